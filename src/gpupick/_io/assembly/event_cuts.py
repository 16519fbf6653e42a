"""Event mode's view of a trace that holds several cuts: each is a trace of its own."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from math import inf

import numpy as np

from gpupick._engine.recording import Recording
from gpupick._errors import warn
from gpupick._io.assembly.spans import Spans, trace_spans
from gpupick._io.assembly.windows import parts_of, split_in_time
from gpupick._schema import SOURCE_TRACE

# A gap parts two cuts if it lasts this many seconds, or as long as the trace's longest stretch of data.
PARTING_GAP = 30.0
# A gap of this share of that could be either a dropout or the time between two cuts.
DOUBTFUL = 1 / 3


@dataclass
class _Batch:
    """One cut from each of some consecutive rows. Between `low` and `high` those rows have no other."""

    top: int
    first: int
    stop: int
    low: float
    high: float
    cuts: list[int]  # for each row, which of its cuts this is


def cuts_apart(recordings: Sequence[Recording]) -> list[Recording]:
    """If any trace has several cuts, all are numbered anew by trace and time, and keep their old number."""
    cuts = [_cuts_of(recording) for recording in recordings]
    if all(len(own) < 2 for per_trace in cuts for own in per_trace):
        return [part for recording in recordings for part in split_in_time(recording)]
    n_cuts = np.zeros(sum(map(len, cuts)), np.int64)
    for recording, per_trace in zip(recordings, cuts, strict=True):
        n_cuts[recording.traces.index] = [len(own) for own in per_trace]
    numbers = np.cumsum(n_cuts) - n_cuts
    return [part for pair in zip(recordings, cuts, strict=True) for part in _parts(*pair, numbers)]


def _cuts_of(recording: Recording) -> list[Spans]:
    per_trace: list[Spans] = []
    n_doubtful = 0
    for spans, traces in groupby(trace_spans(recording.samples)):
        n_traces, cuts = len(list(traces)), spans[:1]
        parting = min(PARTING_GAP * recording.sampling_rate, max((b - a for a, b in spans), default=0))
        for first, stop in spans[1:]:
            if first - cuts[-1][1] >= parting:
                cuts.append((first, stop))
            else:
                cuts[-1] = (cuts[-1][0], stop)
        n_doubtful += n_traces * any(DOUBTFUL * parting <= b[0] - a[1] < parting for a, b in pairwise(spans))
        per_trace += [cuts] * n_traces
    if n_doubtful:
        warn(
            f"{n_doubtful} of {len(per_trace)} traces have a long gap that event mode takes for a dropout; "
            "if it lies between two events, pick those in separate calls or in continuous mode"
        )
    return per_trace


def _parts(recording: Recording, cuts: list[Spans], numbers: np.ndarray) -> Iterator[Recording]:
    traces = recording.traces.drop(columns="stop_sample", errors="ignore")
    recording = replace(recording, traces=traces.assign(**{SOURCE_TRACE: traces.index}))
    batches = _batches(cuts)
    regions = [(slice(x.top, x.top + len(x.cuts)), slice(x.first, x.stop)) for x in batches]
    for batch, part in zip(batches, parts_of(recording, regions), strict=True):
        firsts = [cuts[row][cut][0] - batch.first for row, cut in enumerate(batch.cuts, batch.top)]
        traces = part.traces.assign(first_sample=firsts)
        yield replace(part, traces=traces.set_axis(numbers[traces.index] + batch.cuts).rename_axis("trace"))


def _batches(cuts: list[Spans]) -> list[_Batch]:
    """Cuts of one event stay side by side, so that they are picked together and can pool their evidence."""
    batches: list[_Batch] = []
    above: list[_Batch] = []  # those that reach the previous row, in order of time
    row = 0
    for own, traces in groupby(cuts):
        n_rows, here = len(list(traces)), []
        for cut, (first, stop) in enumerate(own):
            low, high = own[cut - 1][1] if cut else 0, own[cut + 1][0] if cut + 1 < len(own) else inf
            batch = _Batch(row, first, stop, low, high, [cut] * n_rows)
            at = bisect_right(above, first, key=lambda x: x.stop)
            if at < len(above) and _fits(above[at], batch):
                batch = _extended(above[at], batch)
            else:
                batches.append(batch)
            here.append(batch)
        above, row = here, row + n_rows
    return batches


def _fits(a: _Batch, b: _Batch) -> bool:
    overlap = a.first < b.stop and b.first < a.stop
    return (
        overlap and max(a.low, b.low) <= min(a.first, b.first) and max(a.stop, b.stop) <= min(a.high, b.high)
    )


def _extended(batch: _Batch, more: _Batch) -> _Batch:
    batch.first, batch.stop = min(batch.first, more.first), max(batch.stop, more.stop)
    batch.low, batch.high = max(batch.low, more.low), min(batch.high, more.high)
    batch.cuts += more.cuts
    return batch
