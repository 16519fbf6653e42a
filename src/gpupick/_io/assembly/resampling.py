"""Recordings at several rates as one at a rate of choice, resampled as it is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gpupick._engine.recording import Problem, Recording, Unread
from gpupick._io.arrays import gap_dtype
from gpupick._io.assembly.joined import merged
from gpupick._io.assembly.windows import span_coordinates
from gpupick._io.timing import clock
from gpupick._kernels import to_host

# Half the width of the Lanczos kernel, in samples of the lower rate. It is short because it is
# symmetric: this is also how far an onset can leak ahead of itself.
LOBES = 4
# Where gaps take more of the kernel's weight than this leaves, the output is a gap too.
MIN_WEIGHT = 0.3
MAX_TAPS = 2**22


class Origin(NamedTuple):
    """Samples whose rows go to `rows`. New sample `k` lies at their sample `k * step - delay`."""

    samples: Any
    rows: np.ndarray
    step: float
    delay: float

    def new_range(self, first: Any, stop: Any) -> tuple[Any, Any]:
        """The new samples that have their nearest old one in [first, stop)."""
        low, high = (np.ceil((x - 0.5 + self.delay) / self.step).astype(np.int64) for x in (first, stop))
        return np.maximum(low, 0), high


@dataclass(frozen=True, eq=False)
class Resampled:
    origins: Sequence[Origin]
    shape: tuple[int, int, int]

    @property
    def dtype(self) -> np.dtype:
        return gap_dtype(np.result_type(*(origin.samples.dtype for origin in self.origins)))

    @property
    def time_major(self) -> bool:
        return any(origin.samples.time_major for origin in self.origins)

    def spans(self) -> Sequence[tuple[int, int]]:
        ranges = (origin.new_range(*span) for origin in self.origins for span in origin.samples.spans())
        return merged((int(first), int(stop)) for first, stop in ranges if first < stop)

    def cut(self, traces: slice, times: slice) -> "ResampledCut":
        rows, window = range(self.shape[0])[traces], range(self.shape[2])[times]
        parts = []
        for origin in self.origins:
            top, bottom = np.searchsorted(origin.rows, [rows.start, rows.stop]).tolist()
            reach = _reach(origin.step) + 1
            first = max(math.floor(window.start * origin.step - origin.delay) - reach, 0)
            stop = min(math.ceil(window.stop * origin.step - origin.delay) + reach, origin.samples.shape[2])
            if top < bottom and first < stop:
                cut = origin.samples.cut(slice(top, bottom), slice(first, stop))
                parts.append((origin._replace(samples=cut, rows=origin.rows[top:bottom] - rows.start), first))
        return ResampledCut(parts, window, (len(rows), self.shape[1], len(window)), self.dtype)

    def fingerprint(self) -> str:
        return " ".join(f"{origin.samples.fingerprint()} {origin.step!r}" for origin in self.origins)


@dataclass(frozen=True, eq=False)
class ResampledCut:
    parts: list[tuple[Origin, int]]
    window: range
    shape: tuple[int, int, int]
    dtype: np.dtype

    def read(self) -> tuple[Any, list[Problem]]:
        block, problems = np.full(self.shape, np.nan, self.dtype), []
        for origin, first in self.parts:
            old, failures = (
                origin.samples.read() if isinstance(origin.samples, Unread) else (origin.samples, [])
            )
            problems += failures
            old = np.asarray(to_host(old))
            # Positions come from whole-grid numbers, so that no cut can change a value.
            positions = np.arange(self.window.start, self.window.stop) * origin.step - origin.delay
            batch = max(MAX_TAPS // max(2 * _reach(origin.step), old.shape[0] * old.shape[1]), 1)
            for i in range(0, len(positions), batch):
                block[origin.rows, :, i : i + batch] = _interpolate(
                    old, first, positions[i : i + batch], origin.step
                )
        return block, problems


def _reach(step: float) -> int:
    return math.ceil(LOBES * max(step, 1))


def _interpolate(old: np.ndarray, first: int, positions: np.ndarray, step: float) -> np.ndarray:
    """Low-passed values at `positions` of (trace, component, time) samples that begin at `first`."""
    nearest = np.floor(positions + 0.5).astype(np.int64)
    if step == 1:  # Already at the rate: `resample` has put these on whole samples.
        return _padded(old, nearest[0] - first, nearest[-1] + 1 - first)
    taps = nearest[:, None] + np.arange(-_reach(step), _reach(step) + 1)
    lags = (taps - positions[:, None]) / max(step, 1)
    weights = np.sinc(lags) * np.sinc(lags / LOBES) * (np.abs(lags) < LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    offsets = np.arange(0, taps.size + 1, taps.shape[1])
    kernel = sparse.csr_array((weights.ravel(), (taps - taps[0, 0]).ravel(), offsets))

    values = _padded(old, taps[0, 0] - first, taps[-1, -1] + 1 - first)
    values = values.reshape(-1, values.shape[2]).T
    valid = np.isfinite(values)
    weight = kernel @ valid.astype(np.float64)
    weight[(weight < MIN_WEIGHT) | ~valid[nearest - taps[0, 0]]] = np.nan
    return ((kernel @ np.where(valid, values, 0)) / weight).T.reshape(*old.shape[:2], -1)


def _padded(old: np.ndarray, first: int, stop: int) -> np.ndarray:
    """`old[..., first:stop]`, with NaN beyond its ends."""
    values = np.full((*old.shape[:2], stop - first), np.nan)
    low, high = max(first, 0), min(stop, old.shape[2])
    if low < high:
        values[..., low - first : high - first] = old[..., low:high]
    return values


def resample(recordings: Sequence[Recording], rate: float) -> Recording:
    """Join Recordings with the same components into one at `rate` hertz, in the order of their traces."""
    starts = [span_coordinates(recording)[0] for recording in recordings]
    origins, tables = [], []
    for recording, start in zip(recordings, starts, strict=True):
        traces, step = recording.traces, recording.sampling_rate / rate
        delay = float(clock.samples(start - min(starts), recording.sampling_rate))
        origin = Origin(
            recording.samples, traces.index.to_numpy(), step, round(delay) if step == 1 else delay
        )
        stops = np.broadcast_to(traces.get("stop_sample", recording.samples.shape[2]), len(traces))
        first, stop = origin.new_range(traces["first_sample"].to_numpy(), stops)
        earlier = np.timedelta64(int(clock.nanoseconds(origin.delay, recording.sampling_rate)), "ns")
        tables.append(traces.assign(start=traces["start"] - earlier, first_sample=first, stop_sample=stop))
        origins.append(origin)
    table = pd.concat(tables).sort_index()
    shape = (len(table), recordings[0].samples.shape[1], int(table["stop_sample"].to_numpy().max(initial=0)))
    return Recording(Resampled(origins, shape), rate, table)
