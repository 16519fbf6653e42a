"""The papers' P pickers with their defaults: accuracy, what each repair is for, and bad settings."""

import re
import runpy

import numpy as np
import pytest
from scipy import signal
from support.signals import noise, quakes

import gpupick
from gpupick import GpupickError

# Percent of analysts' picks matched within 0.5 s, as the mean over the sets.
FLOORS = {
    "aic": 78,
    "ar_aic": 78,
    "fractal": 66,
    "max_kurtosis": 72,
    "modified_fractal": 70,
    "spectrogram": 74,
    "sta_lta": 67,
    "swt_kurtosis": 77,
    "voting_aic": 74,
    "wavelet_aic": 75,
}


def seconds(x, method, rate=100, mode="event", **more):
    return gpupick.pick(x, method, mode=mode, sampling_rate=rate, **more)["sample"].to_numpy() / rate


@pytest.mark.parametrize(("method", "floor"), FLOORS.items())
def test_accuracy_on_real_records(shared, method, floor):
    table = runpy.run_path(shared / "score.py")["score_method"](method)
    assert table.loc["mean", "P 0.5 s"] >= floor


@pytest.mark.parametrize("method", FLOORS)
def test_an_onset_early_in_a_record_under_a_strong_microseism(method):
    x = quakes([5.0, 5.0], 40) + 300 * np.sin(2 * np.pi * 0.15 * np.arange(4000) / 100 + 1)
    assert seconds(x, method) == pytest.approx([5, 5], abs=0.1)


@pytest.mark.parametrize("method", FLOORS)
def test_ten_kilohertz(method):
    assert seconds(quakes([8.0], 14, rate=10_000), method, 10_000) == pytest.approx([8], abs=0.05)


@pytest.mark.parametrize("method", FLOORS)
def test_event_mode_guesses_even_on_noise(method):
    assert len(seconds(noise(20, 3, 1000), method)) == 20


def test_ar_aic_finds_a_change_of_spectrum_at_equal_power():
    ringing = signal.lfilter([1], [1, -1.5, 0.9], noise(8, 1000, seed=1))
    x = np.concatenate([noise(8, 1500), ringing / ringing.std()], axis=1)
    assert np.abs(seconds(x, "ar_aic", published=True) - 15).max() < 0.15
    assert np.median(np.abs(seconds(x, "aic", published=True) - 15)) > 1


def test_voting_aic_takes_no_burst_on_one_component_for_an_event():
    x = quakes([70], 100)
    x[0, 0, 3000:3300] *= 20
    assert seconds(x, "aic", mode="continuous")[:2] == pytest.approx([30, 70], abs=0.1)
    assert seconds(x, "voting_aic", mode="continuous")[0] == pytest.approx(70, abs=0.1)


def test_max_kurtosis_is_less_sure_of_a_weak_onset():
    x = np.concatenate([quakes([20] * 8, amplitude=size) for size in (3, 100)])
    picks = gpupick.pick(x, "max_kurtosis", mode="event", sampling_rate=100)
    weak, strong = np.median(picks["uncertainty"].to_numpy().reshape(2, 8), axis=1)
    assert strong < 0.05 < weak


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        ("ar_aic", {"order": 0}, "order=0"),
        ("fractal", {"lags": 1}, "lags=1"),
        ("fractal", {"smoothing": 0.001}, "smoothing=0.001 s is under 1 sample"),
        ("max_kurtosis", {"shortest_window": 9}, "shortest_window=9 is above longest_window=8"),
        ("max_kurtosis", {"highest_probability": 1}, "highest_probability=1"),
        ("modified_fractal", {"frame": 30}, "too short"),
        ("spectrogram", {"overlap": 90}, "overlap=90"),
        ("voting_aic", {"scales": 2}, "15 pairs, so votes=20 cannot be reached; use votes=8"),
        ("voting_aic", {"wavelet": "morl"}, "not a discrete wavelet"),
        ("wavelet_aic", {"overlap": 0.2}, "must be longer than border"),
    ],
)
def test_settings_that_cannot_work_are_refused(method, settings, cause):
    with pytest.raises(GpupickError, match=re.escape(cause)):
        seconds(quakes([20]), method, **settings)
