"""`cupy.ndarray`, and the one way in which NumPy is called on it."""

import operator
import re
import sys
from functools import cache

import cupy as real_cupy
import numpy as np
from support.standin import costs, ledger
from support.standin.runtime import Device, Origin, current_stream

# Fresh memory holds this byte: NaN as a float would hide behind the handling of gaps, so it is 1.5e16.
POISON = 0x5A
_KEEP_LAYOUT = re.compile(r"astype|copy|array|asarray|asfortranarray|empty|zeros|ones|full|\w+_like")


class ndarray:
    """Not a subclass of NumPy's, which would let every host function read it."""

    __array_priority__ = 100
    __hash__ = None

    def __init__(self, memory, base=None):
        if memory.dtype.kind not in "biufc" or not memory.dtype.isnative or memory.dtype.char in "gG":
            raise ValueError(f"Unsupported dtype {memory.dtype}")
        self._memory, self.base = memory, base
        self.device, self._origin = (Device(), Origin()) if base is None else (base.device, base._origin)
        if base is None:
            ledger.current.allocate(self, memory.nbytes)

    def __getattr__(self, name):
        if name.startswith("_") or not hasattr(real_cupy.ndarray, name):
            raise AttributeError(f"CuPy's ndarray has no attribute {name!r}")
        if name in ("dtype", "flags", "itemsize", "nbytes", "ndim", "shape", "size", "strides"):
            return getattr(self._memory, name)
        if name in ("T", "mT", "real", "imag"):
            return computed(name, operator.attrgetter(name), self)
        function = _cast if name == "astype" else getattr(np.ndarray, name)

        def method(*args, **keywords):
            refuse_keywords(name, keywords, _keywords_of(name))
            if name in ("item", "tolist", "tobytes"):
                return function(self.get(), *args, **keywords)
            return computed(name, function, self, *args, **keywords)

        return method

    def get(self, stream=None, order="C", out=None, blocking=True):
        if self.size:
            self._origin.require_order()
            if order != "A" and not self.flags[order]:
                ledger.current.launches.append("copy")
            ledger.current.downloads.append(self.nbytes)
            current_stream().synchronize("download")
        if out is None:
            return self._memory.copy(order)
        out[...] = self._memory
        return out

    def set(self, arr, stream=None):
        if not isinstance(arr, np.ndarray) or (arr.dtype, arr.shape) != (self.dtype, self.shape):
            raise TypeError("set takes a NumPy array of the same dtype and shape")
        if not self.flags.forc:
            raise RuntimeError("Cannot set to non-contiguous array")
        self._memory[...] = arr
        ledger.current.uploads.append(self.nbytes)

    def __getitem__(self, key):
        return computed("getitem", lambda x, key: x[key], self, _on_device(key))

    def __setitem__(self, key, value):
        key = _on_device(key)
        # `x[key] += y` ends by assigning a view to itself, which CuPy skips.
        if not (isinstance(value, ndarray) and _is_view(value._memory, self._memory, key)):
            computed("setitem", _assign, self, key, value)

    def __len__(self):
        return len(self._memory)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __repr__(self):
        return f"<stand-in {self._memory!r}>"

    def __reduce__(self):
        return uploaded, (self.get(),)

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    def __array_ufunc__(self, ufunc, method, *args, **keywords):
        if any(hasattr(x, "__array_ufunc__") and not isinstance(x, ndarray | np.ndarray) for x in args):
            return NotImplemented
        return getattr(getattr(sys.modules["cupy"], ufunc.__name__), method)(*args, **keywords)

    def __array_function__(self, function, types, args, keywords):
        if not all(issubclass(kind, ndarray | np.ndarray) for kind in types):
            return NotImplemented
        path = ".".join([*function.__module__.split(".")[1:], function.__name__])
        return operator.attrgetter(path)(sys.modules["cupy"])(*args, **keywords)


def uploaded(values, dtype=None, order="K", ndmin=0):
    """A device array from anything that NumPy can read."""
    memory = np.array(values, dtype, ndmin=ndmin)
    order = order if order in ("C", "F") else "F" if memory.flags.fnc else "C"
    memory = memory.astype(memory.dtype.newbyteorder("="), order, copy=False)
    result = ndarray(memory)
    ledger.current.uploads += [memory.nbytes] if memory.size else []
    return result


def computed(name, function, /, *args, **keywords):
    """NumPy's result on the device arrays' memory, as device arrays, with its cost put in the ledger."""
    operands = []
    plain, plain_keywords = _unwrapped(args, operands), _unwrapped(keywords, operands)
    with np.errstate(all="ignore"):
        result = function(*plain, **plain_keywords)
    results = result if isinstance(result, tuple | list) else [result]
    wrapped = [_wrapped(name, each, operands) for each in results]
    fresh = [x for x in wrapped if isinstance(x, ndarray) and x.base is None and not _among(x, operands)]
    if fresh or result is None or keywords.get("out") is not None:
        require_reachable(operands)
        if any(x.size for x in (operands if name in costs.WAITING or not fresh else fresh)):
            costs.charge(name, plain, operands, fresh)
    if not isinstance(result, tuple | list):
        return wrapped[0]
    return wrapped if isinstance(result, list) else tuple(wrapped)


def refuse_keywords(name, keywords, known):
    for keyword in keywords.keys() - set(known):
        raise TypeError(f"CuPy's {name}() takes no keyword {keyword!r}")


def require_reachable(arrays):
    for x in arrays:
        x._origin.require_order()
        if x.device != Device():
            raise ValueError(f"The array is on device {x.device.id}, and the current one is {Device().id}")


def _unwrapped(value, operands):
    if isinstance(value, ndarray):
        operands.append(value)
        return value._memory
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>: host and device operands do not mix")
    if isinstance(value, dict):
        return {key: _unwrapped(each, operands) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return (tuple if isinstance(value, tuple) else list)(_unwrapped(each, operands) for each in value)
    return value


def _wrapped(name, result, operands):
    if not isinstance(result, np.ndarray | np.generic):
        return result
    for x in operands:
        if result is x._memory:
            return x
        if isinstance(result, np.ndarray) and _owner(result) is _owner(x._memory):
            return ndarray(result, x if x.base is None else x.base)
    # NumPy's results follow the layout of the operands. CuPy's are in C order.
    return ndarray(np.asarray(result, order=None if _KEEP_LAYOUT.fullmatch(name) else "C"))


def _owner(memory):
    while getattr(memory, "base", None) is not None:
        memory = memory.base
    return memory


def _among(x, arrays):
    return any(x is each for each in arrays)


def _is_view(value, memory, key):
    return not costs.index_arrays(key) and value.__array_interface__ == memory[key].__array_interface__


def _on_device(key):
    """An index as a tuple. CuPy uploads lists and host arrays in it, and gives views for whole numbers."""
    key = key if isinstance(key, tuple) else (key,)
    key = tuple(uploaded(part) if isinstance(part, list | np.ndarray) else part for part in key)
    return key if _among(..., key) else (*key, ...)


def _assign(memory, key, value):
    value = np.array(value) if isinstance(value, np.ndarray) else value
    memory[key] = value
    if costs.index_arrays(key) and np.ndim(value):
        stored = memory[key]
        if not np.array_equal(stored, np.broadcast_to(value, stored.shape).astype(stored.dtype), True):
            raise ledger.Fault("an assignment repeats an index, and on a GPU either value may win")


def _cast(memory, dtype, order="K", casting=None, subok=None, copy=True):
    if casting is not None or subok is not None:
        raise TypeError("CuPy's astype supports neither casting nor subok")
    if memory.dtype.kind == "f" and np.dtype(dtype) == np.int32:  # A GPU saturates, and takes NaN to 0.
        return np.asarray(np.nan_to_num(memory.astype(float)).clip(-(2**31), 2**31 - 1)).astype(dtype, order)
    return memory.astype(dtype, order, copy=copy)


@cache
def _keywords_of(method):
    """Compiled methods have no signature but the one that opens their docstring."""
    signature = getattr(real_cupy.ndarray, method).__doc__.partition("\n")[0]
    return re.findall(r"(\w+)(?:: [^=,]+)? ?[=,)]", signature)


def _define_operators():
    def define(name, method):
        setattr(ndarray, f"__{name}__", method)

    arithmetic = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide}
    arithmetic |= {"floordiv": np.floor_divide, "mod": np.remainder, "pow": np.power, "matmul": np.matmul}
    arithmetic |= {"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor}
    arithmetic |= {"lshift": np.left_shift, "rshift": np.right_shift}
    others = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal, "eq": np.equal}
    others |= {"ne": np.not_equal, "neg": np.negative, "pos": np.positive, "abs": np.abs, "invert": np.invert}
    for name, ufunc in (arithmetic | others).items():
        define(name, lambda *operands, ufunc=ufunc: ufunc(*operands))
    for name, ufunc in arithmetic.items():
        define(f"r{name}", lambda x, y, ufunc=ufunc: ufunc(y, x))
        define(f"i{name}", lambda x, y, ufunc=ufunc: ufunc(x, y, out=x))
    for kind in (bool, int, float):
        define(kind.__name__, lambda x, kind=kind: kind(x.get()))


_define_operators()
