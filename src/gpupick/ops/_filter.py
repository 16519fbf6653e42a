"""Causal Butterworth filters."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import signal

from gpupick._errors import GpupickError
from gpupick._kernels import Array, fused, launch
from gpupick.ops._batched import Batched
from gpupick.ops._checks import count, hertz

# Second-order sections in SciPy's layout, as tuples so that they can key a cache.
Sections = tuple[tuple[float, ...], ...]


def bandpass(
    x: Any,
    low: float | None,
    high: float | None,
    sampling_rate: float,
    order: int = 4,
    *,
    backend: str = "auto",
) -> Any:
    """Causal Butterworth band-pass, starting from rest as `scipy.signal.sosfilt` does.

    Parameters
    ----------
    x : array, shape (..., time)
        A NaN spoils the rest of its trace.
    low, high : float or None
        Corners in Hz. None for one of them gives a low-pass or a high-pass.
    sampling_rate : float
        In Hz.
    order : int
        Poles per corner.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> seconds = np.arange(2000) / 100
    >>> x = np.sin(2 * np.pi * 5 * seconds) + 10 * np.sin(2 * np.pi * 0.2 * seconds)
    >>> round(float(ops.bandpass(x, 2, 10, sampling_rate=100)[1000:].max()), 1)  # 5 Hz alone is left
    1.0
    """
    sections = butterworth(low, high, hertz("sampling_rate", sampling_rate), count("order", order, 1, 16))
    return Batched(partial(filtered, sections=sections, settled=False), offset="linear", backend=backend)(x)


@lru_cache(maxsize=256)
def butterworth(low: float | None, high: float | None, rate: float, order: int) -> Sections:
    corners = [corner for corner in (low, high) if corner is not None]
    if not corners or not all(np.diff([0, *corners, rate / 2]) > 0):
        raise GpupickError(
            f"the band ({low}, {high}) Hz must rise, and lie between 0 and the Nyquist frequency "
            f"of {rate / 2:g} Hz; try ({rate / 50:g}, {rate / 5:g})"
        )
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    sections = signal.butter(order, np.squeeze(corners), kind, fs=rate, output="sos")
    return tuple(map(tuple, sections.tolist()))


@lru_cache(maxsize=256)
def section_table(sections: Sections) -> np.ndarray:
    """The same filter in the state-variable form of `Section` in filter.h."""
    b0, b1, b2, _, a1, a2 = np.reshape(sections, (-1, 6)).T
    at_zero, at_nyquist = 1 + a1 + a2, 1 - a1 + a2
    g = np.sqrt(at_zero / at_nyquist)
    k = 2 * (1 - a2) / (g * at_nyquist)
    high, band, low = (b0 - b1 + b2) / at_nyquist, 2 * (b0 - b2) / (g * at_nyquist), (b0 + b1 + b2) / at_zero
    share = at_nyquist / 4
    state = [2 * g * share, 2 * g * (k + g) * share, 2 * g * g * share]
    output = [(high + g * band + g * g * low) * share, (band + g * low - (k + g) * high) * share, low]
    return np.stack(state + output, axis=1).astype(np.float32)


def filtered(x: Array, sections: Sections, settled: bool = True) -> Array:
    """Lanes through a filter. `settled` takes the first sample off, so that it causes no step."""
    if not sections:
        return x
    if fused(x):
        return launch("filter_sections", x=x, sections=section_table(sections), settled=settled, y=x.shape[1])
    if not len(x):
        return x
    return signal.sosfilt(np.array(sections), x - x[:, :1] if settled else x).astype(x.dtype)
