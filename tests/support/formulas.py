"""The papers' formulas for one trace, slowly, in float64 and without any of gpupick."""

import numpy as np
import pandas as pd
import pywt
from scipy import linalg


def kurtosis(x):
    """Eq. 4 of Galiana-Merino and others."""
    deviations = x - x.mean(axis=-1, keepdims=True)
    n, squares = x.shape[-1], deviations**2
    return (squares**2).sum(axis=-1) / ((n - 1) * (squares.sum(axis=-1) / (n - 1)) ** 2) - 3


def maeda_split(x, edge=2):
    """The k that minimises k log var(x[:k]) + (N - k - 1) log var(x[k:]), or None for a constant x."""
    if np.ptp(x) == 0:
        return None
    n, k = len(x), np.arange(edge, len(x) - edge + 1)
    before, after = (pd.Series(y).expanding().var(ddof=0).to_numpy() + 1e-20 * x.var() for y in (x, x[::-1]))
    return k[np.argmin(k * np.log(before[k - 1]) + (n - k - 1) * np.log(after[n - k - 1]))]


def unexplained_variance(x, order, white=1e-4):
    """Of the model that solves the Yule-Walker equations."""
    covariances = np.array([x[lag:] @ x[: len(x) - lag] for lag in range(order + 1)]) / len(x)
    covariances[0] *= 1 + white
    return covariances[0] - linalg.solve_toeplitz(covariances[:-1], covariances[1:]) @ covariances[1:]


def ar_aic(x, k, order):
    """Sleeman and van Eck's criterion, without its constant."""
    before, after = unexplained_variance(x[:k], order), unexplained_variance(x[k:], order)
    return (k - order) * np.log(before) + (len(x) - order - k) * np.log(after)


def denoised_coefficients(x, wavelet="db2", level=3, alpha=2):
    approximation, *details = pywt.wavedec(x, wavelet, level=level)
    c, sigma = np.sort(np.abs(np.concatenate(details)))[::-1], np.median(np.abs(details[-1])) / 0.6745
    t = np.arange(1, len(c) + 1)
    threshold = c[np.argmin(-np.cumsum(c**2) + 2 * sigma**2 * t * (alpha + np.log(len(c) / t)))]
    return [approximation, *(np.sign(d) * np.maximum(np.abs(d) - threshold, 0) for d in details)]


def cwt(x, scale, wavelet="db2"):
    """The integral of x(t) psi((t - b) / a) / sqrt(a) by the rectangle rule, b at the wavelet's middle."""
    _, psi, *_, times = pywt.Wavelet(wavelet).wavefun(14)
    lags = np.round((times - times[-1] / 2) * scale).astype(int)
    weights = pd.Series(psi * times[1] * np.sqrt(scale)).groupby(lags).sum()
    return sum(weight * x[np.clip(np.arange(len(x)) + lag, 0, len(x) - 1)] for lag, weight in weights.items())


def spectra(x, n_window, hop):
    """(frame, frequency) over all frequencies: eqs. 1-4 of Chi-Durán and others."""
    hamming = 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(n_window) / (n_window - 1))
    frames = [x[start : start + n_window] for start in range(0, len(x) - n_window + 1, hop)]
    return np.abs(np.fft.fft(hamming * np.array(frames))) ** 2


def fractal_dimension(x, n_lags=4):
    """Of one window: their eqs. 9-10."""
    lags = np.arange(1, n_lags + 1)
    variogram = [np.sum((x[h:] - x[:-h]) ** 2) / (len(x) - h) for h in lags]
    return 2 - np.polyfit(np.log(lags), np.log(variogram), 1)[0] / 2


def edge_preserving_smooth(x, n_window):
    windows = np.lib.stride_tricks.sliding_window_view(x, n_window)
    holding = (windows[max(t - n_window + 1, 0) : t + 1] for t in range(len(x)))
    return np.array([each[each.var(axis=1).argmin()].mean() for each in holding])
