"""Dense arrays, first step: each trace's band energies give way to those of its neighbourhood.

They are pooled as logarithms, along the moveout on which the traces rise together. So neither polarity nor
gain matters, and a loud channel weighs no more than a quiet one. The pool fluctuates less than one trace;
stretching it back to that level shows the scorer a weak arrival as it would show a clear one.
"""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._sums import ratio
from gpupick.pickers._station.scale import BAND_WEIGHTS, SILENCE
from gpupick.pickers._wavefronts.aperture import Aperture

# A moveout holds for a stretch of this many frames, and is judged on this many more at either end.
_STRETCH, _MARGIN = 32, 8
# A rise compares the mean log energy of this many frames with that of as many before.
_N_RISE = 6
# In choosing a moveout, no trace counts for more than this rise.
_MOST_RISE = 1.5
# Fluctuation is measured between frames this far apart, and stretched by at most this factor. The stretch
# fades for departures beyond the knee, so that strong arrivals keep their shape.
_LAG, _MOST_STRETCH, _KNEE = 3, 3.0, 1.5


class Pooled(NamedTuple):
    energy: Array  # (lane, channel, frame)
    rise: Array  # (lane, frame): the mean rise of log energy along the moveout
    accord: (
        Array  # (lane, frame): that over its RMS: 1 if all traces rise alike, the root of the share that do
    )
    level: Array  # (lane, frame): log of the energy in all channels over its peak in the lane
    own_rise: Array  # (lane, frame): of the trace itself


def pool(energy: Array, n_traces: int, aperture: Aperture) -> Pooled:
    if not fused(energy):
        logs, summary, rise = _logs_and_rises(energy)
        pooled, mean_rise, accord, level = _pool(logs, summary, rise, n_traces, aperture)
        return Pooled(pooled, mean_rise, accord, level, rise)
    (n_lanes, n_channels, n_frames), n_taps = energy.shape, len(aperture.offsets)
    logs, summary, rises = launch(
        "auto_logs",
        energy=energy,
        lag=_LAG,
        n_rise=_N_RISE,
        most_rise=_MOST_RISE,
        row=n_frames,
        level=n_frames,
        logs=(n_channels, n_frames),
        summary=(n_channels, 3),
        rises=(3, n_frames),
    )
    pooled, mean_rise, accord, level = launch(
        "auto_pool",
        n_lanes,
        logs=logs,
        summary=summary,
        rises=rises,
        n_traces=n_traces,
        offsets=aperture.offsets,
        shifts=aperture.shifts,
        n_stretch=_STRETCH,
        lag=_LAG,
        most_stretch=_MOST_STRETCH,
        knee=_KNEE,
        lanes=n_taps,
        starts=(-(-n_frames // _STRETCH), n_taps),
        weights=(n_channels, n_taps),
        present=n_taps,
        window=_STRETCH + 2 * _MARGIN,
        energy=(n_channels, n_frames),
        **dict.fromkeys(("total", "sum", "rise", "accord", "level"), n_frames),
    )
    return Pooled(pooled, mean_rise, accord, level, rises[:, 0])


def _logs_and_rises(energy: Array) -> tuple[Array, Array, Array]:
    """Log energies less their mean; per channel that mean, its fluctuation and 1 if it is there; the rise."""
    _, n_channels, n_frames = energy.shape
    logs, live = np.log(energy + SILENCE), energy.any(axis=2)
    means = logs.mean(axis=2)
    logs = (logs - means[..., None]) * live[..., None]
    weights = (live * np.resize(BAND_WEIGHTS, n_channels))[..., None]
    level = np.pad(
        ratio((logs * weights).sum(axis=1), weights.sum(axis=1)), ((0, 0), (_N_RISE, _N_RISE)), "edge"
    )
    rise = sum(level[:, _N_RISE + i :][:, :n_frames] - level[:, i : i + n_frames] for i in range(_N_RISE))
    return logs, np.stack([means, _fluctuation(logs), live], axis=2), rise / _N_RISE


def _fluctuation(logs: np.ndarray) -> np.ndarray:
    return np.abs(logs[..., _LAG:] - logs[..., :-_LAG]).sum(axis=2)


def _pool(
    logs: np.ndarray, summary: np.ndarray, rise: np.ndarray, n_traces: int, aperture: Aperture
) -> tuple[np.ndarray, ...]:
    n_lanes, _, n_frames = logs.shape
    lanes = np.arange(n_lanes)
    trace = lanes % n_traces + aperture.offsets[:, None]
    others = (lanes + aperture.offsets[:, None]).clip(0, n_lanes - 1)
    weights = summary[others, :, 2] * ((trace >= 0) & (trace < n_traces))[..., None]
    present = weights.max(axis=2, keepdims=True)
    moveout = _moveouts(rise.clip(-_MOST_RISE, _MOST_RISE), others, present, aperture.shifts)

    total, rises, squares = np.zeros_like(logs), np.zeros_like(rise), np.zeros_like(rise)
    for tap, other in enumerate(others):
        frames = (np.arange(n_frames) + aperture.shifts[moveout, tap]).clip(0, n_frames - 1)
        total += np.take_along_axis(logs[other], frames[:, None], axis=2) * weights[tap, ..., None]
        theirs = np.take_along_axis(rise[other], frames, axis=1) * present[tap]
        rises += theirs
        squares += theirs**2
    count = weights.sum(axis=0)
    level, usual = (ratio((summary[others, :, column] * weights).sum(axis=0), count) for column in (0, 1))
    mean = ratio(total, count[..., None])
    stretch = ratio(usual, _fluctuation(mean)).clip(1, _MOST_STRETCH)[..., None]
    mean += (stretch - 1) * mean / (1 + np.abs(mean) / _KNEE)
    energy = np.exp(mean + level[..., None]) * summary[..., 2:]
    n_present, loudness = present.sum(axis=0), np.log(energy.sum(axis=1) + SILENCE)
    accord = ratio(rises, np.sqrt(n_present * squares))
    return energy, ratio(rises, n_present), accord, loudness - loudness.max(axis=1, keepdims=True)


def _moveouts(rise: np.ndarray, others: np.ndarray, present: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """(lane, frame): the moveout along which the stacked rises have the sharpest peaks."""
    n_frames = rise.shape[1]
    frames = np.arange(0, n_frames, _STRETCH)[:, None] + np.arange(-_MARGIN, _STRETCH + _MARGIN)
    theirs = rise[others] * present
    merits = []
    for lags in shifts:
        stack = sum(
            each[:, (frames + lag).clip(0, n_frames - 1)] for each, lag in zip(theirs, lags, strict=True)
        )
        merits.append(np.square(np.square(np.maximum(stack, 0))).sum(axis=2))
    return np.argmax(merits, axis=0).repeat(_STRETCH, axis=1)[:, :n_frames]
