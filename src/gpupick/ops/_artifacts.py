"""Marks that recorders and processing leave around a pick: a taper, a calibration signal, clipping.

They are looked for at the picks alone, so they cost nothing on quiet data. A unit is `n_unit` samples:
the picker's timescale.
"""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._condition import FRAME, Lanes
from gpupick.ops._windows import windows

# artifacts.cpp repeats these numbers.
# A sine explains all but this share of the power, and its two halves differ by less than this factor.
_MOST_UNEXPLAINED, _MOST_UNSTEADY = 0.1, 1.25
# It has this many times the power on the other side of the pick, which hum and microseism have not.
_LEAST_CONTRAST = 8.0
# Over the first three windows of a record, a linear taper raises the power 7 and 2.7 times, a cosine more.
_LEAST_FADE_IN = (3.0, 1.2)
# Noise may rise this many times more than a taper explains.
_CHANCE_RISE = 4.0
# A clipped swing comes back to an extreme more often than this, and spans this many of the smallest steps.
_LEAST_RETURNS, _LEAST_STEPS = 3, 100.0


class _Lengths(NamedTuple):
    """In samples."""

    n_unit: int
    n_slope: int  # a difference over this many takes off offset and microseism, but no round frequency
    n_short: int  # a window in which a taper hardly changes
    n_reach: int  # how far from a record's start a taper is picked

    @classmethod
    def of(cls, n_unit: int) -> "_Lengths":
        return cls(n_unit, max(round(0.087 * n_unit), 1), max(n_unit // 6, 4), 4 * n_unit)


def is_artifact(lanes: Lanes, lane: Array, sample: Array, phase: Array, n_unit: int) -> Array:
    """1 for a pick where a steady sine starts or stops, or a P on noise that a taper fades in; else 0."""
    n = _Lengths.of(n_unit)
    if fused(lanes.x):
        return launch(
            "is_artifact",
            x=lanes.x,
            n_missing=lanes.n_missing,
            lane=lane,
            sample=sample,
            phase=phase,
            **n._asdict(),
            n_frame=FRAME,
            early=6 * n_unit + n.n_slope,
            late=6 * n_unit + n.n_slope,
            brief=n.n_short + 1,
            frames=n.n_reach // FRAME + 1,
            found=(),
        )
    return (_at_sine(lanes, lane, sample, n) | (_in_taper(lanes, lane, sample, n) & (phase == 0))).astype(
        np.int32
    )


def _at_sine(lanes: Lanes, lane: np.ndarray, sample: np.ndarray, n: _Lengths) -> np.ndarray:
    """Six units on either side are looked at, leaving a unit for the pick's own error."""
    length = 6 * n.n_unit + n.n_slope
    sides = [
        windows(lanes.x, lane, start, length) for start in (sample - n.n_unit - length, sample + n.n_unit)
    ]
    (early_is_sine, early, least_early), (late_is_sine, late, least_late) = (_sine(x, n) for x in sides)
    starts = late_is_sine & (late > _LEAST_CONTRAST * least_early)
    stops = early_is_sine & (early > _LEAST_CONTRAST * least_late)
    return (starts | stops).any(axis=1)


def _sine(x: np.ndarray, n: _Lengths) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each window is a steady sine, its energy in a unit, and that of its quietest unit.

    A sine of any frequency has y[t - k] + y[t + k] = c y[t] for every lag k; here k is a unit.
    """
    y = (x[..., n.n_slope :] - x[..., : -n.n_slope]).reshape(*x.shape[:2], 6, n.n_unit)
    energy, middle, around = (y * y).sum(axis=3), y[:, :, 1:5], y[:, :, :4] + y[:, :, 2:]
    own = np.maximum(energy[..., 1:5].sum(axis=2), 1e-30)
    c = (middle * around).sum(axis=(2, 3)) / own
    unexplained = ((around * around).sum(axis=(2, 3)) / own - c * c) / (2 + c * c)
    first, second = energy[..., :3].sum(axis=2), energy[..., 3:].sum(axis=2)
    steady = np.maximum(first, second) < _MOST_UNSTEADY * np.minimum(first, second)
    return steady & (unexplained < _MOST_UNEXPLAINED), own / 4, energy.min(axis=2)


def _in_taper(lanes: Lanes, lane: np.ndarray, sample: np.ndarray, n: _Lengths) -> np.ndarray:
    def energy(start: np.ndarray) -> np.ndarray:
        return (np.diff(windows(lanes.x, lane, start, n.n_short + 1)) ** 2).sum(axis=(1, 2))

    # The data begin after the last missing sample, or with the lane.
    frames = sample[:, None] // FRAME - np.arange(n.n_reach // FRAME + 1)
    n_missing = lanes.n_missing[lane[:, None], :, frames.clip(0, lanes.n_missing.shape[2] - 1)].max(axis=2)
    ends_of_gaps = np.where((n_missing > 0) & (frames >= 0), frames * FRAME + n_missing, 0)
    begin = ends_of_gaps.max(axis=1).astype(np.int32)
    first, second, third = (energy(begin + i * n.n_short) for i in range(3))
    fades_in = (second > _LEAST_FADE_IN[0] * first) & (third > _LEAST_FADE_IN[1] * second)
    # No taper grows faster than the fourth power of time.
    elapsed, half = (sample - begin).astype(np.float32), np.float32(n.n_short / 2)
    growth = ((elapsed + half) / np.maximum(elapsed - half, 1)) ** 4
    before, halfway = energy(sample - n.n_short), energy((begin + sample - n.n_short) // 2)
    still_rising = (2 * halfway < before) & (before < _CHANCE_RISE * 2**4 * halfway)
    is_no_onset = still_rising & (energy(sample) < _CHANCE_RISE * growth * before)
    return fades_in & (elapsed <= n.n_reach) & (is_no_onset | (elapsed < 4 * n.n_short))


def is_clipped(lanes: Lanes, lane: Array, sample: Array, n_unit: int) -> Array:
    """1 for a pick whose next two units come back again and again to the same extreme, and stay on it."""
    if fused(lanes.x):
        return launch("is_clipped", x=lanes.x, lane=lane, sample=sample, window=2 * n_unit, found=())
    x = windows(lanes.x, lane, sample, 2 * n_unit)
    steps, high, low = np.abs(np.diff(x)), x.max(axis=2, keepdims=True), x.min(axis=2, keepdims=True)
    at_extreme = ((x == high) | (x == low))[..., 1:]
    n_returns, stays = (at_extreme & (steps > 0)).sum(axis=2), (at_extreme & (steps == 0)).sum(axis=2)
    finely = (high - low)[..., 0] >= _LEAST_STEPS * steps.min(axis=2, where=steps > 0, initial=np.inf)
    return ((n_returns > _LEAST_RETURNS) & (stays >= _LEAST_RETURNS) & finely).any(axis=1).astype(np.int32)
