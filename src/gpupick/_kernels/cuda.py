"""Launches kernels on a GPU through CuPy, one thread to a lane."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib import import_module
from queue import LifoQueue
from threading import Lock
from typing import Any

import numpy as np

from gpupick._errors import MissingExtraError
from gpupick._kernels.arguments import (
    INPUTS,
    OUTPUTS,
    SCALARS,
    STORED_DTYPES,
    STRIDED,
    dtype_of,
    rows_and_length,
)
from gpupick._kernels.arrays import Array, memory_order, on_device, on_its_device
from gpupick._kernels.entry_points import module_source
from gpupick._kernels.sources import Kernel

# Without fused multiply-adds a GPU rounds as the CPU builds do.
OPTIONS = ("--std=c++17", "--fmad=false")
# Lanes are long and few, so small blocks spread them over more multiprocessors.
THREADS_PER_BLOCK = 64
# Blocks of samples on a device at once: one being staged, one being copied, one being picked.
N_STREAMS = 3

_FROM_EXTRA = "from the 'cuda12' or 'cuda13' extra: pip install 'gpupick[cuda12]'"
_making_streams = Lock()


def cupy() -> Any:
    return import_module("cupy")


def why_absent() -> str:
    """Why the CUDA backend cannot run here, or an empty string if it can."""
    try:
        return "" if cupy().cuda.runtime.getDeviceCount() else "no CUDA device was found"
    except ImportError:
        return f"it needs CuPy, {_FROM_EXTRA}"
    except Exception as error:  # A missing driver raises another type in each CuPy release.
        return f"CuPy finds no usable device ({error})"


def device_names() -> list[str]:
    runtime = cupy().cuda.runtime
    return [runtime.getDeviceProperties(index)["name"].decode() for index in range(runtime.getDeviceCount())]


@contextmanager
def turn(samples: Array) -> Iterator[None]:
    """One block's turn on the GPU, from its upload to its download.

    Host samples get a stream to themselves, so one thread's copy overlaps another's kernels. Samples
    that are on a device stay on the current stream, behind the work that made them. Threads beyond
    `N_STREAMS` wait: CuPy pools memory per stream, and a stream for each core would exhaust it.
    """
    xp = cupy()
    with on_its_device(samples):
        with _making_streams:
            idle = _streams(xp, xp.cuda.runtime.getDevice())
        stream = idle.get()
        try:
            with xp.cuda.get_current_stream() if on_device(samples) else stream:
                yield
        finally:
            idle.put(stream)


def upload(samples: np.ndarray) -> Array:
    """One copy to the device, keeping the dtype and the order in memory.

    It returns before the copy ends; CuPy holds on to the pinned memory until then.
    """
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
        _function(xp, kernel)((-(-n_lanes // THREADS_PER_BLOCK),), (THREADS_PER_BLOCK,), tuple(flat))
    return outputs


def _strided(x: Array) -> list[Any]:
    """A contiguous array in the order that `x` already has, then its shape and steps."""
    order = memory_order(x)
    contiguous = cupy().ascontiguousarray(x.transpose(order))
    steps = [contiguous.strides[order.index(axis)] // x.itemsize for axis in range(3)]
    return [contiguous, *map(np.int32, x.shape), *map(np.int64, steps)]


@cache
def _streams(xp: Any, device: int) -> LifoQueue[Any]:
    """Last in, first out, so that a lone thread keeps to one stream and its pooled memory."""
    streams: LifoQueue[Any] = LifoQueue()
    for _ in range(N_STREAMS):
        streams.put(xp.cuda.Stream(non_blocking=True))
    return streams


@cache
def _function(xp: Any, kernel: Kernel) -> Any:
    """CuPy compiles a file once for each device that it is launched on, and keeps the result on disk."""
    try:
        xp.cuda.nvrtc.getVersion()
    except Exception as error:  # As for a missing driver.
        raise MissingExtraError(f"the cuda backend needs NVRTC ({error}), {_FROM_EXTRA}") from error
    module = xp.RawModule(code=module_source(kernel.file), options=OPTIONS)
    return module.get_function(f"gpupick_{kernel.name}")


@lru_cache(maxsize=256)
def _table(xp: Any, device: int, content: bytes) -> Array:
    # Blocking, because other threads' streams will read it.
    return xp.asarray(np.frombuffer(content, np.float32), blocking=True)
