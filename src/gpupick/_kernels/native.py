"""Launches kernels on the CPU. The libraries are plain C ones, so ctypes releases the GIL."""

import ctypes
import struct
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from gpupick._kernels import recycling
from gpupick._kernels.arguments import (
    FIELD_OUT,
    OUTPUTS,
    SCALARS,
    SCRATCH,
    STORED_DTYPES,
    as_three_axes,
    dtype_of,
    rows_and_length,
)
from gpupick._kernels.sources import Kernel, digest

_FOLDER = Path(__file__).parent / "lib"
_WIDTHS = {"avx512": 16, "avx2": 8, "baseline": 4}
_ARGUMENT = struct.Struct("=Q6qd")  # `Argument` in target/cpu.h
_LONG_LANE = 2**18


@cache
def _load() -> tuple[dict[str, ctypes.CDLL], str]:
    """The libraries that this processor can run, widest first, and the reason if there is none."""
    paths = {target: _FOLDER / f"{target}{EXTENSION_SUFFIXES[0]}" for target in _WIDTHS}
    if not paths["baseline"].exists():
        return {}, "its kernels were not compiled at installation; reinstall gpupick with g++ or clang++"
    try:
        width = ctypes.CDLL(str(paths["baseline"])).processor_width()
        runnable = [target for target in paths if _WIDTHS[target] <= width and paths[target].exists()]
        loaded = {target: ctypes.CDLL(str(paths[target])) for target in runnable}
    except OSError as error:
        return {}, f"its compiled kernels do not load ({error}); reinstall gpupick"
    if {library.source_digest() for library in loaded.values()} != {digest()}:
        return {}, "its kernel sources changed after they were compiled; reinstall gpupick"
    return loaded, ""


def libraries() -> dict[str, ctypes.CDLL]:
    return _load()[0]


def why_absent() -> str:
    """Why the native backend cannot run here, or an empty string if it can."""
    return _load()[1]


def run(kernel: Kernel, values: list[Any], grid: tuple[int, ...]) -> list[np.ndarray]:
    n_lanes, outputs, packed, alive = prod(grid), [], [], []
    for (kind, _), value in zip(kernel.parameters, values, strict=True):
        if kind in SCALARS:
            packed.append((0, 0, 0, 0, 0, 0, 0, value))
        elif kind in SCRATCH:
            packed.append((0, 0, *rows_and_length(value), 0, 0, 0, 0))
        else:
            if kind in (*OUTPUTS, FIELD_OUT):
                outputs.append(
                    recycling.empty(value if kind == FIELD_OUT else (n_lanes, *value), dtype_of(kind))
                )
                value = as_three_axes(outputs[-1])
            alive.append(value[None, None] if kind == "Table" else _aligned(value))
            packed.append(_describe(alive[-1]))
    if n_lanes:
        longest = max(fields[3] for fields in packed)
        function = getattr(_library(n_lanes, longest), f"gpupick_{kernel.name}")
        if not function(b"".join(_ARGUMENT.pack(*fields) for fields in packed), *grid):
            raise MemoryError(f"no memory for the workspace of {kernel.name} on {longest} samples")
    return outputs


def _library(n_lanes: int, n_samples: int) -> ctypes.CDLL:
    # A tile holds every slot of the vector, used or not: a few very long lanes take a narrower one.
    widest = next(iter(libraries().values()))
    return (
        libraries().get("avx2", widest) if n_lanes <= _WIDTHS["avx2"] and n_samples > _LONG_LANE else widest
    )


def _aligned(x: np.ndarray) -> np.ndarray:
    return x if x.flags.aligned else x.copy()


def _describe(x: np.ndarray) -> tuple[Any, ...]:
    steps = [stride // x.itemsize for stride in x.strides]
    return (x.__array_interface__["data"][0], *x.shape, *steps, STORED_DTYPES.index(x.dtype))
