"""CuPy's functions: NumPy's results, under the signatures of the installed CuPy."""

import inspect
from functools import cache

import numpy as np
from support.standin.array import POISON, computed, ndarray, refuse_keywords, uploaded
from support.standin.runtime import Device, current_stream

_UFUNC_METHODS = {
    "reduce": (np.add, np.multiply, np.maximum, np.minimum),
    "accumulate": (np.add, np.multiply),
    "reduceat": (np.add,),
    "at": (np.add, np.subtract, np.maximum, np.minimum, np.bitwise_and, np.bitwise_or, np.bitwise_xor),
}
_signature = cache(inspect.signature)


class Ufunc:
    def __init__(self, ufunc):
        self._ufunc = ufunc

    def __call__(self, *operands, **keywords):
        refuse_keywords(self._ufunc.__name__, keywords, ("out", "dtype", "casting"))
        for operand in operands:
            if not isinstance(operand, ndarray | np.generic | int | float | complex):
                raise TypeError(f"Unsupported type {type(operand)}: host and device operands do not mix")
        if len(operands) > self._ufunc.nin:
            operands, keywords["out"] = operands[: self._ufunc.nin], operands[self._ufunc.nin :]
        result = computed(self._ufunc.__name__, self._ufunc, *operands, **keywords)
        if isinstance(result, ndarray) and result.dtype == np.float32:  # CuPy compiles with -ftz=true.
            result._memory[np.abs(result._memory) < np.finfo(np.float32).tiny] = 0
        return result

    def __getattr__(self, method):
        if method not in _UFUNC_METHODS:
            raise AttributeError(f"CuPy's ufuncs have no {method!r}")
        if self._ufunc not in _UFUNC_METHODS[method]:
            raise NotImplementedError(f"`cupy.{self._ufunc.__name__}.{method}` is not supported yet")
        return lambda *args, **keywords: computed(method, getattr(self._ufunc, method), *args, **keywords)


def counterpart(name, real, reference):
    """The stand-in for CuPy's function `real`, which NumPy has as `reference`."""
    if isinstance(reference, np.ufunc):
        return Ufunc(reference)

    def function(*args, **keywords):
        if inspect.isfunction(real):
            _signature(real).bind(*args, **keywords)
        if name in _OWN:
            return _OWN[name](*args, **keywords)
        result = computed(name, reference, *args, **keywords)
        if name in ("empty", "empty_like"):
            result._memory.ravel("K").view(np.uint8)[:] = POISON
        return result

    return function


def _array(obj, dtype=None, copy=True, order="K", subok=False, ndmin=0, *, blocking=False):
    if isinstance(obj, ndarray):
        if obj.device != Device():
            return ndarray(np.array(obj._memory, dtype))
        return computed("array", np.array, obj, dtype, copy=copy or None, order=order or "K", ndmin=ndmin)
    if isinstance(obj, list | tuple) and obj and all(isinstance(each, ndarray) for each in obj):
        return computed("stack", np.stack, obj, dtype=dtype)
    result = uploaded(obj, dtype, order, ndmin)
    if blocking:
        current_stream().synchronize("blocking upload")
    return result


def _asarray(a, dtype=None, order=None, *, copy=None, blocking=False):
    return _array(a, dtype, copy, order, blocking=blocking)


def _asnumpy(a, stream=None, order="C", out=None, *, blocking=True):
    return a.get(stream, order, out, blocking) if isinstance(a, ndarray) else np.asarray(a, order=order)


def _repeat(a, repeats, axis=None):
    if isinstance(repeats, ndarray):
        current_stream().synchronize("repeat")
    return computed("repeat", np.repeat, a, repeats, axis)


_OWN = {"array": _array, "asarray": _asarray, "asanyarray": _asarray, "asnumpy": _asnumpy, "repeat": _repeat}
