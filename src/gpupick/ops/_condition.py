"""From stored samples to the float32 lanes that every picker starts from."""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import CHUNK, Array, fused, launch
from gpupick.ops._gaps import ZERO_RUN, fill_gaps, in_zero_run
from gpupick.ops._sums import in_blocks, unit_gain

# Missing samples are counted per frame of this many.
FRAME = 8


class Lanes(NamedTuple):
    """Lane `segment * n_traces + trace` is that segment of that trace."""

    x: Array  # (lane, component, time): gaps filled, mean removed, within +-2; zero if the component is dead
    n_missing: Array  # (lane, component, frame): samples that were filled in
    gain: Array  # (lane,): what the input was multiplied by
    live: Array  # (lane, component): 1 if the component moves, else 0
    lead: Array  # (lane,): its first live component


def condition(samples: Array, starts: range, length: int, n_mirror: int) -> Lanes:
    """Segments of `length` from (trace, component, time) samples, which they may overhang.

    Missing are samples outside the array, NaN, infinities, long runs of zeros, and any zero in data that
    otherwise stays far from zero.
    """
    n_traces, n_components, _ = samples.shape
    n_lanes = len(starts) * n_traces
    if fused(samples):
        outputs = launch(
            "condition",
            n_lanes,
            samples=samples,
            first=starts.start,
            stride=starts.step,
            n_mirror=n_mirror,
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
    x, valid, width = _centred(_segments(samples, starts, length))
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


def _segments(samples: np.ndarray, starts: range, length: int) -> np.ndarray:
    """Rows of (lane and component, time), NaN outside the samples."""
    times = np.add.outer(starts, np.arange(length))
    inside = (times >= 0) & (times < samples.shape[2])
    rows = np.take(samples, times, axis=2, mode="clip").astype(np.result_type(samples.dtype, np.float32))
    return np.where(inside, rows, np.nan).transpose(2, 0, 1, 3).reshape(-1, length)


def _centred(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows as float32 without their offset, which of their samples are data, and their range."""
    finite, is_zero = np.isfinite(rows), rows == 0
    usable = finite & ~is_zero
    low, high = (
        rows.min(axis=1, where=usable, initial=np.inf),
        rows.max(axis=1, where=usable, initial=-np.inf),
    )
    width = high - low
    valid = np.where(((low > 4 * width) | (-high > 4 * width))[:, None], usable, finite)
    suspect = np.flatnonzero(is_zero.sum(axis=1) >= ZERO_RUN)
    valid[suspect] &= ~in_zero_run(is_zero[suspect])
    counted = np.where(((low < 0) & (high > 0))[:, None], finite, usable)
    level = rows.sum(axis=1, where=counted, dtype=np.float64) / np.maximum(counted.sum(axis=1), 1)
    return np.where(valid, rows - level[:, None], 0).astype(np.float32), valid, width
