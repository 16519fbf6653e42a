import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from obspy.signal.trigger import aic_simple, classic_sta_lta
from scipy import signal
from support.signals import burst, noise

from gpupick import GpupickError, ops


def naive_kurtosis(x, n):
    windows = sliding_window_view(x.astype(float), n, axis=-1)
    centred = windows - windows.mean(axis=-1, keepdims=True)
    return (centred**4).sum(axis=-1) / ((n - 1) * windows.var(axis=-1, ddof=1) ** 2) - 3


def naive_sta_lta(x, n_short, n_long):
    windows = sliding_window_view(x.astype(float) ** 2, n_long, axis=-1)
    return windows[..., -n_short:].mean(axis=-1) / windows.mean(axis=-1)


@pytest.mark.parametrize("gain", [1e-15, 1, 1e9])
def test_kurtosis_holds_in_the_quiet_after_a_burst(backend, gain):
    x = burst(2003) * np.float32(gain)
    kurtosis = ops.sliding_kurtosis(x, 250, backend=backend)
    assert np.isnan(kurtosis[:, :249]).all()
    assert_allclose(kurtosis[:, 249:], naive_kurtosis(x, 250), rtol=1e-3, atol=1e-3)


def test_kurtosis_survives_offset_and_drift(backend):
    x = noise(2, 1000) + np.linspace(1e4, 2e4, 1000, dtype=np.float32)
    assert_allclose(ops.sliding_kurtosis(x, 50, backend=backend)[:, 49:], naive_kurtosis(x, 50), atol=1e-3)


def test_a_nan_spoils_only_the_windows_that_hold_it(backend):
    x = noise(600)
    x[300] = np.nan
    assert_allclose(ops.sliding_kurtosis(x, 50, backend=backend)[49:], naive_kurtosis(x, 50), atol=1e-3)
    assert_allclose(ops.sta_lta(x, 5, 50, backend=backend)[49:], naive_sta_lta(x, 5, 50), rtol=1e-4)
    assert np.isnan(ops.aic(x, backend=backend)[1:-2]).all()


def test_silence_gives_zeros(backend):
    x = np.zeros(100, np.float32)
    assert_array_equal(ops.sliding_kurtosis(x, 10, backend=backend)[9:], 0)
    assert_array_equal(ops.sta_lta(x, 2, 10, backend=backend), 0)
    assert_array_equal(ops.aic(x, backend=backend)[1:-2], 0)


def test_sta_lta_matches_obspy(backend):
    x = noise(1500)
    assert_allclose(ops.sta_lta(x, 30, 400, backend=backend), classic_sta_lta(x, 30, 400), rtol=1e-4)


@pytest.mark.parametrize("gain", [1e-15, 1, 1e9])
def test_sta_lta_holds_in_the_quiet_after_a_burst(backend, gain):
    x = burst() * np.float32(gain)
    assert_allclose(ops.sta_lta(x, 20, 300, backend=backend)[:, 299:], naive_sta_lta(x, 20, 300), rtol=1e-4)


@pytest.mark.parametrize("gain", [1e-15, 1, 1e9])
def test_aic_matches_obspy(backend, gain):
    x = noise(800) * np.float32(gain)
    x[500:] *= 8
    curve = ops.aic(x, backend=backend)
    assert_allclose(curve[1:-2], aic_simple(x.astype(float))[1:-2], rtol=1e-5, atol=0.01)
    assert abs(curve.argmin() + 1 - 500) <= 2


def test_aic_holds_on_both_sides_of_a_burst(backend):
    x = burst(1500)[0].astype(float)
    expected = [k * np.log(x[:k].var()) + (1499 - k) * np.log(x[k:].var()) for k in range(2, 1499)]
    assert_allclose(ops.aic(x, backend=backend)[1:-2], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("low", "high", "rate", "order"),
    [(2, 10, 100, 4), (2, 10, 100, 5), (1, None, 100, 3), (None, 45, 100, 1), (0.5, 2, 10_000, 4)],
)
def test_bandpass_matches_scipy(backend, low, high, rate, order):
    x = noise(3, 20_001)
    corners, kind = (high, "low") if low is None else (low, "high") if high is None else ((low, high), "band")
    expected = signal.sosfilt(signal.butter(order, corners, kind, fs=rate, output="sos"), x.astype(float))
    assert_allclose(
        ops.bandpass(x, low, high, rate, order, backend=backend), expected, atol=2e-4 * expected.std()
    )


def test_bandpass_holds_after_a_burst_and_on_an_offset(backend):
    x = burst().astype(float) + 1e9
    expected = signal.sosfilt(signal.butter(4, (2, 10), "band", fs=100, output="sos"), x)
    assert_allclose(ops.bandpass(x, 2, 10, 100, backend=backend)[:, 3000:], expected[:, 3000:], atol=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: ops.bandpass(x, 2, 60, 100), "Nyquist frequency of 50 Hz"),
        (lambda x: ops.sliding_kurtosis(x, 2.5), "window=2.5 must be a whole number"),
        (lambda x: ops.sliding_kurtosis(x, 101), "from 2 to 100"),
        (lambda x: ops.sta_lta(x, 50, 20), "short=50"),
        (lambda x: ops.aic(x[:3]), "4 samples or more"),
        (lambda x: ops.aic(x * 1j), "real numbers"),
        (lambda x: ops.aic(x, backend="gpu"), "unknown backend"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(GpupickError, match=message):
        call(noise(100))


@pytest.mark.parametrize("rate", [None, "100", 0, np.nan])
def test_bandpass_names_a_bad_rate(rate):
    with pytest.raises(GpupickError, match=r"sampling_rate=.* positive number of hertz"):
        ops.bandpass(np.ones(100), 1, 10, rate)
