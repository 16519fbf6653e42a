"""Edge-preserving smoothing (AlBinHassan, Luo and Al-Faraj, 2006)."""

from functools import partial
from typing import Any

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._batched import Batched, n_samples
from gpupick.ops._checks import count
from gpupick.ops._sums import headroom_gain


def edge_preserving_smooth(x: Any, window: int, *, backend: str = "auto") -> Any:
    """Each sample replaced by the mean of the calmest window that holds it, so that steps stay sharp.

    The calmest is the one of least variance, or the earliest of several. The work per sample grows with
    `window`.

    Parameters
    ----------
    x : array, shape (..., time)
    window : int
        In samples.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)
        Windows that hold a NaN are passed over; the result is NaN where all of a sample's windows do.

    References
    ----------
    AlBinHassan, Luo and Al-Faraj (2006), Geophysics 71, P5-P11.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> ops.edge_preserving_smooth(np.float32([0, 2, 0, 2, 10, 12, 10, 12]), 4).tolist()
    [1.0, 1.0, 1.0, 1.0, 11.0, 11.0, 11.0, 11.0]
    """
    n_window = count("window", window, 1, n_samples(x))
    return Batched(partial(smoothed, n_window=n_window), offset="linear", backend=backend)(x)


def smoothed(x: Array, n_window: int) -> Array:
    n_starts = x.shape[1] - n_window + 1
    if fused(x):
        return launch("edge_preserving_smooth", x=x, means=n_starts, spreads=n_starts, y=x.shape[1])
    gain = headroom_gain(x)
    means, spreads = _moments(np.where(np.isfinite(x), x * gain, np.nan), n_window)
    calmest, y = np.full_like(x, np.inf), np.full_like(x, np.nan)
    for position in reversed(range(n_window)):
        held = np.s_[:, position : position + n_starts]
        np.copyto(y[held], means, where=spreads < calmest[held])
        np.fmin(spreads, calmest[held], out=calmest[held])
    return y / gain


def _moments(x: np.ndarray, n_window: int) -> tuple[np.ndarray, np.ndarray]:
    """Each window's mean and sum of squares about it, summed about its first sample to keep their digits."""
    first = x[:, : x.shape[1] - n_window + 1]
    total, squares = 0 * first, 0 * first
    for position in range(1, n_window):
        step = x[:, position:][:, : first.shape[1]] - first
        total += step
        squares += step * step
    shift = total * np.float32(1 / n_window)
    return first + shift, squares - shift * total
