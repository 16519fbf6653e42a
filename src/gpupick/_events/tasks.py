"""Running the steps of an association where Dask is set to run them, a batch at a time."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any, NamedTuple

import dask
from dask.base import get_scheduler
from dask.system import CPU_COUNT

from gpupick._engine.progress import Progress

# Threads wait for the slowest at the end of each batch, and its input is in memory all at once.
_STEPS_PER_THREAD = 4


class Step(NamedTuple):
    function: Callable[..., Any]
    lazy_arguments: tuple[Any, ...]  # dask arrays among them are computed first
    size: int  # its share of the work


def results_of(steps: Iterable[Step], total: int, progress: bool, counted: str, found: str) -> Iterator[Any]:
    """What each step returns, in order. The progress shown counts their sizes, and their results' lengths."""
    steps, n_found = iter(steps), 0
    with closing(Progress(total, 0, progress, counted, found)) as meter:
        while batch := list(islice(steps, _STEPS_PER_THREAD * _n_threads())):
            calls = [dask.delayed(step.function, pure=False)(*step.lazy_arguments) for step in batch]
            for step, result in zip(batch, dask.compute(*calls), strict=True):
                n_found += len(result)
                meter.advance(step.size, n_found)
                yield result


def _n_threads() -> int:
    client = getattr(get_scheduler(), "__self__", None)
    if client is not None and hasattr(client, "nthreads"):
        return max(sum(client.nthreads().values()), 1)
    return dask.config.get("num_workers", None) or CPU_COUNT
