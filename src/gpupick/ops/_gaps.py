"""Finding and filling gaps: the array side of gaps.h."""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array

# Quiet integer data holds short runs of zeros by chance; one this long is a dropout.
ZERO_RUN = 32
# The ends of int32's range, which loggers and converters write for missing samples.
SENTINEL = 2.0**31
# Data that stay this many times their range away from zero hold no zero but a dropout.
FAR_FROM_ZERO = 4

# A float32 that lies on a line is off it by under this share of its size, even after some arithmetic.
_ROUNDING = 2.0**-21
# Data are rough if half of this many bends exceed their tolerance so many times.
_N_BENDS, _ROUGH = 16, 4
# Samples, and timescales: noise is never straight for so many, and clipping seldom for so long.
_SHORTEST_STRAIGHT_RUN, _STRAIGHT_RUN_IN_TIMESCALES = 30, 0.2
# A line only rises or only falls, but its run may take in a few real samples by chance.
_MOST_REVERSALS = 4


class StraightRuns(NamedTuple):
    """What counts as a gap that was filled with a constant or a line."""

    length: int = _SHORTEST_STRAIGHT_RUN
    resolution: float = 0.0  # by which samples are rounded, besides that whole numbers are by one
    n_beside: int = 1  # samples at either end that go with the run

    @classmethod
    def of(cls, n_unit: float, decimated: bool = False, in_counts: bool = False) -> "StraightRuns":
        """For a timescale in samples. Decimation blurs a run's ends, and hides that counts are whole."""
        length = max(round(_STRAIGHT_RUN_IN_TIMESCALES * n_unit), _SHORTEST_STRAIGHT_RUN)
        return cls(length, float(decimated and in_counts), 3 if decimated else 1)


def is_sentinel(x: Array) -> Array:
    """As floats they may be off by one step."""
    return abs(abs(x) - SENTINEL) <= SENTINEL * 2.0**-23


def is_far_from_zero(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.maximum(low, -high) > FAR_FROM_ZERO * (high - low)


def stored_rounding(dtype: np.dtype) -> float:
    """The share of a sample's size, offset included, to which its type holds a line."""
    return _ROUNDING if np.result_type(dtype, np.float32) == np.float32 else _ROUNDING * 2.0**-29


def in_straight_run(x: np.ndarray, runs: StraightRuns) -> np.ndarray:
    """Runs that bend by no more than their rounding, and do not go both up and down.

    A run does not count if the data before it, or failing that after it, are smooth too. That keeps quiet,
    coarsely digitised data, which hardly flicker until the P arrives. Zeros have their own rule.
    """
    finite, here = np.isfinite(x), x[:, 1:-1]
    level = x.sum(axis=1, where=finite, dtype=np.float64) / np.maximum(finite.sum(axis=1), 1)
    size, steps = np.abs(x - level.astype(x.dtype)[:, None]), np.diff(x)
    bend = np.abs(np.diff(steps))
    rounding = np.maximum(
        _ROUNDING * np.maximum(size[:, :-2], size[:, 2:]), stored_rounding(x.dtype) * np.abs(here)
    )
    tolerance = np.maximum(rounding, np.where(here == np.rint(here), 1, x.dtype.type(runs.resolution)))
    edges = np.diff(bend <= tolerance, axis=1, prepend=False, append=False)
    found = np.argwhere(edges).reshape(-1, 4)
    marked = np.zeros(x.shape, bool)
    for row, start, _, stop in found[found[:, 3] - found[:, 1] >= runs.length]:
        step, least = steps[row, start + 1 : stop + 1], rounding[row, start:stop]
        is_line = min(np.sum(step > least), np.sum(-step > least)) <= _MOST_REVERSALS
        sides = (slice(max(start - _N_BENDS, 0), start), slice(stop, stop + _N_BENDS))
        known = [side for side in sides if np.isfinite(bend[row, side]).sum() == _N_BENDS]
        is_smooth = known and 2 * np.sum(bend[row, known[0]] > _ROUGH * tolerance[row, known[0]]) < _N_BENDS
        if is_line and not is_smooth and np.count_nonzero(here[row, start:stop]) >= runs.length:
            marked[row, max(start + 1 - runs.n_beside, 0) : stop + 1 + runs.n_beside] = True
    return marked


def in_zero_run(is_zero: np.ndarray) -> np.ndarray:
    return is_zero & (_run_so_far(is_zero) + _run_so_far(is_zero[:, ::-1])[:, ::-1] > ZERO_RUN)


def fill_gaps(x: np.ndarray, valid: np.ndarray, n_mirror: int) -> np.ndarray:
    """Each gap fades from a mirror image of the `n_mirror` samples before it to one of those after it."""
    before, since = _mirrored(x, valid, n_mirror)
    after, until = (y[:, ::-1] for y in _mirrored(x[:, ::-1], valid[:, ::-1], n_mirror))
    weight = np.where(since < 0, 1, np.where(until < 0, 0, since / np.maximum(since + until, 1)))
    return np.where(valid, x, before + weight.astype(x.dtype) * (after - before))


def _mirrored(x: np.ndarray, valid: np.ndarray, n_mirror: int) -> tuple[np.ndarray, np.ndarray]:
    """The image of earlier samples, and the distance to the last valid one: 0 and -1 where there is none."""
    since = _run_so_far(~valid)
    edge = np.arange(x.shape[1]) - since
    span = np.clip(np.take_along_axis(_run_so_far(valid), edge, axis=1), 1, n_mirror)
    phase = (since - 1) % (2 * span)
    source = np.maximum(edge - np.minimum(phase, 2 * span - 1 - phase), 0)
    return np.where(edge < 0, 0, np.take_along_axis(x, source, axis=1)), np.where(edge < 0, -1, since)


def _run_so_far(flags: np.ndarray) -> np.ndarray:
    times = np.arange(flags.shape[1], dtype=np.int32)
    return times - np.maximum.accumulate(np.where(flags, -1, times), axis=1)
