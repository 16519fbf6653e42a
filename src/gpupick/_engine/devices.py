"""Sharing a GPU among the threads of one process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import LifoQueue
from typing import Any

from gpupick._engine.memory import BLOCKS_PER_DEVICE
from gpupick._kernels import cuda

# The rest is left for fragmentation, and for whatever else runs on the device.
_USABLE_SHARE = 0.8

_streams: dict[tuple[Any, int], LifoQueue[Any]] = {}
_lock = threading.Lock()


def current_device() -> int:
    return cuda.cupy().cuda.runtime.getDevice()


def usable_memory(device: int) -> int:
    """Bytes, counting what CuPy keeps from earlier work."""
    cupy = cuda.cupy()
    with cupy.cuda.Device(device):
        free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
    return int(_USABLE_SHARE * free)


@contextmanager
def turn_on(device: int | None, own_stream: bool) -> Iterator[None]:
    """Waits until the device has room for one more block.

    Each turn has a stream, so that one block's upload overlaps another's kernels. Samples that are on
    the device already stay on the stream that made them.
    """
    cupy = cuda.cupy()
    device = current_device() if device is None else device
    with cupy.cuda.Device(device):
        free = _free_streams(cupy, device)
        stream = free.get()
        try:
            with stream if own_stream else cupy.cuda.get_current_stream():
                yield
        finally:
            free.put(stream)


def _free_streams(cupy: Any, device: int) -> LifoQueue[Any]:
    # They are kept, because CuPy's memory pool reuses a buffer only on the stream that freed it.
    with _lock:
        if (cupy, device) not in _streams:
            _streams[cupy, device] = LifoQueue()
            for _ in range(BLOCKS_PER_DEVICE):
                _streams[cupy, device].put(cupy.cuda.Stream())
        return _streams[cupy, device]
