"""The causal stationary wavelet transform."""

from functools import partial
from typing import Any

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._batched import Batched
from gpupick.ops._checks import count
from gpupick.ops._wavelets import Bank, filter_bank


def swt(x: Any, wavelet: Any = "haar", level: int = 5, *, backend: str = "auto") -> Any:
    """Causal stationary wavelet transform, of any length.

    `pywt.swt` wraps around the ends and looks ahead; this does neither. Level j here is PyWavelets'
    delayed by ``(2**j - 1) * taps / 2`` samples, and the trace is taken to rest at its first value
    before it starts.

    Parameters
    ----------
    x : array, shape (..., time)
    wavelet : str or pywt.Wavelet
        Any discrete wavelet.
    level : int
        Number of levels.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., level + 1, time)
        In PyWavelets' order: the approximation, then the details from level `level` down to 1.

    References
    ----------
    Nason and Silverman (1995), Lecture Notes in Statistics 103, 281-299.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> scales = ops.swt(np.repeat([0.0, 1.0], 50), "haar", level=3)
    >>> scales.shape, (abs(scales[1:]) > 0.01).argmax(axis=1).tolist()  # no scale moves before the step
    ((4, 100), [50, 50, 50])
    """
    compute = partial(stationary, bank=filter_bank(wavelet), n_levels=count("level", level, 1, 24))
    return Batched(compute, gives=[("scale", "time")], offset="linear", backend=backend)(x)


def smoothing_room(n: int, bank: Bank, n_levels: int) -> int:
    """The scratch that `swt_level` in wavelet.h needs to transform `n` samples in place."""
    return n + sum(min((len(bank.low) - 1) << level, n) for level in range(n_levels))


def stationary(x: Array, bank: Bank, n_levels: int) -> Array:
    if fused(x):
        n = x.shape[1]
        room = smoothing_room(n, bank, n_levels)
        return launch("swt", x=x, low=bank.low, high=bank.high, smooth=room, scales=(n_levels + 1, n))
    xp = namespace(x)
    times, details = xp.arange(x.shape[1]), []
    for level in range(n_levels):
        smooth, rough = xp.zeros_like(x), xp.zeros_like(x)
        for tap, (low, high) in enumerate(zip(bank.low.tolist(), bank.high.tolist(), strict=True)):
            delayed = xp.take(x, xp.maximum(times - (tap << level), 0), axis=1)
            smooth += low * delayed
            rough += high * delayed
        x = smooth
        details.append(rough)
    return xp.stack([x, *details[::-1]], axis=1)
