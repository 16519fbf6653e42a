"""Launches kernels on a GPU through CuPy, one thread to a lane or to a cell of a stencil's grid."""

from functools import cache, lru_cache
from math import prod
from typing import Any

import numpy as np

from gpupick._errors import MissingExtraError
from gpupick._kernels.arguments import (
    FIELD,
    FIELD_OUT,
    INPUTS,
    OUTPUTS,
    SCALARS,
    STORED_DTYPES,
    STRIDED,
    dtype_of,
    rows_and_length,
)
from gpupick._kernels.arrays import Array, memory_order
from gpupick._kernels.cuda import FROM_EXTRA, cupy
from gpupick._kernels.cuda_timing import launching
from gpupick._kernels.entry_points import module_source
from gpupick._kernels.sources import Kernel

# Without fused multiply-adds a GPU rounds as the CPU builds do.
OPTIONS = ("--std=c++17", "--fmad=false")
# Lanes are long and few, so small blocks spread them over more multiprocessors.
THREADS_PER_BLOCK = 64


def run(kernel: Kernel, values: list[Any], grid: tuple[int, ...]) -> list[Array]:
    xp, n_lanes = cupy(), prod(grid)
    outputs: list[Array] = []
    flat: list[Any] = [*map(np.int32, grid)]
    for (kind, _), value in zip(kernel.parameters, values, strict=True):
        if kind in SCALARS:
            flat.append(value)
        elif kind == "Table":
            flat += [_table(xp, xp.cuda.runtime.getDevice(), value.tobytes()), np.int32(value.size)]
        elif kind in STRIDED:
            flat += _strided(value)
            flat += [np.int32(STORED_DTYPES.index(value.dtype))] if kind == "Stored" else []
        elif kind in (FIELD, FIELD_OUT):
            field = value if kind == FIELD else xp.empty(value, np.float32)
            flat += [field, *map(np.int32, field.shape)]
            outputs += [field] if kind == FIELD_OUT else []
        elif kind in INPUTS:
            flat += [xp.ascontiguousarray(value.transpose(1, 2, 0)), *map(np.int32, value.shape[1:])]
        else:
            time_major = xp.empty((*value, n_lanes), dtype_of(kind))
            flat += [time_major, *map(np.int32, rows_and_length(value))]
            outputs += [xp.moveaxis(time_major, -1, 0)] if kind in OUTPUTS else []
    if n_lanes:
        function = _function(xp, kernel)
        with launching(kernel.name):
            function((-(-n_lanes // THREADS_PER_BLOCK),), (THREADS_PER_BLOCK,), tuple(flat))
    return outputs


def _strided(x: Array) -> list[Any]:
    """A contiguous array in the order that `x` already has, then its shape and steps."""
    order = memory_order(x)
    contiguous = cupy().ascontiguousarray(x.transpose(order))
    steps = [contiguous.strides[order.index(axis)] // x.itemsize for axis in range(3)]
    return [contiguous, *map(np.int32, x.shape), *map(np.int64, steps)]


@cache
def _function(xp: Any, kernel: Kernel) -> Any:
    """CuPy compiles a file once for each device that it is launched on, and keeps the result on disk."""
    try:
        xp.cuda.nvrtc.getVersion()
    except Exception as error:  # As for a missing driver.
        raise MissingExtraError(f"the cuda backend needs NVRTC ({error}), {FROM_EXTRA}") from error
    module = xp.RawModule(code=module_source(kernel.file), options=OPTIONS)
    return module.get_function(f"gpupick_{kernel.name}")


@lru_cache(maxsize=256)
def _table(xp: Any, device: int, content: bytes) -> Array:
    # Outside the pool, where it could keep a large block from being freed. Blocking: other streams read it.
    with xp.cuda.using_allocator(None):
        return xp.asarray(np.frombuffer(content, np.float32), blocking=True)
