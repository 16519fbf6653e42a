"""The published P pickers, step by step, for one trace without a mean.

Lengths are in samples, as the papers give them: at 50 Hz for `wavelet_aic`, and at 100 Hz for the others.
"""

from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal
from support import formulas


def swt_kurtosis(x, threshold=0.7):
    return swt_kurtosis_with_scale(x, threshold)[0]


def swt_kurtosis_with_scale(x, threshold=0.7):
    """n_thr and j_thr."""
    slopes = []
    for level in (3, 4, 5):
        half = 2 ** (level - 1)
        resting = np.concatenate([np.full(2 * half - 1, x[0]), x])
        haar = np.convolve(resting, np.repeat([-1, 1], half), "valid")
        slopes.append(np.diff(formulas.kurtosis(sliding_window_view(haar, 250))))
    first = min(np.nonzero(slopes >= threshold * np.max(slopes))[1])
    return 250 + first, 3 + np.argmax(np.array(slopes)[:, first])


def sta_lta(x):
    for t in range(1000, len(x) + 1):
        if np.mean(x[t - 100 : t] ** 2) >= 4 * np.mean(x[t - 1000 : t] ** 2):
            return t - 1
    return None


def ar_aic(x, order=4):
    edge = 2 * (order + 1)
    return min(range(edge, len(x) - edge + 1), key=lambda k: formulas.ar_aic(x, k, order))


def max_kurtosis(x):
    """The most frequent estimate, its share, and the shortest interval that holds over 60% of them."""
    estimates = []
    growing = [0, *(formulas.kurtosis(x[:t]) for t in range(2, 800))]
    for m in range(200, 801, 100):
        curve = np.concatenate([growing[: m - 1], formulas.kurtosis(sliding_window_view(x, m))])
        size, peak = np.minimum(np.arange(len(x)) + 1, m), 199 + np.argmax(curve[199:])
        for q in np.arange(70, 100) / 100:
            gaussian = np.abs(curve + 6 / size) <= np.sqrt(24 / size) / np.sqrt(1 - q)
            estimates.append(np.flatnonzero(gaussian[:peak])[-1])
    value, n_votes = Counter(sorted(estimates)).most_common(1)[0]
    histogram = np.bincount(estimates, minlength=len(x))
    for width in range(1, len(x)):
        passing = np.flatnonzero(np.convolve(histogram, np.ones(width), "valid") > 0.6 * len(estimates))
        if len(passing):
            return value, n_votes / len(estimates), (passing[0], passing[0] + width - 1)
    return None


class Detection(NamedTuple):
    sample: int
    weight: int
    start: int  # of its window


def wavelet_aic(x, denoise=True, border=20, spike_ratio=0.1):
    for start in [*_starts(0, len(x), 1000, 950), *_starts(500, len(x), 1000, 950)]:
        window = x[start : start + 1000]
        levels = formulas.denoised_coefficients(window) if denoise else pywt.wavedec(window, "db2", level=3)
        splits = [formulas.maeda_split(np.abs(detail)) for detail in levels[:0:-1]]
        if None in splits:
            continue
        # The middle of the samples that a db2 coefficient covers.
        picks = [k * 2**level - (2**level - 1) // 2 for level, k in enumerate(splits, 1)]
        if np.ptp(picks) > 50 or min(picks) < border or max(picks) >= 1000 - border:
            continue
        near = window[np.clip(picks[1] + np.arange(-border // 2, 3 * border // 2), 0, 999)]
        amplitudes = np.sort(np.abs(near - near.mean()))
        if amplitudes[:-2].mean() / amplitudes[-1] < spike_ratio:
            continue
        first = np.clip(picks[1] - 40, 0, 900)
        onset = first + formulas.maeda_split(pywt.waverec(levels, "db2")[first : first + 100])
        return Detection(start + onset, int(np.searchsorted([5, 10, 20, 50], np.ptp(picks))), start)
    return None


def voting_aic(components, least_votes=20):
    return next((onset for votes, onset in votes_and_onsets(components) if votes >= least_votes), None)


def votes_and_onsets(components, agreement=100):
    """For each window: the pairs of picks that agree, and the AIC pick of the filtered vertical."""
    sections = signal.butter(5, (2, 10), "bandpass", fs=100, output="sos")
    filtered = signal.sosfilt(sections, components - components[:, :1])
    scales = pywt.central_frequency("db2") * 100 / np.array([10, 5, 2.5])
    magnitudes = [np.abs(formulas.cwt(x, scale)) for x in filtered for scale in scales]
    for start in _starts(0, filtered.shape[1], 1200, 960):
        picks = [formulas.maeda_split(each[start : start + 1200], edge=20) for each in magnitudes]
        votes = sum(abs(one - other) <= agreement for one, other in combinations(picks, 2))
        yield votes, start + formulas.maeda_split(filtered[0, start : start + 1200])


def horizontal_sta_lta(vertical, horizontal):
    """The first new trigger on the horizontal that comes a short window or more after that of P."""
    ratios = [0] * 999 + [
        np.mean(w[-100:] ** 2) / np.mean(w**2) for w in sliding_window_view(horizontal, 1000)
    ]
    return next(
        (t for t in range(sta_lta(vertical) + 100, len(ratios)) if max(ratios[t - 100 : t]) < 4 <= ratios[t]),
        None,
    )


def spectrogram(x):
    return _first_loud_frame(x, 120, 12) + 60


def fractal(x, interval=slice(None)):
    """While the window of 12 s grows, a slope counts by the share that is filled, from 2 s on."""
    curve = [formulas.fractal_dimension(x[max(t - 1199, 0) : t + 1]) for t in range(150, len(x))]
    slope = np.full(len(x), np.inf)
    slope[199:] = np.diff(formulas.edge_preserving_smooth(np.array(curve), 15))[48:]
    slope *= np.minimum(np.arange(1, len(x) + 1) / 1200, 1)
    return np.arange(len(x))[interval][np.argmin(slope[interval])]


def modified_fractal(x):
    start = _first_loud_frame(x, 500, 400)
    return fractal(x, slice(max(start - 400, 0), start + 500))


def _first_loud_frame(x, n_window, hop):
    density = formulas.spectra(x, n_window, hop).mean(axis=1)
    return hop * np.flatnonzero(density > density.std())[0]


def _starts(first, n_samples, n_window, step):
    """The last window is moved back to end with the record."""
    return [*range(first, n_samples - n_window, step), n_samples - n_window]
