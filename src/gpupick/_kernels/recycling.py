"""Hands the large arrays of one block on to the next, for as long as a job runs.

The C library gives such memory straight back to the system, which clears every page again on the next
request. With `neighbors` that took a sixth of the time.
"""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from threading import RLock

import numpy as np

# The C library keeps smaller blocks by itself.
_LEAST_BYTES = 2**24
_LINE = 64

_lock = RLock()
_free: list[np.ndarray] = []
_n_jobs = 0


@contextmanager
def recycling() -> Iterator[None]:
    global _n_jobs
    with _lock:
        _n_jobs += 1
    try:
        yield
    finally:
        with _lock:
            _n_jobs -= 1
            _free.clear()


def empty(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    n_bytes = prod(shape) * np.dtype(dtype).itemsize
    if not _n_jobs or n_bytes < _LEAST_BYTES:
        return _on_cache_line(n_bytes).view(dtype).reshape(shape)
    memory = _take(n_bytes)
    # Through a memoryview, so that every view keeps this array alive, and not just `memory`.
    flat: np.ndarray = np.frombuffer(memory.data, dtype, prod(shape))
    weakref.finalize(flat, _give_back, memory)
    return flat.reshape(shape)


def _take(n_bytes: int) -> np.ndarray:
    with _lock:
        for index, memory in enumerate(_free):
            if n_bytes <= len(memory) <= 1.5 * n_bytes:
                return _free.pop(index)
        _free.clear()  # The blocks have changed in size.
    # Pages that are never touched cost nothing, and the next block may be a little larger.
    return _on_cache_line(n_bytes + n_bytes // 8)


def _on_cache_line(n_bytes: int) -> np.ndarray:
    """NumPy aligns to 16 bytes, where every store of a wide vector would touch two lines."""
    memory = np.empty(n_bytes + _LINE, np.uint8)
    start = -memory.__array_interface__["data"][0] % _LINE
    return memory[start : start + n_bytes]


def _give_back(memory: np.ndarray) -> None:
    with _lock:
        if _n_jobs:
            _free.append(memory)
