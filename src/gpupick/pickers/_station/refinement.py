"""Stage 6: the sample of each onset, and how sure it is.

Around a guess the trace is filtered to four views. In each, every sample gets Maeda's AIC for a split there
and the energy just before and after it, on the components that show the phase best and on the others.
Fitted weights turn those cues into the onset's distribution. They lean on the view with the best SNR and
allow for its filter's delay.

The guess depends on where the frames happen to fall. A second, short search around the first result is
told nothing of it, so that a shift of the input moves a pick by just that shift.
"""

import numpy as np
from scipy import signal
from scipy.special import softmax

from gpupick._kernels import Array, fused, launch
from gpupick.ops._filter import filtered, section_table
from gpupick.ops._sums import ratio
from gpupick.ops._windows import windows
from gpupick.pickers._block import Onsets, P
from gpupick.pickers._station.fitted import Weights, compressed, contrast_of, octaves, rectified, weigh
from gpupick.pickers._station.scale import Scale
from gpupick.pickers._station.tables import FRAME, LANE, PHASE, SCORE, SPREAD

# Seconds at the default band: searched on each side of a guess; seen beyond that; left to the filters to
# settle; and read for the direction of motion.
_SEARCH, _MARGIN, _SETTLE, _MOTION = 0.64, 0.8, 0.6, 0.3
# The first search gives the likeliest sample this near the median, which hardly moves with the guess.
# The second gives the median of the samples this near to that.
_NEAR, _FINE = 0.05, 0.2
# Seconds over which energy is averaged: two after a sample and two before it.
_MEMORIES = (0.025, 0.12, 0.04, 0.2)
# Uncertainty, in working samples, from the mean distance of the onset's distribution from the pick.
_PER_SCATTER, _LEAST_UNCERTAINTY = 1.7, 1.0
N_CUES = 5 + 2 * 4 * 6
_CHUNK = 256  # guesses at a time on NumPy, whose cues take 100 kB each


def refine(x: Array, guesses: Array, scale: Scale, weights: Weights) -> Onsets:
    """Times each guess on the decimated samples `x`."""
    if not fused(x):
        chunks = np.split(guesses, range(_CHUNK, len(guesses), _CHUNK))
        return Onsets(
            *map(np.concatenate, zip(*(_refine(x, chunk, scale, weights) for chunk in chunks), strict=True))
        )
    n_search, n_margin, n_settle = _lengths(scale)
    n = n_search + 2 * n_margin
    outputs = launch(
        "auto_refine",
        x=x,
        guess=guesses,
        factor=scale.factor,
        hop=scale.hop,
        per_scatter=_PER_SCATTER / scale.rate,
        least_uncertainty=_LEAST_UNCERTAINTY / scale.rate,
        n_near=scale.samples(_NEAR),
        n_fine=scale.samples(_FINE),
        n_motion=scale.samples(_MOTION),
        views=section_table(sum(scale.views, ())),
        decays=[*_decays(scale), 10 / scale.hop],
        first=weights["cues"],
        last=weights["onset"],
        window=(x.shape[1], n_settle + n),
        filtered=(x.shape[1], n_settle + n),
        powers=(2, n),
        work=(4, n),
        cues=(n_search, N_CUES),
        logits=n_search,
        **dict.fromkeys(("lane", "onset", "phase", "score", "uncertainty", "back_azimuth"), ()),
    )
    return Onsets(*outputs)


def _lengths(scale: Scale) -> tuple[int, int, int]:
    return 2 * scale.samples(_SEARCH), scale.samples(_MARGIN), scale.samples(_SETTLE)


def _decays(scale: Scale) -> list[float]:
    return [1 - np.exp(-0.1 / (seconds * scale.hop)) for seconds in _MEMORIES]


def _refine(x: np.ndarray, guesses: np.ndarray, scale: Scale, weights: Weights) -> Onsets:
    def chances_of(samples: np.ndarray, cues: np.ndarray) -> np.ndarray:
        logits = weigh(rectified(weigh(cues, weights["cues"])), weights["onset"])[..., 0]
        return softmax(np.where((samples >= 0) & (samples < x.shape[2]), logits, -1e4), axis=1)

    samples, cues, motion = onset_cues(x, guesses, scale)
    chances, steps = chances_of(samples, cues), np.arange(samples.shape[1])
    median = _median(chances)[:, None]
    best = (chances * (np.abs(steps - median) <= scale.samples(_NEAR))).argmax(axis=1, keepdims=True)
    scatter = (chances * np.abs(steps - best)).sum(axis=1, dtype=np.float32)
    motion = np.take_along_axis(motion, (best + np.arange(scale.samples(_MOTION)))[:, None], axis=2)

    samples, cues, _ = onset_cues(x, guesses, scale, first_result=samples[:, :1] + best)
    onset = (samples[:, 0] + _median(chances_of(samples, cues))) * scale.factor
    lane, phase, score = (
        guesses[:, LANE].astype(np.int32),
        guesses[:, PHASE].astype(np.int32),
        guesses[:, SCORE],
    )
    uncertainty = (_PER_SCATTER * scatter + _LEAST_UNCERTAINTY) / scale.rate
    back_azimuth = np.where(phase == P, _source_bearing(motion), np.nan)
    return Onsets(lane, onset.astype(np.int32), phase, score, uncertainty, back_azimuth).where(score >= 0)


def _median(chances: np.ndarray) -> np.ndarray:
    return (chances.cumsum(axis=1) < 0.5).sum(axis=1)


def _source_bearing(motion: np.ndarray) -> np.ndarray:
    """Ground that moves up moves away from the source."""
    if motion.shape[1] == 1:
        return np.full(len(motion), np.nan, np.float32)
    north, east = -(motion[:, :1] * motion[:, 1:]).sum(axis=2).T
    return np.where((north != 0) & (east != 0), np.degrees(np.arctan2(east, north)) % 360, np.nan)


def onset_cues(
    x: np.ndarray, guesses: np.ndarray, scale: Scale, first_result: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The samples searched, their cues as (guess, sample, cue), and the widest view from there on."""
    n_search, n_margin, n_settle = _lengths(scale)
    n = n_search + 2 * n_margin
    centre, spread, phase = (
        guesses[:, FRAME, None] * scale.hop,
        guesses[:, SPREAD, None],
        guesses[:, PHASE, None],
    )
    if first_result is not None:
        centre, spread, n_search = first_result, np.ones_like(spread), 2 * scale.samples(_FINE) + 1
    searched = slice(n // 2 - n_search // 2, n // 2 - n_search // 2 + n_search)
    start = (centre + 0.5).astype(np.int32) - n // 2
    window = windows(x, guesses[:, LANE].astype(np.int32), start[:, 0] - n_settle, n_settle + n)
    views = [filtered(window.reshape(-1, n_settle + n), view).reshape(window.shape) for view in scale.views]
    power = np.stack(views, axis=2)[..., n_settle:] ** 2
    vertical, horizontal = power[:, 0], power[:, 1:].sum(axis=1)
    swap = horizontal.any(axis=2, keepdims=True) & (
        (phase[..., None] > 0) | ~vertical.any(axis=2, keepdims=True)
    )
    power = np.concatenate(
        [np.where(swap, horizontal, vertical), np.where(swap, vertical, horizontal)], axis=1
    )
    own = _series_cues(power, np.maximum(-start, 0)[..., None].astype(np.float32), searched, scale)

    samples = start + searched.start + np.arange(n_search)
    lag, since_start = (0.1 / scale.hop * t.astype(np.float32) for t in (samples - centre, samples))
    lag *= first_result is None
    shared = [
        2 * lag,
        compressed(np.abs(lag) / (0.1 * spread)),
        contrast_of(spread),
        phase,
        rectified(1 - 2 * since_start),
    ]
    own = own.transpose(0, 2, 1, 3).reshape(len(guesses), n_search, N_CUES - len(shared))
    cues = np.concatenate([np.stack(np.broadcast_arrays(*shared), axis=2), own], axis=2, dtype=np.float32)
    return samples, cues, views[-1][..., n_settle + searched.start :]


def _series_cues(power: np.ndarray, first: np.ndarray, searched: slice, scale: Scale) -> np.ndarray:
    """(guess, series, sample, cue). `first` is the first sample of each window that is inside its lane."""
    n = power.shape[2]
    previous = slice(searched.start - 1, searched.stop - 1)
    power = power * ratio(n - first, power.sum(axis=2, keepdims=True))
    t = np.arange(n, dtype=np.float32)[searched]
    count = np.maximum(t - first, 1)
    before = power.cumsum(axis=2)[..., previous] / count + 1e-12
    after = power[..., ::-1].cumsum(axis=2)[..., ::-1][..., searched] / (n - t) + 1e-12
    fall = np.where((after > before) & (count > 1), -count * np.log(before) - (n - t) * np.log(after), 0)
    shortfall = 0.25 * octaves(1 + 10 / scale.hop * (fall.max(axis=2, keepdims=True, initial=0) - fall))

    def averaged(x: np.ndarray, decay: float) -> np.ndarray:
        return signal.lfilter(*np.array([[decay, 0], [1, decay - 1]], np.float32), x) if len(x) else x

    decays = _decays(scale)
    means = [averaged(power[..., ::-1], decay)[..., ::-1][..., searched] for decay in decays[:2]]
    means += [averaged(power, decay)[..., previous] for decay in decays[2:]]
    cues = np.stack([shortfall, *(contrast_of(mean / before + 1e-3) for mean in (after, *means))], axis=3)
    return cues * power.any(axis=2)[..., None, None]
