"""From stored samples to the float32 lanes that every picker starts from."""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import CHUNK, Array, fused, launch, namespace
from gpupick.ops._gaps import (
    ZERO_RUN,
    StraightRuns,
    fill_gaps,
    in_straight_run,
    in_zero_run,
    is_far_from_zero,
    is_sentinel,
    stored_rounding,
)
from gpupick.ops._sums import in_blocks, unit_gain

# Missing samples are counted per frame of this many.
FRAME = 8


class Lanes(NamedTuple):
    """Lane `segment * n_traces + trace` is that segment of that trace."""

    x: Array  # (lane, component, time): gaps filled, mean removed, within +-2; zero if the component is dead
    n_missing: Array  # (lane, component, frame): samples that were filled in
    gain: Array  # (lane,): what the input was multiplied by
    live: Array  # (lane, component): 1 if the component varies, else 0
    lead: Array  # (lane,): its first live component


def condition(
    samples: Array,
    starts: range,
    length: int,
    n_mirror: int,
    lags: np.ndarray | None = None,
    runs: StraightRuns = StraightRuns(),  # noqa: B008
) -> Lanes:
    """Segments of `length` from (trace, component, time) samples, which they may overhang.

    Each trace's segments start its `lags` before `starts`. Missing are samples outside the array, NaN,
    infinities, sentinels, straight runs, long runs of zeros, and any zero in data that stay far from zero.
    """
    return condition_at(samples, *traces_and_starts(len(samples), starts, lags), length, n_mirror, runs)


def traces_and_starts(n_traces: int, starts: range, lags: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Of each lane, with traces running fastest."""
    start = np.subtract.outer(np.array(starts), np.zeros(n_traces, int) if lags is None else lags)
    return np.tile(np.arange(n_traces, dtype=np.int32), len(starts)), start.ravel().astype(np.int32)


def condition_at(
    samples: Array, trace: np.ndarray, start: np.ndarray, length: int, n_mirror: int, runs: StraightRuns
) -> Lanes:
    """Like `condition`, with a lane for each pair of `trace` and `start`, which are on the host."""
    n_lanes, n_components = len(trace), samples.shape[1]
    if fused(samples):
        trace, start = namespace(samples).asarray(np.array([trace, start], np.int32))
        outputs = launch(
            "condition",
            samples=samples,
            trace=trace,
            start=start,
            n_mirror=n_mirror,
            n_straight=runs.length,
            resolution=runs.resolution,
            n_beside=runs.n_beside,
            stored_rounding=stored_rounding(samples.dtype),
            raw=(n_components, length),
            suspect=-(-length // CHUNK),
            marks=length,
            means=n_components,
            x=(n_components, length),
            n_missing=(n_components, -(-length // FRAME)),
            gain=(),
            live=n_components,
            lead=(),
        )
        return Lanes(*outputs)
    rows = stretches(samples, trace, start, length)
    rows[in_straight_run(rows, runs)] = np.nan
    x, valid, width = _centred(rows)
    live = width > 0
    broken = np.flatnonzero(live & ~valid.all(axis=1))
    x[broken] = fill_gaps(x[broken], valid[broken], n_mirror)
    x[~live] = 0
    n_missing = in_blocks(~valid & live[:, None], FRAME).sum(axis=2, dtype=np.float32)
    x, n_missing, live, width = (
        y.reshape(n_lanes, n_components, *y.shape[1:]) for y in (x, n_missing, live, width)
    )
    gain = unit_gain(np.maximum(width, 0).max(axis=1).astype(np.float32))
    lead = live.argmax(axis=1).astype(np.int32)
    return Lanes(x * gain[:, None, None], n_missing, gain, live.astype(np.int32), lead)


def recorded(n_missing: Array, live: Array, hop: int, n_frames: int) -> Array:
    """(lane, frame), for frames of `hop` samples: 1 unless the lane is dead or a gap comes within `FRAME`."""
    if fused(n_missing):
        return launch("recorded", n_missing=n_missing, live=live, hop=hop, is_data=n_frames)
    n_gaps = np.pad(n_missing.any(axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    starts = np.arange(n_frames) * hop
    is_whole = n_gaps[:, (starts + hop - 1) // FRAME + 1] == n_gaps[:, starts // FRAME]
    return (is_whole & live.any(axis=1, keepdims=True)).astype(np.float32)


def stretches(samples: np.ndarray, trace: np.ndarray, start: np.ndarray, length: int) -> np.ndarray:
    """Rows of (lane and component, time). What is outside the samples, infinite or a sentinel is NaN."""
    _, n_components, n_samples = samples.shape
    rows = np.full((len(trace), n_components, length), np.nan, np.result_type(samples.dtype, np.float32))
    for row, each, first in zip(rows, trace.tolist(), start.tolist(), strict=True):
        part = samples[each, :, max(first, 0) : max(min(first + length, n_samples), 0)]
        row[:, max(-first, 0) :][:, : part.shape[1]] = part
    rows[np.isinf(rows) | is_sentinel(rows)] = np.nan
    return rows.reshape(-1, length)


def _centred(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows as float32 without their offset, which of their samples are data, and their range."""
    finite, is_zero = np.isfinite(rows), rows == 0
    usable = finite & ~is_zero
    low, high = (
        rows.min(axis=1, where=usable, initial=np.inf),
        rows.max(axis=1, where=usable, initial=-np.inf),
    )
    width = high - low
    valid = np.where(is_far_from_zero(low, high)[:, None], usable, finite)
    suspect = np.flatnonzero(is_zero.sum(axis=1) >= ZERO_RUN)
    valid[suspect] &= ~in_zero_run(is_zero[suspect])
    counted = np.where(((low < 0) & (high > 0))[:, None], finite, usable)
    level = rows.sum(axis=1, where=counted, dtype=np.float64) / np.maximum(counted.sum(axis=1), 1)
    return np.where(valid, rows - level[:, None], 0).astype(np.float32), valid, width
