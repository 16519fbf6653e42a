"""Stage 6: the sample of each onset, and how sure it is.

Around a detection the trace is filtered to four bands. In each, every sample gets the mean power in windows
just before and after it, on the components that show the phase best and on the others. A fitted layer turns
those features into the likelihood of an onset at that sample. It leans on the band with the best SNR, and
allows for its filter's delay.

That likelihood depends on the samples alone, whereas the detection depends on where the frames fall. So the
detection only chooses among the peaks of the smoothed likelihood, and the pick is the median around the
chosen peak. A shift of the input then moves a pick by just that shift, unless another peak is chosen.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import softmax

from gpupick._kernels import Array, fused, launch
from gpupick.ops._filter import filtered, section_table
from gpupick.ops._sums import ratio
from gpupick.ops._windows import windows
from gpupick.pickers._block import Onsets, P
from gpupick.pickers._station.layers import linear, log_ratio, rectified
from gpupick.pickers._station.scale import N_TIMING_BANDS, Scale
from gpupick.pickers._station.tables import Detections

# All times are in seconds at the default band.
# Searched on each side of a detection.
_SEARCH_S = 0.72
# The windows on each side of a sample, longest first. The longest one before it is the background.
_WINDOWS_S = (0.7, 0.25, 0.08, 0.03, 0.01)
# Left to the filters to settle.
_SETTLE_S = 0.7
# Half the width of the triangle that smooths the likelihood, and of the stretch whose median is the pick.
_PEAK_S = 0.3
# The prior around a detection is a Laplace distribution. Its scale, in frames, is wider than the scorer's
# spread, because the scorer has seen the same samples.
_PRIOR_PER_SPREAD, _LEAST_PRIOR = 1.5, 0.7
# Uncertainty from the posterior's mean distance from the pick, and from the spread of a vague detection.
_PER_SCATTER, _PER_SPREAD, _LEAST_UNCERTAINTY_SAMPLES = 1.3, 0.9, 1.0
# Keeps ratios finite, as a share of the power in the whole window.
_POWER_FLOOR = 1e-12
# Detections at a time on NumPy, whose features take 100 kB each.
_CHUNK = 256

_N_PER_SERIES = 2 * len(_WINDOWS_S) - 1
N_ONSET_FEATURES = 2 + 2 * N_TIMING_BANDS * _N_PER_SERIES
REFINER_LAYERS = {"onset_hidden": (N_ONSET_FEATURES, 32), "onset_output": (32, 1)}


class _Lengths(NamedTuple):
    """In working samples."""

    search: int
    windows: list[int]
    settle: int
    peak: int

    @classmethod
    def of(cls, scale: Scale) -> "_Lengths":
        windows = [scale.samples(seconds) for seconds in _WINDOWS_S]
        return cls(2 * scale.samples(_SEARCH_S), windows, scale.samples(_SETTLE_S), scale.samples(_PEAK_S))

    @property
    def seen(self) -> int:
        return self.search + 2 * self.windows[0]


def refine(x: Array, detections: Detections, scale: Scale, layers: Mapping[str, np.ndarray]) -> Onsets:
    """Times each detection on the decimated samples `x`."""
    if not fused(x):
        chunks = np.split(detections.rows, range(_CHUNK, len(detections), _CHUNK))
        parts = [_refine(x, Detections(chunk), scale, layers)[:5] for chunk in chunks]
        return Onsets(*map(np.concatenate, zip(*parts, strict=True)))
    n = _Lengths.of(scale)
    outputs = launch(
        "auto_refine",
        x=x,
        detection=detections.rows,
        factor=scale.factor,
        hop=scale.hop,
        n_peak=n.peak,
        prior_per_spread=_PRIOR_PER_SPREAD,
        least_prior=_LEAST_PRIOR,
        per_scatter=_PER_SCATTER,
        per_spread=_PER_SPREAD,
        least_uncertainty=_LEAST_UNCERTAINTY_SAMPLES,
        rate=scale.rate,
        power_floor=_POWER_FLOOR,
        bands=section_table(sum(scale.timing_bands, ())),
        lengths=n.windows,
        hidden=layers["onset_hidden"],
        output=layers["onset_output"],
        window=(x.shape[1], n.settle + n.seen),
        filtered=n.settle + n.seen,
        sums=(2 * N_TIMING_BANDS, n.seen + 1),
        features=N_ONSET_FEATURES,
        curves=(3, n.search),
        **dict.fromkeys(("lane", "onset", "phase", "score", "uncertainty"), ()),
    )
    return Onsets(*outputs)


def _refine(x: np.ndarray, detections: Detections, scale: Scale, layers: Mapping[str, np.ndarray]) -> Onsets:
    n = _Lengths.of(scale)
    samples, features = onset_features(x, detections, scale)
    logits = linear(rectified(linear(features, layers["onset_hidden"])), layers["onset_output"])[..., 0]
    lag = samples.astype(np.float32) / scale.hop - detections.frame[:, None]
    has_room = np.where(detections.phase[:, None] == P, lag, -lag) <= detections.room[:, None]
    likelihood = softmax(np.where((samples >= 0) & (samples < x.shape[2]) & has_room, logits, -1e4), axis=1)
    prior = np.exp(log_prior(samples, detections, scale))

    triangle = n.peak - np.abs(np.arange(1 - n.peak, n.peak, dtype=np.float32))
    smoothed = convolve1d(likelihood, triangle, axis=1, mode="constant")
    padded = np.pad(smoothed, ((0, 0), (1, 1)))
    is_peak = (smoothed > padded[:, :-2]) & (smoothed >= padded[:, 2:])
    peak = (smoothed * prior * is_peak).argmax(axis=1, keepdims=True)
    steps = np.arange(n.search)
    near_peak = likelihood * (np.abs(steps - peak) <= n.peak)
    below, rows = near_peak.cumsum(axis=1), np.arange(len(samples))
    median = (below < 0.5 * below[:, -1:]).sum(axis=1)
    # Where in its working sample the median lies places the pick between two decimated samples.
    share = 1 - ratio(below[rows, median] - 0.5 * below[:, -1], near_peak[rows, median])
    offset = np.floor((share.clip(0, 0.999) - 0.5) * scale.factor + 0.5).astype(np.int32)

    posterior = likelihood * prior
    scatter = (posterior * np.abs(steps - median[:, None])).sum(axis=1) / posterior.sum(axis=1)
    error = np.maximum(_PER_SCATTER * scatter, _PER_SPREAD * scale.hop * (detections.spread - 1))
    return Onsets(
        detections.lane.astype(np.int32),
        np.maximum((samples[:, 0] + median) * scale.factor + offset, 0).astype(np.int32),
        detections.phase.astype(np.int32),
        detections.score,
        ((error + _LEAST_UNCERTAINTY_SAMPLES) / scale.rate).astype(np.float32),
    ).where(detections.score >= 0)


def log_prior(samples: np.ndarray, detections: Detections, scale: Scale) -> np.ndarray:
    lag = np.abs(samples.astype(np.float32) / scale.hop - detections.frame[:, None])
    return -lag / (_PRIOR_PER_SPREAD * detections.spread[:, None] + _LEAST_PRIOR)


def onset_features(x: np.ndarray, detections: Detections, scale: Scale) -> tuple[np.ndarray, np.ndarray]:
    """The samples searched, and their features as (detection, sample, feature).

    The features are the phase and the share of the background that lies before the lane's start. Then, for
    each band on the main components and each on the others, come the windows after the sample and the shorter
    ones before it, all over the background.
    """
    n = _Lengths.of(scale)
    n_background = n.windows[0]
    start = (detections.frame * scale.hop + 0.5).astype(np.int32) - n.seen // 2
    window = windows(x, detections.lane.astype(np.int32), start - n.settle, n.settle + n.seen)
    rows = window.reshape(-1, window.shape[2])
    bands = np.stack([filtered(rows, band).reshape(window.shape) for band in scale.timing_bands], axis=2)
    power = bands[..., n.settle :] ** 2
    vertical, horizontal = power[:, 0], power[:, 1:].sum(axis=1)
    is_s = (detections.phase != P)[:, None, None]
    swap = horizontal.any(axis=2, keepdims=True) & (is_s | ~vertical.any(axis=2, keepdims=True))
    power = np.concatenate(
        [np.where(swap, horizontal, vertical), np.where(swap, vertical, horizontal)], axis=1
    )
    sums = np.pad(power.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    samples = start[:, None] + n_background + np.arange(n.search)
    n_recorded = samples.clip(1, n_background).astype(np.float32)

    def sum_from(offset: int) -> np.ndarray:
        return sums[..., n_background + offset :][..., : n.search]

    floor = _POWER_FLOOR * sums[..., -1:] + 1e-30
    background = (sum_from(0) - sum_from(-n_background)) / n_recorded[:, None] + floor
    means = [(sum_from(length) - sum_from(0)) / length for length in n.windows]
    means += [(sum_from(0) - sum_from(-length)) / length for length in n.windows[1:]]
    series = log_ratio((np.stack(means, axis=3) + floor[..., None]) / background[..., None] + 1e-3)
    series *= sums[..., -1:, None] > 0
    series = series.transpose(0, 2, 1, 3).reshape(len(detections), n.search, N_ONSET_FEATURES - 2)
    shared = np.stack(np.broadcast_arrays(detections.phase[:, None], 1 - n_recorded / n_background), axis=2)
    return samples, np.concatenate([shared, series], axis=2, dtype=np.float32)
