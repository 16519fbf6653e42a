"""The spectrogram, and its mean over frequency."""

from functools import partial
from typing import Any

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._batched import Batched, n_samples
from gpupick.ops._checks import count
from gpupick.ops._windows import every_window, windows


def spectrogram(x: Any, window: int, hop: int | None = None, *, backend: str = "auto") -> Any:
    """Squared magnitude of the short-time Fourier transform, with a symmetric Hamming window.

    These are eqs. 1-4 of Chi-Durán, Comte, Díaz and Silva (2017): nothing is detrended, padded or scaled.
    Frame i starts at sample ``i * hop``, and the frequencies are ``numpy.fft.rfftfreq(window, 1 / rate)``.

    Parameters
    ----------
    x : array, shape (..., time)
        An offset counts as signal. The result is float32, so amplitudes should be within 1e-17 to 1e15.
    window : int
        Samples in a frame.
    hop : int, optional
        Samples from one frame to the next. The default is a tenth of `window`.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., frequency, frame)
        In squared input units. NaN for frames that hold a NaN.

    References
    ----------
    Chi-Durán, Comte, Díaz and Silva (2017), Journal of Seismology, section 2.1.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> tone = np.sin(2 * np.pi * 10 * np.arange(1000) / 100)  # 10 Hz at 100 Hz
    >>> power = ops.spectrogram(tone, window=100, hop=50)
    >>> power.shape, float(np.fft.rfftfreq(100, 1 / 100)[power[:, 0].argmax()])
    ((51, 19), 10.0)
    """
    n_window = count("window", window, 2, max(n_samples(x), 2))
    n_hop = max(n_window // 10, 1) if hop is None else count("hop", hop)
    compute = partial(_spectra, n_window=n_window, n_hop=n_hop)
    return Batched(compute, gives=[("frequency", "frame")], backend=backend)(x)


def _spectra(x: Array, n_window: int, n_hop: int) -> Array:
    xp, n_frames = namespace(x), _n_frames(x, n_window, n_hop)
    if not len(x):
        return xp.empty((0, n_window // 2 + 1, n_frames), np.float32)
    frames = windows(x, *every_window(len(x), xp.arange(n_frames, dtype=np.int32) * n_hop), n_window)
    spectra = xp.fft.rfft(frames * xp.asarray(np.hamming(n_window), np.float32), axis=1)
    return (spectra.real**2 + spectra.imag**2).reshape(len(x), n_frames, -1).transpose(0, 2, 1)


def frame_power(x: Array, n_window: int, n_hop: int) -> Array:
    """(lane, frame): the mean square under a Hamming window.

    By Parseval's theorem it is the spectrogram's mean over all frequencies, divided by the window's energy.
    """
    weights = np.hamming(n_window) ** 2
    weights, n_frames = (weights / weights.sum()).astype(np.float32), _n_frames(x, n_window, n_hop)
    if fused(x):
        return launch("frame_power", x=x, weights=weights, hop=n_hop, squares=x.shape[1], power=n_frames)
    frames = np.lib.stride_tricks.sliding_window_view(x * x, n_window, axis=1)[:, ::n_hop]
    return np.einsum("lft,t->lf", frames, weights)


def _n_frames(x: Array, n_window: int, n_hop: int) -> int:
    return (x.shape[1] - n_window) // n_hop + 1
