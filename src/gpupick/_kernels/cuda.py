"""A GPU through CuPy: whether there is one, its streams, and the copy to it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from queue import LifoQueue
from threading import Lock
from typing import Any

import numpy as np

from gpupick._kernels.arrays import Array, memory_order, on_device, on_its_device

# Blocks of samples on a device at once: one being staged, one being copied, one being picked.
N_STREAMS = 3

FROM_EXTRA = "from the 'cuda12' or 'cuda13' extra: pip install 'gpupick[cuda12]'"
# The same code in the runtime, the driver and cuFFT.
_OUT_OF_MEMORY = 2

_lock = Lock()
_devices_used: set[int] = set()
_n_jobs = 0


def cupy() -> Any:
    return import_module("cupy")


def why_absent() -> str:
    """Why the CUDA backend cannot run here, or an empty string if it can."""
    try:
        return "" if cupy().cuda.runtime.getDeviceCount() else "no CUDA device was found"
    except ImportError:
        return f"it needs CuPy, {FROM_EXTRA}"
    except Exception as error:  # A missing driver raises another type in each CuPy release.
        return f"CuPy finds no usable device ({error})"


def device_names() -> list[str]:
    runtime = cupy().cuda.runtime
    return [runtime.getDeviceProperties(index)["name"].decode() for index in range(runtime.getDeviceCount())]


@contextmanager
def uploaded(samples: Array) -> Iterator[Array]:
    """The samples on the GPU, for the length of their turn.

    Host samples are first copied to pinned memory, which takes longer than the upload, and needs no stream.
    """
    staged = samples if on_device(samples) else _pinned(samples)
    with turn(samples):
        yield staged if on_device(staged) else upload(staged)


@contextmanager
def turn(samples: Array) -> Iterator[None]:
    """One block's turn on the GPU, from its upload to its download.

    Host samples get a stream to themselves, so one thread's copy overlaps another's kernels. Samples
    that are on a device stay on the current stream, behind the work that made them. Threads beyond
    `N_STREAMS` wait: CuPy pools memory per stream, and a stream for each core would exhaust it.
    """
    xp = cupy()
    with on_its_device(samples):
        device = xp.cuda.runtime.getDevice()
        with _lock:
            idle = _streams(xp, device)
            _devices_used.add(device)
        plans = xp.fft.config.get_plan_cache()
        n_plans, stream = plans.get_curr_size(), idle.get()
        try:
            with xp.cuda.get_current_stream() if on_device(samples) else stream, with_memory_errors():
                yield
        finally:
            idle.put(stream)
            # A plan holds a workspace as large as its batch, and the next block has another batch.
            if plans.get_curr_size() > n_plans:
                plans.clear()


def upload(samples: np.ndarray) -> Array:
    """One copy to the device, keeping the dtype and the order in memory.

    From pinned memory it returns before the copy ends, so the caller has to hold on to that.
    """
    order = memory_order(samples)
    ordered = np.ascontiguousarray(samples.transpose(order))
    there = cupy().empty(ordered.shape, ordered.dtype)
    _devices_used.add(there.device.id)
    there.set(ordered)
    return there.transpose(np.argsort(order).tolist())


@contextmanager
def giving_memory_back() -> Iterator[None]:
    """Encloses a job. What CuPy has pooled for it is freed when the last such job ends."""
    global _n_jobs
    with _lock:
        _n_jobs += 1
    try:
        yield
    finally:
        with _lock:
            _n_jobs -= 1
        give_memory_back()


def give_memory_back() -> None:
    """CuPy keeps freed device and pinned memory for itself, where no other library or process can have it."""
    with _lock:
        while _devices_used and not _n_jobs:
            xp = cupy()
            # The cause of a job's failure matters more than a device that it has left unusable.
            with suppress(xp.cuda.runtime.CUDARuntimeError), xp.cuda.Device(_devices_used.pop()):
                xp.get_default_memory_pool().free_all_blocks()
                xp.get_default_pinned_memory_pool().free_all_blocks()


def _pinned(samples: np.ndarray) -> np.ndarray:
    """A copy that the GPU can fetch by itself. Where the system refuses one, the driver copies in pieces."""
    order = memory_order(samples)
    ordered = samples.transpose(order)
    try:
        pinned = import_module("cupyx").empty_pinned(ordered.shape, ordered.dtype)
    except (MemoryError, cupy().cuda.runtime.CUDARuntimeError):
        return np.ascontiguousarray(ordered).transpose(np.argsort(order))
    pinned[...] = ordered
    return pinned.transpose(np.argsort(order))


@contextmanager
def with_memory_errors() -> Iterator[None]:
    """Only CuPy's pool raises a MemoryError. The runtime, the driver and cuFFT have errors of their own."""
    try:
        yield
    except RuntimeError as error:
        if getattr(error, "status", getattr(error, "result", None)) != _OUT_OF_MEMORY:
            raise
        raise MemoryError(str(error)) from error


@cache
def _streams(xp: Any, device: int) -> LifoQueue[Any]:
    """Last in, first out, so that a lone thread keeps to one stream and its pooled memory."""
    streams: LifoQueue[Any] = LifoQueue()
    for _ in range(N_STREAMS):
        streams.put(xp.cuda.Stream(non_blocking=True))
    return streams
