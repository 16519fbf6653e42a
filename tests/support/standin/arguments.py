"""The checks on a kernel's arguments that neither CuPy nor CUDA makes: a launch passes bare bytes."""

import re
from functools import cache
from typing import NamedTuple

import cupy
import numpy as np
from support.standin import ledger
from support.standin.interpreter import memory
from support.standin.interpreter.memory import Fault

_DTYPES = {"int": np.int32, "long long": np.int64, "float": np.float32, "double": np.float64, "void": None}
_RawModule = cupy.RawModule


class Parameter(NamedTuple):
    declared: str
    name: str

    def check(self, value):
        dtype = _DTYPES[self.declared.removeprefix("const ").partition("*")[0]]
        expected = f"takes {self.declared} {self.name}"
        if "*" not in self.declared:
            return type(value) is not dtype and f"{expected}, not {type(value)}"
        if not isinstance(value, cupy.ndarray):
            return f"{expected}, not {type(value)}, which is not on the device"
        if dtype and value.dtype != dtype:
            return f"{expected}, not an array of {value.dtype}"
        return (
            not value.flags.c_contiguous and f"{expected}, which must be contiguous: strides are not passed"
        )


class CheckedModule:
    """A `cupy.RawModule` whose launches are compared with the signatures in its source."""

    def __init__(self, *, code, **settings):
        self.code, self.module = code, _RawModule(code=code, **settings)

    def get_function(self, name):
        function, parameters = self.module.get_function(name), _parameters(self.code, name)

        def launch(grid, block, values, **settings):
            if len(values) != len(parameters):
                _refuse(f"{name} takes {len(parameters)} arguments, not {len(values)}")
            given = list(zip(parameters, values, strict=True))
            for parameter, value in given:
                if mistake := parameter.check(value):
                    _refuse(f"{name} {mistake}")
            inputs = _inputs(given)
            last_writes = [allocation.last_write for allocation in inputs]
            function(grid, block, values, **settings)
            for (allocation, input_name), last_write in zip(inputs.items(), last_writes, strict=True):
                if allocation.last_write is not last_write:
                    _refuse(f"{name} writes to its input {input_name}")

        return launch


def _inputs(given):
    """Their names, by allocation. An array from a pool has none to itself, and goes unwatched."""
    return {
        memory.allocation_at(x.data.ptr): parameter.name
        for parameter, x in given
        if re.match(r"const .*\*", parameter.declared) and x.size and type(x.data.mem) is cupy.cuda.Memory
    }


@cache
def _parameters(code, name):
    declarations = re.search(rf"__global__ void {name}\(([^)]*)\)", code)[1].split(",")
    return [Parameter(*text.strip().rsplit(" ", 1)) for text in declarations]


def _refuse(message):
    ledger.current.faults.append(fault := Fault(message))
    raise fault
