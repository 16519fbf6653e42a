"""Wavelet denoising by the penalised threshold of Birgé and Massart (1997)."""

from collections.abc import Sequence

import numpy as np

from gpupick._kernels import Array, namespace


def penalised_threshold(details: Sequence[Array], alpha: float) -> Array:
    """Per lane, the magnitude below which coefficients count as noise. The finest level comes last."""
    xp = namespace(details[0])
    finest = xp.sort(xp.abs(details[-1]), axis=1)
    middle = (finest.shape[1] - 1) / 2
    sigma = (finest[:, int(np.floor(middle))] + finest[:, int(np.ceil(middle))]) / (2 * 0.6745)
    rising = xp.sort(xp.abs(xp.concatenate(details, axis=1)), axis=1)
    n = rising.shape[1]
    kept = xp.arange(n, 0, -1, dtype=rising.dtype)
    # The energy dropped, not minus the energy kept: an earthquake in that sum would swamp the penalty.
    criterion = 2 * sigma[:, None] ** 2 * (kept * (alpha + xp.log(n / kept)))
    criterion[:, 1:] += xp.cumsum(rising[:, :-1] ** 2, axis=1)
    return xp.take_along_axis(rising, criterion.argmin(axis=1)[:, None], axis=1)
