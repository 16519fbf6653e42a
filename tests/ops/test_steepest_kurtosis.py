"""The kernel skips stretches that cannot hold the pick. A float64 version that skips nothing checks it."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from gpupick._kernels import to_host, using
from gpupick.ops._kurtosis import KurtosisScales, steepest_kurtosis
from gpupick.ops._wavelets import filter_bank

N_SAMPLES, LEVELS = 1500, range(2, 5)


def haar_scales(n_window):
    return KurtosisScales(filter_bank("haar"), LEVELS, n_window, about_mean=False)


def hard_traces():
    """Noise of light and heavy tails, with onsets, spikes that enter and leave the window, and lulls."""
    rng = np.random.default_rng(7)
    x = rng.normal(size=(96, N_SAMPLES))
    x[::3] = rng.standard_t(3, x[::3].shape)
    for number, trace in enumerate(x):
        at, gain = rng.integers(N_SAMPLES), 10 ** rng.uniform(0, 3)
        if number % 4 == 1:
            trace[at:] *= gain
        elif number % 4 == 2:
            trace[rng.integers(N_SAMPLES, size=4)] *= gain
        elif number % 4 == 3:
            trace[at : at + 400] /= gain
    return (x / np.abs(x).max(axis=1, keepdims=True)).astype(np.float32)


def every_slope(x, n_window):
    smooth, slopes = x.astype(float), []
    size = np.minimum(np.arange(N_SAMPLES), n_window - 1)
    for level in range(1, LEVELS.stop):
        earlier = smooth[:, np.maximum(np.arange(N_SAMPLES) - 2 ** (level - 1), 0)]
        square, smooth = np.pad((smooth - earlier) ** 2, ((0, 0), (n_window - 1, 0))), smooth + earlier
        if level in LEVELS:
            s2, s4 = (sliding_window_view(power, n_window, 1).sum(axis=2) for power in (square, square**2))
            slopes.append(np.diff(size * s4 / (s2**2 + 1e-300), prepend=0))
    return np.max(slopes, axis=0)


@pytest.mark.parametrize("n_window", [8, 15, 23, 64, 250, 1200])
@pytest.mark.parametrize("share", [0.1, 0.7, 1.0])
def test_no_steep_rise_is_skipped(backend, on_backend, n_window, share):
    x = hard_traces()
    slopes = every_slope(x, n_window)
    for search in (range(round(0.8 * n_window), N_SAMPLES), range(1301, 1422)):
        with using(backend):
            found = steepest_kurtosis(on_backend(x), (), haar_scales(n_window), search, share)
        for onset, slope in zip(to_host(found), slopes[:, search.start : search.stop], strict=True):
            bar, rounding = share * slope.max(), 2e-6 * n_window
            if onset == -1:
                assert slope.max() <= rounding
                continue
            assert onset in search
            assert slope[onset - search.start] >= bar - rounding
            assert (slope[: onset - search.start] < bar + rounding).all()


@pytest.mark.parametrize(
    ("wavelet", "levels"), [("db4", range(1, 4)), ("db10", range(5, 8)), ("haar", range(9, 12))]
)
def test_other_wavelets_and_scales_longer_than_the_trace(wavelet, levels):
    x, scales = hard_traces()[:20], KurtosisScales(filter_bank(wavelet), levels, 130, about_mean=False)
    with using("numpy"):
        expected = steepest_kurtosis(x, (), scales, range(200, N_SAMPLES), 0.7)
    with using("native"):
        assert steepest_kurtosis(x, (), scales, range(200, N_SAMPLES), 0.7).tolist() == expected.tolist()


def test_a_dead_trace_has_no_onset(backend, on_backend):
    x = hard_traces()[:3] * np.float32([[1], [0], [1]])
    with using(backend):
        found = steepest_kurtosis(on_backend(x), (), haar_scales(250), range(200, N_SAMPLES), 0.7)
    assert (to_host(found) >= 0).tolist() == [True, False, True]
