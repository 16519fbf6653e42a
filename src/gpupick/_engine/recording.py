"""The one form in which the engine sees waveforms, wherever they came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd


@dataclass(frozen=True, order=True)
class Problem:
    """Something that was left out of a job: a file or a trace, and why."""

    source: str
    cause: str

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}"


@runtime_checkable
class Unread(Protocol):
    """Samples that are still on disk. It is small and pickles, so a task can carry it to a worker."""

    def read(self) -> tuple[Any, list[Problem]]:
        """The (trace, component, time) array, NaN where a file fails, and those failures."""


def read(cut: Any) -> tuple[Any, list[Problem]]:
    """The samples of a cut that may or may not be `Unread`, and what failed."""
    return cut.read() if isinstance(cut, Unread) else (cut, [])


class Samples(Protocol):
    """Waveforms of shape (trace, component, time), with one component or Z, N, E."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    @property
    def dtype(self) -> np.dtype: ...

    @property
    def time_major(self) -> bool:
        """Whether reading some traces costs as much as reading all of them."""

    def spans(self) -> Sequence[tuple[int, int]]:
        """Sorted, disjoint (start, stop) sample ranges outside which there is no data."""

    def cut(self, traces: slice, times: slice) -> Any:
        """A NumPy, CuPy or dask array, or an `Unread`, for slices within `shape`. Reads nothing."""

    def fingerprint(self) -> str:
        """Text that changes when the input does, so that a job is never resumed on other data."""


@dataclass(frozen=True)
class Recording:
    """Traces that share a sampling rate, on one grid of samples.

    `traces` has one row per trace, indexed by the `trace` number of the pick table. Its columns
    are `station` (text), `start` (datetime64[ns] in UTC: when this trace's grid sample 0 falls,
    so traces may differ by any amount), `first_sample` (the grid sample at which its own data
    begin), then any per-trace coordinates, such as `distance`.
    """

    samples: Samples
    sampling_rate: float
    traces: pd.DataFrame

    @property
    def distance(self) -> np.ndarray | None:
        return self.traces["distance"].to_numpy(float) if "distance" in self.traces else None
