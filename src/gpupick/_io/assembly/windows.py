"""Where each trace's own data begin and end on a shared grid, and windows onto that grid.

Inside this package a Recording may have one more column, `stop_sample`. In a DataArray the same
facts are the coordinates `first_time`, `last_time` and `time_shift`, which survive slicing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from gpupick._engine.recording import Recording
from gpupick._io.pieces import within
from gpupick._io.timing import clock


@dataclass(frozen=True, eq=False)
class Window:
    """Some traces and times of other samples."""

    whole: Any
    traces: slice
    times: slice
    # Shared by the many windows of one job, so that the files are gone through once.
    whole_fingerprint: Callable[[], str] | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.traces.stop - self.traces.start, self.whole.shape[1], self.times.stop - self.times.start

    @property
    def dtype(self) -> np.dtype:
        return self.whole.dtype

    @property
    def time_major(self) -> bool:
        return self.whole.time_major

    def spans(self) -> Sequence[tuple[int, int]]:
        first, stop = self.times.start, self.times.stop
        clipped = ((max(a, first) - first, min(b, stop) - first) for a, b in self.whole.spans())
        return [(a, b) for a, b in clipped if a < b]

    def cut(self, traces: slice, times: slice) -> Any:
        return self.whole.cut(within(self.traces, traces), within(self.times, times))

    def fingerprint(self) -> str:
        return f"{(self.whole_fingerprint or self.whole.fingerprint)()} {self.traces} {self.times}"


def span_coordinates(recording: Recording) -> tuple[int, dict[str, np.ndarray]]:
    """The start of the grid in epoch nanoseconds, and the coordinates of traces that depart from it."""
    traces, rate, n_samples = recording.traces, recording.sampling_rate, recording.samples.shape[2]
    starts, firsts = traces["start"].to_numpy("M8[ns]"), traces["first_sample"].to_numpy()
    stops = np.asarray(traces.get("stop_sample", n_samples))
    if not len(traces):
        return 0, {}
    origin = starts[firsts.argmin()]
    coordinates = {"time_shift": starts - origin} if (starts != origin).any() else {}
    if firsts.any() or (stops != n_samples).any():
        coordinates["first_time"] = starts + clock.nanoseconds(firsts, rate).astype("m8[ns]")
        coordinates["last_time"] = starts + clock.nanoseconds(stops - 1, rate).astype("m8[ns]")
    return clock.epoch_ns(origin), coordinates


def with_spans(recording: Recording) -> Recording:
    """Undo `span_coordinates`, for a Recording that has them among its columns."""
    traces, n_samples = recording.traces, recording.samples.shape[2]
    if "time_shift" in traces and traces["time_shift"].dtype.kind == "m":
        traces = traces.assign(start=traces["start"] + traces["time_shift"]).drop(columns="time_shift")
    if all(name in traces and traces[name].dtype.kind == "M" for name in ("first_time", "last_time")):
        first, last = (
            np.rint(clock.samples(elapsed.to_numpy("m8[ns]").view(np.int64), recording.sampling_rate))
            for elapsed in (traces["first_time"] - traces["start"], traces["last_time"] - traces["start"])
        )
        traces = traces.drop(columns=["first_time", "last_time"]).assign(
            first_sample=first.clip(0, n_samples).astype(np.int64),
            stop_sample=(last + 1).clip(0, n_samples).astype(np.int64),
        )
    return replace(recording, traces=traces)


def split_in_time(recording: Recording) -> list[Recording]:
    """Part traces that share no time with those before them, such as shots, so that none is mostly gap."""
    if "stop_sample" not in recording.traces:
        return [recording]
    groups: list[list[int]] = []  # first row, stop row, first sample, stop sample
    spans = zip(recording.traces["first_sample"], recording.traces["stop_sample"], strict=True)
    for row, (first, stop) in enumerate(spans):
        if groups and (first >= stop or (first < groups[-1][3] and groups[-1][2] < stop)):
            top, _, begin, end = groups[-1]
            groups[-1] = [
                top,
                row + 1,
                *((min(begin, first), max(end, stop)) if first < stop else (begin, end)),
            ]
        else:
            groups.append([row, row + 1, first, max(first, stop)])
    recording = replace(recording, traces=recording.traces.drop(columns="stop_sample"))
    if len(groups) < 2:
        return [recording]
    return parts_of(recording, [(slice(*group[:2]), slice(*group[2:])) for group in groups])


def parts_of(recording: Recording, regions: Sequence[tuple[slice, slice]]) -> list[Recording]:
    """A Recording for each region of rows and samples."""
    fingerprint, parts = cache(recording.samples.fingerprint), []
    for rows, times in regions:
        traces = recording.traces.iloc[rows]
        skipped = np.timedelta64(int(clock.nanoseconds(times.start, recording.sampling_rate)), "ns")
        first_sample = (traces["first_sample"] - times.start).clip(0, times.stop - times.start)
        traces = traces.assign(start=traces["start"] + skipped, first_sample=first_sample)
        if "stop_sample" in traces:
            traces["stop_sample"] = (traces["stop_sample"] - times.start).clip(0, times.stop - times.start)
        parts.append(
            Recording(Window(recording.samples, rows, times, fingerprint), recording.sampling_rate, traces)
        )
    return parts
