"""Launches kernels on a GPU through CuPy, one thread to a lane."""

from functools import cache, lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from gpupick._kernels.arguments import (
    INPUTS,
    OUTPUTS,
    SCALARS,
    STORED_DTYPES,
    STRIDED,
    dtype_of,
    rows_and_length,
)
from gpupick._kernels.arrays import Array, memory_order
from gpupick._kernels.entry_points import module_source
from gpupick._kernels.sources import Kernel

# Without fused multiply-adds a GPU rounds as the CPU builds do.
OPTIONS = ("--std=c++17", "--fmad=false")
# Lanes are long and few, so small blocks spread them over more multiprocessors.
THREADS_PER_BLOCK = 64


def cupy() -> Any:
    return import_module("cupy")


def why_absent() -> str:
    """Why the CUDA backend cannot run here, or an empty string if it can."""
    try:
        return "" if cupy().cuda.runtime.getDeviceCount() else "no CUDA device was found"
    except ImportError:
        return "it needs CuPy, from the 'cuda12' or 'cuda13' extra: pip install 'gpupick[cuda12]'"
    except Exception as error:  # A missing driver raises another type in each CuPy release.
        return f"CuPy finds no usable device ({error})"


def device_names() -> list[str]:
    runtime = cupy().cuda.runtime
    return [runtime.getDeviceProperties(index)["name"].decode() for index in range(runtime.getDeviceCount())]


def upload(samples: np.ndarray) -> Array:
    """One copy to the device through pinned memory, keeping the dtype and the order in memory."""
    order = memory_order(samples)
    ordered = samples.transpose(order)
    pinned = import_module("cupyx").empty_pinned(ordered.shape, ordered.dtype)
    pinned[...] = ordered
    return cupy().asarray(pinned).transpose(np.argsort(order).tolist())


def run(kernel: Kernel, values: list[Any], n_lanes: int) -> list[Array]:
    xp = cupy()
    outputs: list[Array] = []
    flat: list[Any] = [np.int32(n_lanes)]
    for (kind, _), value in zip(kernel.parameters, values, strict=True):
        if kind in SCALARS:
            flat.append(value)
        elif kind == "Table":
            flat += [_table(xp, xp.cuda.runtime.getDevice(), value.tobytes()), np.int32(value.size)]
        elif kind in STRIDED:
            flat += _strided(value)
            flat += [np.int32(STORED_DTYPES.index(value.dtype))] if kind == "Stored" else []
        elif kind in INPUTS:
            flat += [xp.ascontiguousarray(value.transpose(1, 2, 0)), *map(np.int32, value.shape[1:])]
        else:
            time_major = xp.empty((*value, n_lanes), dtype_of(kind))
            flat += [time_major, *map(np.int32, rows_and_length(value))]
            outputs += [xp.moveaxis(time_major, -1, 0)] if kind in OUTPUTS else []
    if n_lanes:
        function = _module(xp, kernel.file).get_function(f"gpupick_{kernel.name}")
        function((-(-n_lanes // THREADS_PER_BLOCK),), (THREADS_PER_BLOCK,), tuple(flat))
    return outputs


def _strided(x: Array) -> list[Any]:
    """A contiguous array in the order that `x` already has, then its shape and steps."""
    order = memory_order(x)
    contiguous = cupy().ascontiguousarray(x.transpose(order))
    steps = [contiguous.strides[order.index(axis)] // x.itemsize for axis in range(3)]
    return [contiguous, *map(np.int32, x.shape), *map(np.int64, steps)]


@cache
def _module(xp: Any, file: str) -> Any:
    return xp.RawModule(code=module_source(file), options=OPTIONS)


@lru_cache(maxsize=256)
def _table(xp: Any, device: int, content: bytes) -> Array:
    # Blocking, because other threads' streams will read it.
    return xp.asarray(np.frombuffer(content, np.float32), blocking=True)
