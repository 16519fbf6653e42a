"""A stand-in for a GPU beneath the installed CuPy, which counts what a real one would be asked to do.

`binding` puts `cuda_api` in the place of CUDA's runtime and driver, and must come before CuPy is imported.
Kernels, CuPy's own among them, are compiled by NVRTC, and `interpreter` runs their PTX on the CPU. `device`
has memory and streams, `libraries` sorts and Fourier transforms, and `ledger` keeps the counts.
"""

from contextlib import contextmanager
from unittest import mock


@contextmanager
def installed():
    """Within this, CuPy finds a GPU. Yields its `Ledger`, and raises a fault that was caught on the way."""
    import cupy
    from support import nvrtc
    from support.standin import arguments, device, ledger, libraries

    with (
        mock.patch.object(ledger, "current", ledger.Ledger()),
        mock.patch.object(cupy, "RawModule", arguments.CheckedModule),
        libraries.replaced(),
        nvrtc.precompiled_headers(),
        _fresh_start(cupy),
    ):
        try:
            yield ledger.current
        finally:
            device.selected.device = 0
        if ledger.current.faults:
            raise ledger.current.faults[0]


@contextmanager
def _fresh_start(cupy):
    from gpupick._engine import backend_choice, devices
    from gpupick._kernels import cuda, cuda_launch

    # Without the pool each array is an allocation of its own, so its bounds are exact.
    cupy.cuda.set_allocator(None)
    try:
        yield
    finally:
        devices.assign(None)
        for remembered in (backend_choice._first_that_works, cuda._streams, cuda_launch._table):
            remembered.cache_clear()
        cupy.get_default_pinned_memory_pool().free_all_blocks()
