"""A GPU through CuPy: whether there is one, its streams, and the copy to it."""

from collections.abc import Iterator
from contextlib import contextmanager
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
_making_streams = Lock()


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


@contextmanager
def uploaded(samples: Array) -> Iterator[Array]:
    """The samples on the GPU, for the length of their turn."""
    with turn(samples):
        yield samples if on_device(samples) else upload(samples)


def upload(samples: np.ndarray) -> Array:
    """One copy to the device, keeping the dtype and the order in memory.

    It returns before the copy ends; CuPy holds on to the pinned memory until then.
    """
    order = memory_order(samples)
    ordered = samples.transpose(order)
    pinned = import_module("cupyx").empty_pinned(ordered.shape, ordered.dtype)
    pinned[...] = ordered
    return cupy().asarray(pinned).transpose(np.argsort(order).tolist())


@cache
def _streams(xp: Any, device: int) -> LifoQueue[Any]:
    """Last in, first out, so that a lone thread keeps to one stream and its pooled memory."""
    streams: LifoQueue[Any] = LifoQueue()
    for _ in range(N_STREAMS):
        streams.put(xp.cuda.Stream(non_blocking=True))
    return streams
