"""The envelope, from the Hilbert transform."""

from typing import Any

import numpy as np
import scipy.fft

from gpupick._kernels import Array, namespace, on_device
from gpupick.ops._batched import Batched


def envelope(x: Any, *, backend: str = "auto") -> Any:
    """The magnitude of the analytic signal, as ``abs(scipy.signal.hilbert(x))``.

    Parameters
    ----------
    x : array, shape (..., time)
        Taken as periodic, so taper or pad a trace that ends loudly. An offset counts as signal: filter
        first. A NaN spoils its whole trace.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> tone = 3 * np.sin(2 * np.pi * np.arange(200) / 20)
    >>> np.allclose(ops.envelope(tone), 3)
    True
    """

    def compute(lanes: Array) -> Array:
        return namespace(lanes).hypot(lanes, hilbert(lanes))

    return Batched(compute, backend=backend)(x)


def hilbert(x: Array) -> Array:
    """The Hilbert transform along the last axis."""
    if not x.size:
        return x
    fft, n = namespace(x).fft if on_device(x) else scipy.fft, x.shape[-1]
    spectrum = fft.rfft(x)
    spectrum *= np.complex64(-1j)
    spectrum[..., 0] = 0
    spectrum[..., (n + 1) // 2 :] = 0
    return fft.irfft(spectrum, n)
