"""Which GPU a job runs on, and how much memory that has."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from gpupick._kernels import cuda

# The rest is left for fragmentation, and for whatever else runs on the device.
USABLE_SHARE = 0.8


def current_device() -> int:
    return cuda.cupy().cuda.runtime.getDevice()


def usable_memory(device: int) -> int:
    """Bytes, counting what CuPy keeps from earlier work."""
    cupy = cuda.cupy()
    with cupy.cuda.Device(device):
        free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
    return int(USABLE_SHARE * free)


def selected(device: int | None) -> AbstractContextManager[Any]:
    """Within this, host samples are uploaded to `device`. None leaves the thread's own."""
    return nullcontext() if device is None else cuda.cupy().cuda.Device(device)
