"""Stage 3: each trace's wavelet, stacked with those of its neighbours where they match it best.

The neighbours are shifted onto the trace, so its beam keeps the trace's own static.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._windows import windows

# Wavelets are resampled to this many samples in a period. They have 4 periods before the path and 2 after.
N_PERIOD = 24
PATH, N_WAVELET = 4 * N_PERIOD, 6 * N_PERIOD
# The samples that are compared. Later cycles change from trace to trace, as other waves overtake.
MATCHED = slice(PATH - N_PERIOD // 2, PATH + 2 * N_PERIOD // 3)
_MATCHING = {
    # A reversed geophone matches with the other sign. So does a shift by half a period, hence the discount.
    "if_reversed": 0.8,
    # The correlation that a shift by one period has to gain.
    "per_period": 0.4,
    # A neighbour's weight rises from 0 at this correlation to 1 at a perfect one.
    "least_match": 0.6,
}


class Beams(NamedTuple):
    samples: Array  # (receiver, time)
    lag: Array  # (receiver, neighbour): the samples by which the neighbour's wavelet comes later
    weight: Array  # (receiver, neighbour): from 0 to 1


def wavelets_around(x: Array, path: Array, period: float) -> Array:
    """(lane, N_WAVELET) from smooth lanes, with a mean square of 1 over the matched samples."""
    xp = namespace(x)
    times = (np.arange(N_WAVELET) - PATH) * period / N_PERIOD
    first = int(np.floor(times[0]))
    whole, fraction = np.divmod(times - first, 1)
    near = windows(x, xp.arange(len(x), dtype=np.int32), path + first, int(whole[-1]) + 2)
    left, share = xp.asarray(whole.astype(np.int32)), xp.asarray(fraction.astype(np.float32))
    wavelets = xp.take(near, left, axis=1) * (1 - share) + xp.take(near, left + 1, axis=1) * share
    wavelets -= wavelets[:, MATCHED.start - N_PERIOD // 2 : MATCHED.start].mean(axis=1, keepdims=True)
    return wavelets / (xp.sqrt((wavelets[:, MATCHED] ** 2).mean(axis=1, keepdims=True)) + 1e-20)


def stacked(wavelets: Array, noise: Array, neighbours: Array) -> Beams:
    """Each neighbour counts by how well it matches, over its `noise` power."""
    n_matched, n_neighbours = MATCHED.stop - MATCHED.start, neighbours.shape[1]
    if fused(wavelets):
        outputs = launch(
            "shots_beam",
            wavelets=wavelets,
            noise=noise,
            own=wavelets[:, MATCHED],
            neighbours=neighbours,
            first=MATCHED.start,
            n_period=N_PERIOD,
            **_MATCHING,
            other=N_WAVELET,
            beam=N_WAVELET,
            lags=n_neighbours,
            weights=n_neighbours,
        )
        return Beams(*outputs)
    lags = np.arange(-N_PERIOD, N_PERIOD + 1)
    shifted = sliding_window_view(wavelets, n_matched, axis=1)[:, MATCHED.start + lags]
    shifted = shifted / np.sqrt((shifted**2).sum(axis=2, keepdims=True) + 1e-20)
    beams = Beams(np.zeros_like(wavelets), np.zeros_like(neighbours), np.zeros(neighbours.shape, np.float32))
    for k, other in enumerate(neighbours.T):
        correlation = np.einsum("it,ilt->il", shifted[:, N_PERIOD], shifted[other])
        merit = np.maximum(correlation, -_MATCHING["if_reversed"] * correlation)
        best = (merit - _MATCHING["per_period"] * np.abs(lags) / N_PERIOD).argmax(axis=1)
        match = correlation[np.arange(len(best)), best]
        weight = (
            np.maximum(np.abs(match) - _MATCHING["least_match"], 0)
            / (1 - _MATCHING["least_match"])
            * (other >= 0)
        )
        aligned = windows(wavelets, other, lags[best], N_WAVELET)
        beams.samples[:] += (weight * np.sign(match) / noise[other])[:, None] * aligned
        beams.lag[:, k], beams.weight[:, k] = lags[best], weight
    return beams
