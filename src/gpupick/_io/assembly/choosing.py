"""Choosing traces and times of a Recording, for input whose pieces cannot be told apart by name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gpupick._engine.recording import Problem, Recording, Unread
from gpupick._io.assembly.windows import Window, parts_of
from gpupick._io.sources.selection import Selection
from gpupick._io.timing import clock


@dataclass(frozen=True, eq=False)
class Chosen:
    """The traces of other samples at some rising positions."""

    whole: Any
    rows: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.rows), self.whole.shape[1], self.whole.shape[2]

    @property
    def dtype(self) -> np.dtype:
        return self.whole.dtype

    @property
    def time_major(self) -> bool:
        return self.whole.time_major

    def spans(self) -> Sequence[tuple[int, int]]:
        return self.whole.spans()

    def cut(self, traces: slice, times: slice) -> Any:
        rows = self.rows[traces]
        first, stop = (int(rows[0]), int(rows[-1]) + 1) if len(rows) else (0, 0)
        covering = self.whole.cut(slice(first, stop), times)
        return ChosenCut(covering, rows - first) if isinstance(covering, Unread) else covering[rows - first]

    def fingerprint(self) -> str:
        return f"{self.whole.fingerprint()} {self.rows.tolist()}"


@dataclass(frozen=True, eq=False)
class ChosenCut:
    covering: Unread
    rows: np.ndarray

    def read(self) -> tuple[Any, list[Problem]]:
        block, problems = self.covering.read()
        return block[self.rows], problems


def chosen_traces(recordings: list[Recording], selection: Selection) -> list[Recording]:
    """The traces that `select` names, numbered anew."""
    if selection.select is None:
        return recordings
    n_traces = sum(len(x.traces) for x in recordings)
    wanted = [_wanted(x.traces, selection, n_traces) for x in recordings]
    if not any(rows.any() for rows in wanted):
        raise selection.no_traces(name for x in recordings for name in _names(x.traces))
    numbers = np.sort(
        np.concatenate([x.traces.index[rows] for x, rows in zip(recordings, wanted, strict=True)])
    )
    chosen = []
    for recording, rows in zip(recordings, map(np.flatnonzero, wanted), strict=True):
        if len(rows):
            traces = recording.traces.iloc[rows]
            traces.index = pd.Index(np.searchsorted(numbers, traces.index), name="trace")
            chosen.append(replace(recording, samples=_at_rows(recording.samples, rows), traces=traces))
    return chosen


def _wanted(traces: pd.DataFrame, selection: Selection, n_in_all: int) -> np.ndarray:
    """Slices count the channels of each fibre, and other traces as they are numbered."""
    wanted = np.zeros(len(traces), bool)
    for channels in selection.slices:
        if "distance" in traces:
            wanted[channels] = True
        elif not (selection.globs and "channel" in traces):
            wanted |= traces.index.isin(range(n_in_all)[channels])
    if selection.globs:
        # A trace goes by its first component, and is wanted if any of its components is.
        endings = (
            {glob[3][-1:] for glob in selection.globs if len(glob) > 3} if "channel" in traces else set()
        )
        wanted |= [
            selection.matches(name) or any(selection.matches(name[:-1] + x) for x in endings & set("ZNE123"))
            for name in _names(traces)
        ]
    return wanted


def _names(traces: pd.DataFrame) -> list[str]:
    if "channel" not in traces or not pd.api.types.is_string_dtype(traces["channel"]):
        return traces["station"].tolist()
    return [f"{station}.{code}" for station, code in zip(traces["station"], traces["channel"], strict=True)]


def _at_rows(samples: Any, rows: np.ndarray) -> Any:
    if len(rows) == samples.shape[0]:
        return samples
    if rows[-1] - rows[0] >= len(rows):
        return Chosen(samples, rows)
    return Window(samples, slice(int(rows[0]), int(rows[-1]) + 1), slice(0, samples.shape[2]))


def chosen_times(recordings: list[Recording], selection: Selection) -> list[Recording]:
    """The samples from `start` to `end`, of Recordings that lie on one clock."""
    if not selection.is_trimmed or not len(recordings[0].traces):
        return recordings
    starts = [
        clock.epoch_ns(x.traces["start"].to_numpy("M8[ns]")[x.traces["first_sample"].argmin()])
        for x in recordings
    ]
    period, parts = selection.period(min(starts)), []
    for recording, start in zip(recordings, starts, strict=True):
        times = period.span(start, recording.sampling_rate, recording.samples.shape[2])
        if times.start < times.stop:
            parts += parts_of(recording, [(slice(0, len(recording.traces)), times)])
    if not parts:
        lengths = [clock.nanoseconds(x.samples.shape[2] - 1, x.sampling_rate) for x in recordings]
        raise selection.no_samples(min(starts), int(np.max(np.add(starts, lengths))))
    return parts
