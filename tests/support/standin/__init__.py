"""A strict stand-in for CuPy that runs on the CPU and counts what a GPU would be asked to do.

`array`, `functions` and `modules` offer what the installed CuPy has, computed by NumPy. `kernels` compiles
CUDA source for the host. `runtime` has devices and streams, and `ledger` and `costs` keep the counts.
"""

import sys
from contextlib import contextmanager
from unittest import mock

import dask.array
from support.standin import ledger
from support.standin.array import ndarray
from support.standin.modules import stand_in_modules
from xarray.namedarray import pycompat

from gpupick._engine import backend_choice

dask.array.register_chunk_type(ndarray)


@contextmanager
def installed():
    """Within this, `import cupy` gives the stand-in. Yields its `Ledger`."""
    modules = stand_in_modules()
    displaced = {name: sys.modules[name] for name in modules}
    backend_choice._first_that_works.cache_clear()
    sys.modules.update(modules)
    try:
        with (
            mock.patch.object(ledger, "current", ledger.Ledger()),
            mock.patch.dict(pycompat._cached_duck_array_modules, clear=True),
        ):
            yield ledger.current
    finally:
        sys.modules.update(displaced)
        backend_choice._first_that_works.cache_clear()
