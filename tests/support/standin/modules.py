"""The modules `cupy` and `cupyx`. They have no name that the installed ones lack."""

from types import ModuleType, SimpleNamespace

import cupy as real_cupy
import cupyx as real_cupyx
import numpy as np
from support.standin import runtime
from support.standin.array import ndarray
from support.standin.functions import counterpart
from support.standin.kernels import RawModule
from support.standin.ledger import OutOfMemoryError


class Mirror(ModuleType):
    """Offers `given`, and whatever both the `real` module and NumPy's `reference` have."""

    def __init__(self, real, reference=None, /, **given):
        super().__init__(real.__name__)
        if invented := [name for name in given if not hasattr(real, name)]:
            raise AttributeError(f"{real.__name__} has no {invented}")
        vars(self).update(given, _real=real, _reference=reference, __spec__=real.__spec__)

    def __getattr__(self, name):
        if name.startswith("_") or not hasattr(self._real, name):
            raise AttributeError(f"{self.__name__} has no attribute {name!r}")
        if not hasattr(self._reference, name):
            raise AttributeError(f"the stand-in lacks {self.__name__}.{name}; add it in {__file__}")
        real, reference = getattr(self._real, name), getattr(self._reference, name)
        if isinstance(real, ModuleType):
            return Mirror(real, reference)
        return real if real is reference or not callable(real) else counterpart(name, real, reference)


def stand_in_modules():
    real = real_cupy.cuda
    cuda = Mirror(
        real,
        Device=runtime.Device,
        Stream=runtime.Stream,
        get_current_stream=runtime.current_stream,
        memory=Mirror(real.memory, OutOfMemoryError=OutOfMemoryError),
        nvrtc=Mirror(real.nvrtc, getVersion=lambda: (12, 0)),
        runtime=Mirror(real.runtime, **runtime.RUNTIME),
    )
    cupy = Mirror(
        real_cupy,
        np,
        __version__=real_cupy.__version__,
        asnumpy=counterpart("asnumpy", real_cupy.asnumpy, None),
        cuda=cuda,
        get_default_memory_pool=lambda: SimpleNamespace(free_bytes=int),  # It keeps nothing that is freed.
        ndarray=ndarray,
        RawModule=RawModule,
    )
    return {"cupy": cupy, "cupyx": Mirror(real_cupyx, empty_pinned=np.empty)}
