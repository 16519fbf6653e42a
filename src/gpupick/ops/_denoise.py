"""Wavelet denoising by the penalised threshold of Birgé and Massart (1997)."""

from collections.abc import Sequence
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace
from gpupick.ops._batched import Batched
from gpupick.ops._checks import count
from gpupick.ops._dwt import decompose, reconstruct
from gpupick.ops._sums import cumulative_sum, headroom_gain
from gpupick.ops._wavelets import filter_bank


def denoise(
    x: Any, wavelet: Any = "db2", level: int = 3, alpha: float = 2.0, *, backend: str = "auto"
) -> Any:
    """Wavelet denoising by soft thresholding, as Zhang, Thurber and Rowe (2003) use it.

    Each trace has one threshold for all its details: ``|c[t]|``, where c holds the n details by falling
    magnitude and t minimises ``-sum(c[:t]**2) + 2 sigma**2 t (alpha + log(n / t))``. The noise is taken to
    be white, with ``sigma = median(|finest details|) / 0.6745``. The approximation is kept as it is.

    Parameters
    ----------
    x : array, shape (..., time)
    wavelet : str or pywt.Wavelet
        Any discrete wavelet.
    level : int
        Number of levels. Frequencies under ``rate / 2**(level + 1)`` are left alone.
    alpha : float
        The sparsity penalty: a larger one keeps fewer coefficients.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)
        All NaN for a trace that holds a NaN.

    References
    ----------
    Birgé and Massart (1997), in Festschrift for Lucien Le Cam, 55-88.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> wave = np.sin(np.arange(2000) / 20)
    >>> noisy = wave + np.random.default_rng(0).normal(0, 0.3, 2000)
    >>> [round(float(np.std(x - wave)), 1) for x in (noisy, ops.denoise(noisy))]
    [0.3, 0.1]
    """
    bank, n_levels = filter_bank(wavelet), count("level", level, 1, 30)
    if not (isinstance(alpha, Real) and 0 < alpha < inf):
        raise GpupickError(f"alpha={alpha!r} must be a positive number, such as 2")

    def compute(lanes: Array) -> Array:
        xp, gain = namespace(lanes), headroom_gain(lanes)
        approximation, *details = decompose(lanes * gain, bank, n_levels)
        threshold = penalised_threshold(details, float(alpha))
        clean = reconstruct([approximation, *(shrunk(detail, threshold) for detail in details)], bank)
        whole = xp.isfinite(lanes).all(axis=1, keepdims=True)
        return xp.where(whole, clean[:, : lanes.shape[1]] / gain, np.float32(np.nan))

    return Batched(compute, offset="linear", backend=backend)(x)


def shrunk(detail: Array, threshold: Array) -> Array:
    """Soft thresholding: each coefficient moved towards zero by the threshold, and no further."""
    xp = namespace(detail)
    return detail - xp.minimum(xp.maximum(detail, -threshold), threshold)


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
    criterion[:, 1:] += cumulative_sum(rising[:, :-1] ** 2)
    return xp.take_along_axis(rising, criterion.argmin(axis=1)[:, None], axis=1)
