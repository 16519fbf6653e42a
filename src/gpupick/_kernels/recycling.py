"""Hands the large arrays of one block on to the next, for as long as a job runs.

The C library gives such memory straight back to the system, which clears every page again on the next
request. On a fibre that took a quarter of the time.
"""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from threading import RLock

import numpy as np

# The C library keeps smaller blocks by itself.
_LEAST_BYTES = 2**20
_LINE = 64
# An array may take memory this many times its size. What is in use and what waits may together exceed the
# most that was ever in use by this factor.
_LOOSEST_FIT, _MOST_OVER_PEAK = 1.5, 1.15

_lock = RLock()
_free: list[np.ndarray] = []
_n_jobs = _bytes_in_use = _peak_bytes = 0


@contextmanager
def recycling() -> Iterator[None]:
    global _n_jobs, _peak_bytes
    with _lock:
        _n_jobs += 1
    try:
        yield
    finally:
        with _lock:
            _n_jobs, _peak_bytes = _n_jobs - 1, 0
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
    global _bytes_in_use, _peak_bytes
    with _lock:
        fitting = [(len(x), i) for i, x in enumerate(_free) if n_bytes <= len(x) <= _LOOSEST_FIT * n_bytes]
        # Pages that are never touched cost nothing, and the next block may be a little larger.
        memory = _free.pop(min(fitting)[1]) if fitting else _on_cache_line(n_bytes + n_bytes // 8)
        _bytes_in_use += len(memory)
        _peak_bytes = max(_bytes_in_use, _peak_bytes)
        while _free and _bytes_in_use + sum(map(len, _free)) > _MOST_OVER_PEAK * _peak_bytes:
            del _free[0]
        return memory


def release() -> None:
    """Gives back what waits, before memory is needed for something else."""
    with _lock:
        _free.clear()


def _on_cache_line(n_bytes: int) -> np.ndarray:
    """NumPy aligns to 16 bytes, where every store of a wide vector would touch two lines."""
    memory = np.empty(n_bytes + _LINE, np.uint8)
    start = -memory.__array_interface__["data"][0] % _LINE
    return memory[start : start + n_bytes]


def _give_back(memory: np.ndarray) -> None:
    global _bytes_in_use
    with _lock:
        _bytes_in_use -= len(memory)
        if _n_jobs:
            _free.append(memory)
