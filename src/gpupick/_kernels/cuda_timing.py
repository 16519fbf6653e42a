"""Times each kernel on the GPU's own clock, for `gpupick doctor`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpupick._kernels.cuda import cupy

# While launches are timed: the name of each, and the events before and after it.
_timed: list[tuple[str, Any, Any]] | None = None


@contextmanager
def timing_kernels() -> Iterator[Counter[str]]:
    """Yields the microseconds of each kernel, which are filled in on leaving."""
    global _timed
    microseconds: Counter[str] = Counter()
    timed = _timed = []
    try:
        yield microseconds
    finally:
        _timed = None
    for name, before, after in timed:
        after.synchronize()
        microseconds[name] += round(1000 * cupy().cuda.get_elapsed_time(before, after))


@contextmanager
def launching(name: str) -> Iterator[None]:
    if (timed := _timed) is None:
        yield
        return
    stream = cupy().cuda.get_current_stream()
    before = stream.record()
    yield
    timed.append((name, before, stream.record()))
