"""Stage 4: the break on each beam, held against those of the neighbours."""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._sums import ratio
from gpupick.ops._windows import windows
from gpupick.pickers._shots.beams import N_PERIOD, PATH, Beams, stacked, wavelets_around
from gpupick.pickers._shots.spread import Spread

# A swing is the change over a quarter of a period, to which slow drift adds little.
_N_SWING = N_PERIOD // 4
# The first swing is looked for in these samples of a wavelet. The path is late if that swing is weak.
_SEARCHED = slice(PATH - 3 * N_PERIOD // 4, PATH + N_PERIOD)
# It exceeds so many times the noise, kept between these shares of the largest swing.
_OVER_NOISE, _LEAST_SHARE, _MOST_SHARE = 3.5, 0.05, 0.7
# The break is where the motion reaches this share of its first cycle's peak, as the eye would place it.
_VISIBLE = 0.04
# Noise powers are taken as no less, beside a wavelet's power of 1, so that no trace outweighs all others.
_LEAST_NOISE = 1e-3
# Between these ratios of a trace's swings to its noise, its own time takes over from its neighbours'.
_SNR_UNSEEN, _SNR_PLAIN = 1.3, 2.5
# Uncertainties in periods: of a plain break, and what is added for one that the trace itself does not show.
_ERROR_PLAIN, _ERROR_UNSEEN = 0.05, 0.25


class Breaks(NamedTuple):
    """One entry for each receiver."""

    sample: Array  # with a fraction
    score: Array  # 0 to 1
    uncertainty: Array  # samples


def timed(x: Array, path: Array, spread: Spread, period: float) -> Breaks:
    """From smooth lanes, and the sample of the path on each."""
    xp, step = namespace(x), period / N_PERIOD
    neighbours = xp.asarray(spread.neighbours.astype(np.int32))
    wavelets = wavelets_around(x, path, period)
    start = path.astype(np.float32)
    recorded = xp.arange(_SEARCHED.start, dtype=np.float32) >= (PATH - start / step)[:, None]
    swings = _swings(wavelets)
    noise = _noise_power(swings, recorded) + _LEAST_NOISE
    snr = xp.sqrt((swings[:, PATH : PATH + N_PERIOD] ** 2).mean(axis=1) / noise)
    beams = stacked(wavelets, noise, neighbours)
    own = _first_break(beams.samples, recorded)
    onset, scatter = _consensus(own, beams, neighbours)
    # Beside the source of a record that begins at the shot, the wavelet is cut short and its lags are unsure.
    onset = xp.where(recorded[:, -1], onset, own)
    seen = xp.clip((snr - _SNR_UNSEEN) / (_SNR_PLAIN - _SNR_UNSEEN), 0, 1)
    sample = _bridged(start + (onset - PATH) * step, seen, spread, neighbours)
    uncertainty = (_ERROR_PLAIN + _ERROR_UNSEEN * (1 - seen)) * period + scatter * step
    # At the very start of a record there is no noise to compare with.
    most = 0.4 + recorded.sum(axis=1).astype(np.float32) / N_PERIOD
    return Breaks(sample, xp.minimum(1 - 1 / xp.maximum(snr, 1), most), uncertainty)


def _swings(wavelets: Array) -> Array:
    swings = namespace(wavelets).zeros_like(wavelets)
    swings[:, _N_SWING:] = wavelets[:, _N_SWING:] - wavelets[:, :-_N_SWING]
    return swings


def _noise_power(swings: Array, recorded: Array) -> Array:
    before = swings[:, : _SEARCHED.start]
    return ratio((before**2 * recorded).sum(axis=1), recorded.sum(axis=1).astype(np.float32))


def _first_break(beams: Array, recorded: Array) -> Array:
    """The sample of each beam, with a fraction, at which its first swing begins."""
    xp = namespace(beams)
    lane, swings = xp.arange(len(beams), dtype=np.int32), _swings(beams)
    size = xp.abs(swings[:, _SEARCHED])
    largest = size.max(axis=1)
    least = xp.maximum(_OVER_NOISE * xp.sqrt(_noise_power(swings, recorded)), _LEAST_SHARE * largest)
    first = _SEARCHED.start + _first(size >= xp.minimum(least, _MOST_SHARE * largest)[:, None])
    sign = xp.sign(swings[lane, first])[:, None]

    rising = sign * windows(swings, lane, first, N_PERIOD)
    steepest = first + _first(rising[:, 1:] <= rising[:, :-1])
    # The knee is where the beam sags most under the chord that ends there. A trend does not move it.
    n_chord = N_PERIOD // 2
    bend = sign * windows(beams, lane, steepest - n_chord, n_chord + 1)
    chord = bend[:, :1] + (bend[:, -1:] - bend[:, :1]) * xp.linspace(0, 1, n_chord + 1, dtype=np.float32)
    knee = steepest - n_chord + (chord - bend).argmax(axis=1).astype(np.int32)

    rest = knee - N_PERIOD // 8
    motion = sign * windows(beams, lane, rest, N_PERIOD)
    motion = motion - motion[:, :1]
    level = xp.minimum(_VISIBLE * xp.abs(motion).max(axis=1), motion[:, :n_chord].max(axis=1) / 2)
    last = _first(motion[:, 1:] > level[:, None])
    under, over = motion[lane, last], motion[lane, last + 1]
    return (rest + last).astype(np.float32) + xp.clip(ratio(level - under, over - under), 0, 1)


def _first(is_true: Array) -> Array:
    return is_true.argmax(axis=1).astype(np.int32)


def _consensus(onset: Array, beams: Beams, neighbours: Array) -> tuple[Array, Array]:
    """The weighted median of the neighbours' breaks, each carried over by its lag, and their scatter.

    A beam that broke a swing too early or late is outvoted, while a static, which is in the lags, stays.
    """
    xp = namespace(onset)
    votes = onset[neighbours] - beams.lag.astype(np.float32)
    order = xp.argsort(votes, axis=1)
    weight = xp.take_along_axis(beams.weight, order, axis=1)
    so_far = xp.cumsum(weight, axis=1)
    votes = xp.take_along_axis(votes, order, axis=1)
    median = votes[xp.arange(len(votes)), _first(so_far >= so_far[:, -1:] / 2)]
    return median, ratio((weight * xp.abs(votes - median[:, None])).sum(axis=1), so_far[:, -1])


def _bridged(sample: Array, seen: Array, spread: Spread, neighbours: Array) -> Array:
    """A break that its trace does not show moves to the line, against offset, through the others."""
    xp = namespace(sample)
    farther = xp.asarray((spread.offset[spread.neighbours] - spread.offset[:, None]).astype(np.float32))
    later = sample[neighbours] - sample[:, None]
    nearness = 1 / (1 + xp.arange(neighbours.shape[1], dtype=np.float32))
    # Where no neighbour shows the break either, their mean is still better than one of them.
    weight = nearness * (seen[neighbours] + 0.02) * (neighbours >= 0)
    weight /= weight.sum(axis=1, keepdims=True)
    centre, mean = (weight * farther).sum(axis=1), (weight * later).sum(axis=1)
    farther = farther - centre[:, None]
    variance = (weight * farther**2).sum(axis=1) + 1e-2 * centre**2
    slope = ratio((weight * farther * (later - mean[:, None])).sum(axis=1), variance)
    return sample + (1 - seen) * (mean - slope * centre)
