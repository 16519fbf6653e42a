"""Fractal dimension in a sliding window, by the variogram method (Korvin, 1992)."""

from typing import Any

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._batched import Batched, n_samples
from gpupick.ops._checks import count
from gpupick.ops._sums import headroom_gain, window_sums

# Keeps the logarithm of a constant window finite, for a lane that peaks near 2**20.
_LEAST_VARIOGRAM = 1e-20


def fractal_dimension(x: Any, window: int, lags: int = 4, *, backend: str = "auto") -> Any:
    """Fractal dimension of the `window` samples that end at each one.

    It is ``2 - b / 2``, where b is the least-squares slope of ``log V(h)`` against ``log h``, and ``V(h)``
    the mean square difference of samples h apart: eqs. 9-10 of Chi-Durán, Comte, Díaz and Silva (2017).
    White noise gives 2, a random walk 1.5 and a smooth curve 1.

    Parameters
    ----------
    x : array, shape (..., time)
    window : int
        In samples.
    lags : int
        The slope is fitted over h = 1 to `lags`.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)
        NaN until the first window is full and for windows that hold a NaN; 2 for constant ones.

    References
    ----------
    Chi-Durán, Comte, Díaz and Silva (2017), Journal of Seismology, section 2.3.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> white = np.random.default_rng(0).normal(size=5000)
    >>> [round(float(ops.fractal_dimension(x, 4000)[-1]), 1) for x in (white, white.cumsum())]
    [2.0, 1.5]
    """
    n_window = count("window", window, 3, max(n_samples(x), 3))
    n_lags = count("lags", lags, 2, n_window - 1)

    def compute(lanes: Array) -> Array:
        curve = dimension(lanes, n_window, n_lags, namespace(lanes).zeros(len(lanes), np.float32))
        curve[:, : n_window - 1] = np.nan
        return curve

    return Batched(compute, offset="ignored", backend=backend)(x)


def dimension(x: Array, n_window: int, n_lags: int, floor: Array) -> Array:
    """The window grows from the start. Each lane's `floor` is added to its variogram, as white noise is."""
    centred = np.log(np.arange(1, n_lags + 1))
    centred -= centred.mean()
    weights, n = centred / (centred**2).sum(), x.shape[1]
    if fused(x):
        sizes = {"memory": n_window, "first": n, "dimension": n}
        return launch("fractal_dimension", x=x, floor=floor, weights=weights, **sizes)
    x = np.where(np.isfinite(x), x, np.nan)
    gain = headroom_gain(x)
    lift = floor[:, None] * gain * gain + _LEAST_VARIOGRAM
    first, *others = (_variogram(x * gain, n_window, lag) + lift for lag in range(1, n_lags + 1))
    return 2 - sum(w * np.log(v / first) for w, v in zip(weights[1:].tolist(), others, strict=True)) / 2


def _variogram(x: np.ndarray, n_window: int, lag: int) -> np.ndarray:
    squares = np.zeros_like(x)
    squares[:, lag:] = (x[:, lag:] - x[:, :-lag]) ** 2
    n_pairs = np.clip(np.arange(1, x.shape[1] + 1) - lag, 1, n_window - lag)
    return window_sums(squares, n_window - lag) / n_pairs.astype(x.dtype)
