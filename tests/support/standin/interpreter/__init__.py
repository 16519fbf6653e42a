"""Runs PTX on the CPU, a warp at a time, with barriers, shuffles and checks on every address.

`ptx` reads the text, `opcodes` and `decoding` make a table of it, and run.cpp works through the table. So
nothing is compiled for a new kernel but by NVRTC. A new instruction is one line in arithmetic.h.
"""

import ctypes
import os
import platform
import subprocess
import threading
from functools import cache
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np
from support.compile_cache import cached
from support.standin.interpreter import memory, ptx
from support.standin.interpreter.memory import Allocation, Fault

_FOLDER = Path(__file__).parent
_FLAGS = ["-std=c++17", "-O2", "-ffp-contract=off", "-fno-trapping-math", "-fno-math-errno", "-fwrapv"]
_FLAGS += ["-fno-strict-aliasing", "-shared", "-fPIC"]
_FLAGS += ["-march=native", "-mprefer-vector-width=512"] * (platform.machine() == "x86_64")
_PROBLEMS = {
    1: "is out of bounds at",
    2: "is misaligned at",
    3: "is reached",
    4: "is reached by only part of a warp",
}
_MOST_THREADS, _MOST_SHARED_BYTES, _LARGEST_GRID = 1024, 48 * 1024, (2**31 - 1, 65535, 65535)


class Counts(NamedTuple):
    """Of one launch, as in machine.h. Those marked * are 0 unless it was timed."""

    instructions: int = 0  # summed over the threads
    warp_instructions: int = 0  # each once for its warp, however many threads took part
    issue_slots: int = 0  # * the same, weighted by the machine code that each becomes
    double_instructions: int = 0  # * those of them in float64
    sectors_passed: int = 0  # of device memory: each once if it was read, and once if it was written
    sectors_requested: int = 0  # each as often as a warp asked for it
    warp_cycles: int = 0  # * summed over the warps, each as if it had a multiprocessor to itself
    longest_warp_cycles: int = 0  # *


_POINTERS = ("code", "constants", "regions", "regions_used")
_SIZES = ("n_regions_used", "n_registers", "n_constants", "local_size", "has_barrier")
_LAUNCH = np.dtype(
    [(name, "u8") for name in (*_POINTERS, *_SIZES)]
    + [("grid", "u8", 3), ("block", "u8", 3), ("counts", "u8", len(Counts._fields)), ("fault", "u8", 3)]
)
_regions_used = np.zeros(len(memory.regions), np.uint64)
_one_at_a_time = threading.RLock()


class Module:
    """PTX, whose kernels are decoded when they are first asked for."""

    def __init__(self, text):
        self._source, self._programs, self._addresses = ptx.Module(text), {}, {}

    def kernel(self, name):
        from support.standin.interpreter.decoding import Program

        with _one_at_a_time:
            if name not in self._programs:
                self._programs[name] = Program(self._source, name, _operation_named, self._address)
        return self._programs[name]

    def _address(self, variable):
        if variable not in self._addresses:
            values = [ptx.number(text.strip()) for text in variable.initial.split(",") if text]
            if None in values:
                raise ptx.Unsupported(variable.initial)
            allocation = Allocation(variable.size)
            allocation.bytes[:] = 0
            allocation.bytes.view(f"u{variable.item_size}")[: len(values)] = np.array(values, np.uint64)
            self._addresses[variable] = allocation.address
        return self._addresses[variable]


def launch(program, grid, block, n_shared_bytes, arguments, timed):
    """Its `Counts`, and how it used each allocation. `arguments` are the host's addresses of their values."""
    from support.standin.interpreter.decoding import SPECIAL_REGISTERS

    shared = np.empty(program.shared.size + n_shared_bytes, np.uint8)
    fits = all(0 < n <= most for n, most in zip(grid, _LARGEST_GRID, strict=True))
    if not fits or not 0 < prod(block) <= _MOST_THREADS or len(shared) > _MOST_SHARED_BYTES:
        raise Fault(f"{program.name} cannot have grid {grid}, block {block} and {len(shared)} shared bytes")
    parameters = np.zeros(program.parameter_frame.size, np.uint8)
    for index, (offset, size) in enumerate(program.parameters):
        ctypes.memmove(parameters.ctypes.data + offset, arguments[index], size)
    constants = program.constants.copy()
    constants[SPECIAL_REGISTERS.index("%ntid.x") :][:6] = (*block, *grid)
    local_size = -(-program.local.size // 16) * 16
    pointers = (x.ctypes.data for x in (program.code, constants, memory.regions, _regions_used))
    sizes = (0, program.n_registers, len(constants), local_size, program.has_barrier)
    state = np.array((*pointers, *sizes, grid, block, 0, 0), _LAUNCH)
    with _one_at_a_time:
        memory.regions[memory.SHARED] = shared.ctypes.data, len(shared), 0, 0
        memory.regions[memory.PARAMETERS] = parameters.ctypes.data, len(parameters), 0, 0
        memory.regions[memory.LOCAL] = 0, program.local.size, 0, 0
        _library().run(ctypes.c_void_p(state.ctypes.data), timed)
        uses = {}
        for number in _regions_used[: state["n_regions_used"]].tolist():
            allocation = memory.allocations[number]
            uses[allocation] = int(memory.regions["use"][number])
            memory.regions["use"][number] = allocation.sector_uses[:] = 0
        problem, instruction, address = state["fault"].tolist()
        if problem:
            place = f" {memory.describe(address)}" if _PROBLEMS[problem].endswith(" at") else ""
            raise Fault(f"in {program.name}, `{program.statements[instruction]}` {_PROBLEMS[problem]}{place}")
    return Counts(*state["counts"].tolist()), uses


@cache
def _operation_named(name):
    return _library().operation_named(name.encode())


@cache
def _library():
    command = [*os.environ.get("CXX", "c++").split(), *_FLAGS]
    sources = [path.read_text() for path in sorted([*_FOLDER.glob("*.h"), *_FOLDER.glob("*.cpp")])]
    # It names the processor that "native" stands for, as a home folder may be shared by several machines.
    target = subprocess.run(
        [*command, "-dM", "-E", "-xc++", os.devnull], capture_output=True, check=True
    ).stdout

    def build(path):
        subprocess.run([*command, _FOLDER / "run.cpp", "-o", path], check=True)

    library = ctypes.CDLL(str(cached(".so", (_FLAGS, target, sources), build)))
    library.operation_named.restype = ctypes.c_void_p
    return library
