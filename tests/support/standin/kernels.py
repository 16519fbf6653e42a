"""`cupy.RawModule`: CUDA source compiled for the host, and launched with the checks that CuPy leaves out."""

import ctypes
import os
import platform
import re
import subprocess
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from support.compile_cache import cached
from support.standin import ledger
from support.standin.array import POISON, ndarray, require_reachable

_FLAGS = ("-std=c++17", "-O1", "-ffp-contract=off", "-fno-math-errno", "-fwrapv", "-w", "-shared", "-fPIC")
_FLAGS += ("-march=native",) * (platform.machine() == "x86_64")  # Else each fmaf is a library call.
_ENTRY_POINT = re.compile(r'extern "C" __global__ void (\w+)\(([^)]*)\)')
_DTYPES = {"int": np.int32, "long long": np.int64, "float": np.float32, "double": np.float64, "void": None}
# Each guard zone holds this many values for every thread, so it is as many samples deep in time.
_GUARD_DEPTH = 64


class Parameter(NamedTuple):
    declared: str
    name: str

    @property
    def is_pointer(self):
        return "*" in self.declared

    @property
    def dtype(self):
        return _DTYPES[self.declared.removeprefix("const ").partition("*")[0]]


class RawModule:
    def __init__(self, *, code, options=()):
        if not isinstance(options, tuple):
            raise TypeError("options must be a tuple")
        self.code, self.options = code, options

    def get_function(self, name):
        library, signatures = _loaded(self.code)
        return RawKernel(name, signatures[name], getattr(library, f"launch_{name}"))


class RawKernel(NamedTuple):
    name: str
    parameters: list[Parameter]
    launcher: object

    def __call__(self, grid, block, args):
        (n_blocks,), (n_threads,) = grid, block
        if not (0 < n_blocks < 2**31 and 0 < n_threads <= 1024):
            raise ValueError(f"CUDA_ERROR_INVALID_VALUE: grid {grid}, block {block}")
        if len(args) != len(self.parameters):
            raise ledger.Fault(f"{self.name} takes {len(self.parameters)} arguments, not {len(args)}")
        buffers, values = {}, []
        for parameter, value in zip(self.parameters, args, strict=True):
            self._check(parameter, value)
            if parameter.is_pointer:
                buffers[parameter] = Guarded(value._memory, _GUARD_DEPTH * n_blocks * n_threads)
                value = np.uintp(buffers[parameter].inside.ctypes.data)
            values.append(np.array(value))
        self.launcher(n_blocks, n_threads, (ctypes.c_void_p * len(values))(*(x.ctypes.data for x in values)))
        for parameter, buffer in buffers.items():
            buffer.copy_back(f"{parameter.name} in {self.name}", parameter.declared.startswith("const "))
        ledger.current.launches.append(self.name)
        ledger.current.bytes_passed += sum(buffer.inside.size for buffer in buffers.values())
        ledger.current.kernels.append((self.name, n_blocks * n_threads))

    def _check(self, parameter, value):
        expected = f"{self.name} takes {parameter.declared} {parameter.name}"
        if not parameter.is_pointer:
            if type(value) is not parameter.dtype:
                raise ledger.Fault(f"{expected}, not {type(value)}")
        elif not isinstance(value, ndarray):
            raise ledger.Fault(f"{expected}, not {type(value)}, which is not on the device")
        elif parameter.dtype and value.dtype != parameter.dtype:
            raise ledger.Fault(f"{expected}, not an array of {value.dtype}")
        elif not value.flags.c_contiguous:
            raise ledger.Fault(f"{expected}, which must be contiguous: its strides are not passed")
        else:
            require_reachable([value])


class Guarded:
    """A copy of an array between two zones of poison."""

    def __init__(self, memory, n_guard):
        self.original = memory.reshape(-1).view(np.uint8)
        n_bytes = n_guard * memory.itemsize
        whole = np.full(memory.nbytes + 2 * n_bytes, POISON, np.uint8)
        self.before, self.inside, self.after = np.split(whole, [n_bytes, len(whole) - n_bytes])
        self.inside[:] = self.original

    def copy_back(self, what, is_input):
        if (self.before != POISON).any() or (self.after != POISON).any():
            raise ledger.Fault(f"a write out of bounds of {what}")
        if not is_input:
            self.original[:] = self.inside
        elif not np.array_equal(self.original, self.inside):
            raise ledger.Fault(f"a write to the input {what}")


@cache
def _loaded(code):
    signatures = {
        name: [Parameter(*text.strip().rsplit(" ", 1)) for text in parameters.split(",")]
        for name, parameters in _ENTRY_POINT.findall(code)
    }
    source = Path(__file__).with_name("shim.h").read_text() + code
    for name, parameters in signatures.items():
        arguments = (f"*({parameter.declared}*)a[{index}]" for index, parameter in enumerate(parameters))
        source += f"\nSHIM_LAUNCHER({name}, {', '.join(arguments)})"
    command = [*os.environ.get("CXX", "c++").split(), *_FLAGS, "-x", "c++", "-"]

    def build(path):
        compiler = subprocess.run([*command, "-o", path], input=source, text=True, capture_output=True)
        if compiler.returncode:
            raise RuntimeError(f"the CUDA source does not compile:\n{compiler.stderr}")

    return ctypes.CDLL(str(cached(".so", (command, source), build))), signatures
