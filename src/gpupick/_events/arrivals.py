"""The few columns of a pick table that association works on, as plain arrays."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

P, S = 0, 1
NO_EVENT = -1
_ROWS_PER_BATCH = 1_000_000


@dataclass(frozen=True)
class Arrivals:
    """Equally long arrays, with one entry for each pick or prediction."""

    seconds: np.ndarray  # after the clock's zero
    sensor: np.ndarray  # the number of a network's station, or of a fibre's channel
    phase: np.ndarray  # P or S

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.seconds[rows], self.sensor[rows], self.phase[rows])

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            np.concatenate([np.empty(0), *(part.seconds for part in parts)]),
            np.concatenate([np.empty(0, np.int32), *(part.sensor for part in parts)]),
            np.concatenate([np.empty(0, np.int8), *(part.phase for part in parts)]),
        )


class Predictions(NamedTuple):
    """Arrivals that events should have, and that have no pick."""

    arrivals: Arrivals
    event: np.ndarray
    spread: np.ndarray  # seconds: the standard deviation of a pick about its prediction


@dataclass(frozen=True)
class Clock:
    """Seconds from the first pick, since seconds from 1970 have more digits than a float64."""

    zero: int  # nanoseconds since 1970

    @classmethod
    def of(cls, times: pd.Series) -> Self:
        return cls(times.min().value if len(times) else 0)

    def seconds(self, times: pd.Series) -> np.ndarray:
        return (times.to_numpy("M8[ns]").view(np.int64) - self.zero) / 1e9

    def times(self, seconds: Any) -> pd.DatetimeIndex:
        nanoseconds = np.rint(np.asarray(seconds, float) * 1e9).astype(np.int64) + self.zero
        return pd.DatetimeIndex(nanoseconds.view("M8[ns]"), tz="UTC")


def batches_of(n_rows: int) -> list[slice]:
    """A table's rows in parts so small that their temporary copies cost little memory."""
    return [slice(start, start + _ROWS_PER_BATCH) for start in range(0, n_rows, _ROWS_PER_BATCH)]


def rows_by_label(labels: np.ndarray) -> list[np.ndarray]:
    """The rows of each label that occurs, in the labels' order. Negative labels are left out."""
    rows = np.flatnonzero(labels >= 0)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1) if len(rows) else []


def pairs_within(
    times: np.ndarray, earliest: np.ndarray, latest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Every (i, j) for which `times[j]` lies from `earliest[i]` to `latest[i]`."""
    order = np.argsort(times, kind="stable")
    first, stop = np.searchsorted(times[order], earliest), np.searchsorted(times[order], latest, "right")
    counts = np.maximum(stop - first, 0)
    i = np.repeat(np.arange(len(counts)), counts)
    return i, order[np.arange(len(i)) + (first - np.cumsum(counts) + counts)[i]]


def typical_uncertainty(picks: pd.DataFrame) -> float:
    """The median `uncertainty` in seconds, or 0 if the table has none."""
    values = picks["uncertainty"].to_numpy() if "uncertainty" in picks else np.empty(0)
    values = values[np.isfinite(values)]
    return float(np.median(values, overwrite_input=True)) if len(values) else 0.0


def robust_deviation(residuals: np.ndarray) -> float:
    """The standard deviation of the bulk of values about zero, from their median size."""
    return 1.48 * float(np.median(np.abs(residuals))) if len(residuals) else 0.0
