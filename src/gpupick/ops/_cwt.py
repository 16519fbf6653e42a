"""The continuous wavelet transform, with the discrete wavelets that `pywt.cwt` refuses."""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, sqrt
from typing import Any

import numpy as np
import pywt
from scipy import ndimage

from gpupick._errors import GpupickError
from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._aic import best_split
from gpupick.ops._batched import Batched
from gpupick.ops._wavelets import Bank, filter_bank
from gpupick.ops._windows import windows

# The wavelet is tabulated at 2**12 points to the unit.
_REFINEMENTS = 12


def cwt(x: Any, scales: float | Sequence[float], wavelet: Any = "db2", *, backend: str = "auto") -> Any:
    """Continuous wavelet transform with a discrete wavelet.

    ``W(a, b)`` is the integral of ``x(t) psi((t - b) / a) / sqrt(a)``, with the middle of the wavelet's
    support on sample b and each sample held for half an interval on either side. Beyond its ends the trace
    stays level. The work per sample grows with the scale.

    Parameters
    ----------
    x : array, shape (..., time)
    scales : float or sequence of float
        In samples, 1 or more. Scale a responds most near ``pywt.central_frequency(wavelet) / a`` cycles
        per sample.
    wavelet : str or pywt.Wavelet
        Any discrete wavelet. Of a biorthogonal pair, the analysing one is used.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., scale, time)
        NaN where the wavelet covers a NaN.

    References
    ----------
    Journal of Seismology and Earthquake Engineering 9 (2007), eq. 1.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> step = np.repeat([0.0, 1.0], 100)
    >>> coefficients = ops.cwt(step, [4, 8, 16], "haar")
    >>> coefficients.shape, int(abs(coefficients[2]).argmax()) in (99, 100)
    ((3, 200), True)
    """
    listed = np.atleast_1d(scales)
    usable = listed.ndim == 1 and listed.size and listed.dtype.kind in "iuf"
    if not (usable and np.all((listed >= 1) & np.isfinite(listed))):
        raise GpupickError(f"scales={scales!r} must be numbers of samples, 1 or more, such as [4, 8, 16]")
    filters = [wavelet_taps(filter_bank(wavelet), scale) for scale in listed.tolist()]

    def compute(lanes: Array) -> Array:
        return namespace(lanes).stack([one_scale(lanes, taps) for taps in filters], axis=1)

    return Batched(compute, gives=[("scale", "time")], offset="ignored", backend=backend)(x)


def wavelet_taps(bank: Bank, scale: float) -> np.ndarray:
    """The stretched wavelet's integral over each sample: an odd number of taps, centred on its support."""
    times, integral = _integrated(tuple(bank.low), tuple(bank.high))
    reach = ceil(scale * times[-1] - 0.5)
    edges = np.arange(-reach - 0.5, reach + 1) / scale
    return sqrt(scale) * np.diff(np.interp(edges, times, integral))


@lru_cache(maxsize=32)
def _integrated(low: tuple[float, ...], high: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Times from the middle of the support, and the wavelet's integral up to each, by the cascade."""
    cascade = pywt.Wavelet(filter_bank=(low, high, low[::-1], high[::-1]))
    psi = pywt.upcoef("d", [1.0], cascade, _REFINEMENTS)
    step = 2.0**-_REFINEMENTS
    return (np.arange(len(psi) + 1) - len(psi) / 2) * step, np.cumsum([0, *psi]) * sqrt(step)


def one_scale(x: Array, taps: np.ndarray) -> Array:
    if fused(x):
        return launch("cwt_scale", x=x, taps=taps, coefficients=x.shape[1])
    return ndimage.correlate1d(x, taps, axis=1, mode="nearest")


def scale_splits(
    x: Array, lane: Array, start: Array, n_window: int, taps: np.ndarray, n_edge: int
) -> tuple[Array, Array]:
    """Where AIC splits one scale's magnitudes in each window (-1 if nowhere), and the evidence of a rise.

    The evidence is the fall in AIC, or 0 if the magnitudes are smaller after the split than before.
    """
    if fused(x):
        sizes = {"window": n_window + len(taps) - 1, "magnitudes": n_window, "onset": (), "rise": ()}
        return launch("cwt_split", x=x, lane=lane, start=start, taps=taps, n_edge=n_edge, **sizes)
    magnitudes = windows(np.abs(one_scale(x, taps)), lane, start, n_window)
    onset, fall = best_split(magnitudes, n_edge)
    early = np.arange(n_window) < onset[:, None]
    before, after = magnitudes.sum(axis=1, where=early), magnitudes.sum(axis=1, where=~early)
    return onset, np.where(after * onset > before * (n_window - onset), fall, 0)
