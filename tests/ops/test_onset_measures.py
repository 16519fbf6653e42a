"""The CWT, denoising, the spectrogram, fractal dimension, smoothing and AR-AIC."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from support import formulas
from support.signals import burst, noise

from gpupick import GpupickError, ops
from gpupick._kernels import to_host, using
from gpupick.ops._ar_aic import ar_change
from gpupick.ops._spectrogram import frame_power


@pytest.mark.parametrize("wavelet", ["haar", "db2", "sym5", "bior5.5"])
def test_cwt_is_the_integral(backend, wavelet):
    x, scales = noise(2, 150), [1, 2.5, 8, 40]
    expected = [[formulas.cwt(trace, scale, wavelet) for scale in scales] for trace in x.astype(float)]
    assert_allclose(ops.cwt(x, scales, wavelet, backend=backend), expected, atol=0.03)


def test_haar_cwt_of_a_step_is_a_triangle_on_the_step(backend):
    step = np.sign(np.arange(101) - 50)
    triangle = -np.maximum(16 - 2 * np.abs(np.arange(101) - 50), 0) / 4
    # The held sample of the step itself rounds the three corners.
    assert_allclose(ops.cwt(step, 16, "haar", backend=backend)[0], triangle, atol=0.26)


def test_cwt_peaks_near_the_central_frequency():
    scales = np.arange(5, 60)
    power = (ops.cwt(np.sin(np.arange(3000) * 2 * np.pi / 30), scales, "db6") ** 2).mean(axis=1) / scales
    assert scales[power.argmax()] == pytest.approx(30 * pywt.central_frequency("db6"), rel=0.1)


@pytest.mark.parametrize(("wavelet", "level", "alpha"), [("db2", 3, 2), ("sym4", 5, 1.2)])
@pytest.mark.parametrize("gain", [1e-22, 1, 1e9])
def test_denoise_follows_the_penalised_rule(backend, wavelet, level, alpha, gain):
    x = burst(1501, 20)
    levels = [formulas.denoised_coefficients(trace, wavelet, level, alpha) for trace in x.astype(float)]
    expected = [pywt.waverec(each, wavelet)[:1501] for each in levels]
    found = ops.denoise(x * np.float32(gain), wavelet, level, alpha, backend=backend)
    assert_allclose(found / gain, expected, atol=1e-4)


def test_denoise_removes_noise_and_keeps_an_offset():
    clean = 1e9 + 10 * np.sign(np.sin(np.arange(4000) / 150))
    assert np.std(ops.denoise(clean + noise(4000), "haar", 5) - clean) < 0.6


@pytest.mark.parametrize(("window", "hop"), [(120, 12), (33, 40), (500, 1)])
def test_spectrogram_is_scipys(backend, window, hop):
    x, hamming = noise(3, 500), np.hamming(window)
    _, _, spectra = signal.stft(
        x.astype(float), 1, hamming, window, window - hop, boundary=None, padded=False
    )
    expected = np.abs(spectra * hamming.sum()) ** 2
    assert_allclose(ops.spectrogram(x, window, hop, backend=backend), expected, rtol=1e-3, atol=1e-4)


def test_frame_power_is_the_spectrograms_mean(backend, on_backend):
    x = burst()
    expected = [formulas.spectra(trace, 120, 12).mean(axis=1) for trace in x.astype(float)]
    with using(backend):
        power = to_host(frame_power(on_backend(x), 120, 12))
    assert_allclose(power * (np.hamming(120) ** 2).sum(), expected, rtol=1e-5)


@pytest.mark.parametrize(("window", "lags"), [(60, 4), (25, 7)])
@pytest.mark.parametrize("gain", [1e-22, 1e9])
def test_fractal_dimension_is_the_variograms_slope_even_after_a_burst(backend, window, lags, gain):
    x = burst(1300)[0, 900:]
    windows = np.lib.stride_tricks.sliding_window_view(x.astype(float), window)
    expected = [np.nan] * (window - 1) + [formulas.fractal_dimension(each, lags) for each in windows]
    assert_allclose(
        ops.fractal_dimension(x * np.float32(gain), window, lags, backend=backend), expected, atol=1e-4
    )


def test_fractal_dimension_of_known_curves(backend):
    white = noise(20_000)
    curves = np.stack([white, np.cumsum(white), np.arange(20_000), 0 * white])
    assert_allclose(ops.fractal_dimension(curves, 20_000, backend=backend)[:, -1], [2, 1.5, 1, 2], atol=0.02)


@pytest.mark.parametrize("window", [1, 4, 15, 200])
@pytest.mark.parametrize("gain", [1e-22, 1])
def test_smoothing_takes_the_calmest_window(backend, window, gain):
    x = noise(2, 200) + 100
    expected = [formulas.edge_preserving_smooth(trace, window) for trace in x.astype(float)]
    found = ops.edge_preserving_smooth(x * np.float32(gain), window, backend=backend)
    assert_allclose(found / gain, expected, rtol=1e-6)


def test_smoothing_keeps_a_step_sharp(backend):
    step = np.repeat([0, 10], 100)
    assert_allclose(ops.edge_preserving_smooth(step + noise(200) / 2, 15, backend=backend), step, atol=0.5)


@pytest.mark.parametrize("order", [1, 4, 7])
def test_ar_aic_solves_yule_walker_on_either_side_of_each_split(backend, on_backend, order):
    x, stops = signal.lfilter([0.1], [1, -1.2, 0.7], noise(2, 120)), np.array([120, 90], np.int32)
    expected = np.zeros_like(x)
    for trace, curve, stop in zip(x, expected, stops, strict=True):
        unsplit = (stop - 2 * order) * np.log(formulas.unexplained_variance(trace[:stop], order))
        curve[16 : stop - 15] = [
            formulas.ar_aic(trace[:stop], k, order) - unsplit for k in range(16, stop - 15)
        ]
    with using(backend):
        change = ar_change(on_backend(x.astype(np.float32)), order, 16, on_backend(stops))
    assert_allclose(to_host(change), expected, atol=2e-3)


@pytest.mark.parametrize(
    ("operation", "spoilt"),
    [
        (lambda x, **more: ops.cwt(x, 5, "haar", **more)[:, 0], range(48, 53)),
        (ops.denoise, range(100)),
        (lambda x, **more: ops.spectrogram(x, 20, 10, **more)[:, 3], range(4, 6)),
        (lambda x, **more: ops.fractal_dimension(x, 10, **more)[:, 9:], range(41, 51)),
        (lambda x, **more: ops.edge_preserving_smooth(x, 5, **more), range(50, 51)),
    ],
    ids=["cwt", "denoise", "spectrogram", "fractal_dimension", "edge_preserving_smooth"],
)
def test_a_nan_spoils_only_what_it_touches_and_silence_nothing(backend, operation, spoilt):
    x = noise(2, 100)
    x[0, 50], x[1] = np.nan, 0
    result = operation(x, backend=backend)
    assert_array_equal(np.flatnonzero(np.isnan(result[0])), spoilt)
    assert np.isfinite(result[1]).all()


@pytest.mark.parametrize(
    ("operation", "arguments", "cause"),
    [
        (ops.cwt, ([],), "scales"),
        (ops.cwt, ([4, 0.5],), "scales"),
        (ops.cwt, (np.inf,), "scales"),
        (ops.cwt, (4, "morl"), "not a discrete wavelet"),
        (ops.denoise, ("db2", 3, -1), "alpha"),
        (ops.spectrogram, (101,), "window"),
        (ops.spectrogram, (20, 0), "hop"),
        (ops.fractal_dimension, (4, 4), "lags"),
        (ops.edge_preserving_smooth, (0.15,), "window"),
    ],
)
def test_bad_arguments_are_named(operation, arguments, cause):
    with pytest.raises(GpupickError, match=cause):
        operation(noise(100), *arguments)
