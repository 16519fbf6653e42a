"""Reading the windows around predicted arrivals, and picking them a batch at a time."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpupick._engine.recording import Recording, Unread
from gpupick._errors import warn
from gpupick._events.arrivals import P, S
from gpupick._events.second_look.onsets import LEAST_EVIDENCE, Detector
from gpupick._events.tasks import Step
from gpupick._kernels import to_host
from gpupick._kernels.arguments import stored_form
from gpupick.ops._condition import condition
from gpupick.ops._measure import measure

_SAMPLES_PER_STEP = 1 << 21
# Windows on neighbouring traces are read as one rectangle while it is at most this many times their size.
_MOST_OVERREAD = 2
_MOST_SAMPLES_PER_READ = 1 << 24
_MEASURED_OVER = 1.5  # timescales, as for the picker's own `snr` and `amplitude`


class Read(NamedTuple):
    traces: slice
    times: slice
    n_windows: int


def steps_for(recording: Recording, windows: pd.DataFrame, detector: Detector) -> Iterator[Step]:
    """`windows` has each one's `position` among the traces, `first` sample, `phase` and `spread`.

    A step returns the rows of those that show an onset, with its `sample` and its measures.
    """
    # Windows that overlap in time come together, trace by trace.
    windows = windows.iloc[np.lexsort((windows["position"], windows["first"] // (4 * detector.length)))]
    n_per_step = max(_SAMPLES_PER_STEP // (detector.length * recording.samples.shape[1]), 1)
    for start in range(0, len(windows), n_per_step):
        batch = windows.iloc[start : start + n_per_step]
        reads = list(_reads(batch, detector.length, recording.samples.time_major))
        cuts = tuple(recording.samples.cut(read.traces, read.times) for read in reads)
        yield Step(partial(_picked, detector, batch, reads), cuts, len(batch))


def _reads(windows: pd.DataFrame, length: int, time_major: bool) -> Iterator[Read]:
    """Rectangles that each hold the next so many windows."""
    read = None
    for trace, first in zip(windows["position"].tolist(), windows["first"].tolist(), strict=True):
        alone = Read(slice(trace, trace + 1), slice(first, first + length), 1)
        if read is not None:
            traces, times = _spanning(read.traces, alone.traces), _spanning(read.times, alone.times)
            n_traces, n_samples = traces.stop - traces.start, times.stop - times.start
            # Where a file has to be read across all its traces anyway, only the time counts.
            cost = n_samples if time_major else n_samples * n_traces
            wanted = length * (3 if time_major else read.n_windows + 1)
            if cost <= _MOST_OVERREAD * wanted and n_samples * n_traces <= _MOST_SAMPLES_PER_READ:
                read = Read(traces, times, read.n_windows + 1)
                continue
            yield read
        read = alone
    if read is not None:
        yield read


def _spanning(a: slice, b: slice) -> slice:
    return slice(min(a.start, b.start), max(a.stop, b.stop))


def _picked(detector: Detector, windows: pd.DataFrame, reads: list[Read], *cuts: Any) -> pd.DataFrame:
    corners, samples = zip(windows["position"], windows["first"], strict=True), []
    for read, cut in zip(reads, cuts, strict=True):
        rectangle, problems = cut.read() if isinstance(cut, Unread) else (cut, [])
        for problem in problems:
            warn(f"the second look left out {problem}")
        rectangle = to_host(rectangle)
        for _ in range(read.n_windows):
            trace, first = next(corners)
            samples.append(rectangle[trace - read.traces.start, :, first - read.times.start :])
    stacked = stored_form(np.stack([window[:, : detector.length] for window in samples]))
    return _onsets(detector, windows, stacked)


def _onsets(detector: Detector, windows: pd.DataFrame, samples: np.ndarray) -> pd.DataFrame:
    n_unit = max(round(_MEASURED_OVER * detector.timescale * detector.rate), 4)
    lanes = condition(samples, range(1), detector.length, n_unit)
    # What fills a gap can pass for an onset.
    whole = lanes.live.any(axis=1) & ~lanes.n_missing.any(axis=(1, 2))
    found = []
    for phase in (P, S):
        lane = np.flatnonzero(whole & (windows["phase"] == phase)).astype(np.int32)
        if not len(lane):
            continue
        onsets = detector.onsets(lanes.x[lane], phase, windows["spread"].to_numpy()[lane])
        measures = measure(lanes, lane, onsets.sample.astype(np.int32), np.full_like(lane, phase), n_unit)
        rows = windows.iloc[lane].assign(
            sample=windows["first"].to_numpy()[lane] + onsets.sample,
            score=onsets.score,
            uncertainty=onsets.uncertainty,
            snr=measures.snr,
            amplitude=measures.amplitude,
            polarity=measures.polarity,
        )
        found.append(rows[onsets.evidence >= LEAST_EVIDENCE])
    return pd.concat(found) if found else pd.DataFrame()
