"""Puts `cuda_api` in the place of NVIDIA's runtime and driver, beneath the installed CuPy.

CuPy's compiled modules take those C functions from tables in the `cuda-bindings` package when they are
imported. So the tables are changed first, and all of CuPy above them is the real thing.
"""

import ctypes
import os
import re
import sys
import threading
from importlib import import_module

from support.compile_cache import CACHE
from support.standin import cuda_api, ledger

_OUT_OF_MEMORY, _NO_DEVICE, _FAULT = 2, 100, 999
_ERRORS = {
    _OUT_OF_MEMORY: (b"cudaErrorMemoryAllocation", b"out of memory"),
    _NO_DEVICE: (b"cudaErrorNoDevice", b"no CUDA-capable device is detected"),
}
_SIGNATURE = re.compile(r"(?:cudaError_t|CUresult) \((.*)\)")
_OF_POINTER_SIZE = re.compile(r"\*|size_t|Stream_t|Event_t|CU(stream|module|function|context)")

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_last = threading.local()


def bind():
    """For the rest of this process."""
    if "cupy_backends.cuda.api.runtime" in sys.modules:
        raise RuntimeError("CuPy was imported before the stand-in for a GPU could be put beneath it")
    # CUB comes compiled for a GPU, without its PTX. CuPy has kernels of its own for the same work.
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(CACHE / "cupy"))
    runtime, driver = (
        import_module(f"cuda.bindings.{name}").__pyx_capi__ for name in ("cyruntime", "cydriver")
    )
    for table in (runtime, driver):
        for name, capsule in table.items():
            signature = _SIGNATURE.fullmatch(ctypes.string_at(_capsule_name(capsule)).decode())
            if signature and name.startswith("cu"):
                kinds = [_kind(text) for text in signature[1].split(",") if text != "void"]
                _replace(table, name, _with_status(name), ctypes.c_int, kinds)
    for part, name in enumerate(["ErrorName", "ErrorString"]):
        _replace(runtime, f"cudaGet{name}", _error_text(part), ctypes.c_size_t, [ctypes.c_int])
        _replace(driver, f"cuGet{name}", _error_text(part), ctypes.c_int, [ctypes.c_int, ctypes.c_size_t])


def _kind(parameter):
    return ctypes.c_size_t if _OF_POINTER_SIZE.search(parameter) else ctypes.c_int


def _replace(table, name, function, result, parameters):
    callback = ctypes.CFUNCTYPE(result, *parameters)(function)
    # Arrays are freed until the interpreter's very end.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(callback))
    table[name] = _new_capsule(ctypes.cast(callback, ctypes.c_void_p), _capsule_name(table[name]), None)


def _with_status(name):
    def call(*arguments, is_finalizing=sys.is_finalizing):
        if is_finalizing():
            return 0
        try:
            if not hasattr(cuda_api, name):
                raise NotImplementedError(f"the stand-in lacks {name}; add it to {cuda_api.__file__}")
            getattr(cuda_api, name)(*arguments)
        except MemoryError:
            return _OUT_OF_MEMORY
        except cuda_api.NoDevice:
            return _NO_DEVICE
        except BaseException as error:
            ledger.current.faults.append(error)
            _last.error = type(error).__name__.encode(), str(error).encode()
            return _FAULT
        return 0

    return call


def _error_text(part):
    def text(status, pointer=None):
        address = ctypes.cast(_ERRORS.get(status, getattr(_last, "error", None))[part], ctypes.c_void_p).value
        if pointer is None:
            return address
        ctypes.c_size_t.from_address(pointer).value = address
        return 0

    return text
