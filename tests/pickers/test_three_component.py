"""`rectilinearity`, `transverse_ratio` and `matching_pursuit`."""

import re
from ast import literal_eval
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import literal_three_component as literal
from support.signals import arrival, noise, quakes

import gpupick

S_METHODS = ["transverse_ratio", "matching_pursuit"]
METHODS = ["rectilinearity", *S_METHODS]
CPU = ["numpy", "native"]


def pick(x, method, mode="event", rate=100, **more):
    return gpupick.pick(x, method, mode=mode, sampling_rate=rate, **more)


def angle_between(a, b):
    return np.abs((np.asarray(a) - b + 180) % 360 - 180)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(("combine", "join"), [("product", np.prod), ("sum", np.mean)])
def test_published_polarization_is_the_papers(combine, join):
    x = quakes([2.5, 3.1], duration=7.44, s_delay=2, amplitude=10)
    settings = {"published": True, "windows": (0.75, 1.5), "combine": combine}
    p_onsets, angles, curves = zip(
        *(literal.rectilinearity(trace.astype(float), (75, 150), join) for trace in x), strict=True
    )
    s_onsets = [literal.transverse_ratio(*each, 1000, join) for each in zip(x, p_onsets, angles, strict=True)]
    for backend in CPU:
        for method, onsets in [("rectilinearity", p_onsets), ("transverse_ratio", s_onsets)]:
            picks = pick(x, method, backend=backend, **settings)
            assert_array_equal(picks["sample"], onsets)
            assert angle_between(picks["back_azimuth"], angles).max() < 0.01
        seen = gpupick.characteristic(
            x, "rectilinearity", sampling_rate=100, mode="event", backend=backend, **settings
        )
        assert_allclose(seen.sel(curve="rectilinearity"), curves, atol=1e-4)


@pytest.mark.parametrize("backend", CPU)
def test_published_pursuit_is_the_papers(backend):
    x = quakes([2, 2, 2, 1], duration=14, s_delay=7)
    x[0, 2, :400] *= 3  # P as strong as S, so that the gap decides
    x[2:, 2, 400:] = np.roll(x[2:, 2, 400:], -350, axis=1)
    x[:, 1] *= 1e-3
    for gap in (1.8, 9):
        expected = [literal.pursuit_onset(trace[2].astype(float), 100 * gap) for trace in x]
        picks = pick(x, "matching_pursuit", published=True, gap=gap, backend=backend)
        assert_array_equal(picks["sample"], expected)
        assert (expected[0] > 600) == (gap == 1.8)


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("rate", [20, 100, 1000])
def test_back_azimuth_from_every_quadrant_and_polarity(rate, published):
    angles, polarity, incidence = np.array(list(product([0, 35, 90, 160, 215, 305], [1, -1], [15, 70]))).T
    away, tilt = np.radians(angles + 180), np.radians(incidence)
    motion = polarity * np.stack([np.cos(tilt), np.sin(tilt) * np.cos(away), np.sin(tilt) * np.sin(away)])
    wave = arrival(np.arange(20 * rate) / rate, 10, 4, 1.2, np.random.default_rng(0))
    x = 2000 * motion.T[..., None] * wave + noise(len(angles), 3, len(wave))
    picks = pick(x, "rectilinearity", rate=rate, published=published)
    assert angle_between(picks["back_azimuth"], angles).max() < 2


@pytest.mark.parametrize("method", METHODS)
def test_at_10_khz(method):
    picks = pick(quakes([6], duration=14, rate=10_000), method, rate=10_000)
    assert picks["sample"].item() / 10_000 == pytest.approx(6 + 4 * (method in S_METHODS), abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_in_a_band_under_an_octave_wide(method):
    picks = pick(quakes([20]), method, band=(4, 6))
    assert picks["sample"].item() == pytest.approx(2000 + 400 * (method in S_METHODS), abs=10)


@pytest.mark.parametrize("method", METHODS)
def test_a_short_record_is_picked_with_the_settings_that_its_error_suggests(method):
    x = quakes([10], duration=20, s_delay=4)
    with pytest.raises(gpupick.GpupickError, match="too short") as refusal:
        pick(x, method, rate=10_000)
    advice = {
        name: literal_eval(value) for name, value in re.findall(r"(\w+)=(\(.*?\)|[\d.]+)", str(refusal.value))
    }
    assert len(pick(x, method, rate=10_000, **advice)) == 1
    fitting = {
        "band": (250, 5000),
        **({"gap": 0.018} if method == "matching_pursuit" else {"windows": (0.005, 0.01)}),
    }
    picks = pick(x, method, rate=10_000, **fitting)
    assert picks["sample"].item() == pytest.approx(1000 + 400 * (method in S_METHODS), abs=5)


@pytest.mark.parametrize("method", S_METHODS)
@pytest.mark.parametrize("s_delay", [1.5, 8, 25])
def test_one_s_an_event_whether_or_not_it_triggers(method, s_delay):
    onsets = 30 + 70.3 * np.arange(12)
    picks = pick(quakes([onsets], duration=onsets[-1] + 40, s_delay=s_delay), method, "continuous")
    assert_allclose(picks["sample"] / 100, onsets + s_delay, atol=0.2)


@pytest.mark.parametrize("method", S_METHODS)
def test_a_large_event_does_not_hide_the_small_one_before_it(method):
    x = quakes([30], duration=90, amplitude=20) + quakes([48], duration=90, amplitude=400, seed=1)
    assert_allclose(pick(x, method, "continuous")["sample"] / 100, [34, 52], atol=0.2)


@pytest.mark.parametrize("mode", ["event", "continuous"])
def test_the_pursuit_makes_do_with_the_components_there_are(mode):
    trace = quakes([20])[0, 2]
    x = np.eye(3)[:, :, None] * trace
    for data in (x, trace):
        assert_allclose(pick(data, "matching_pursuit", mode)["sample"], 2400, atol=10)
    assert len(pick(x, "matching_pursuit", mode)) == 3


@pytest.mark.parametrize(
    ("method", "parameters", "message"),
    [
        ("rectilinearity", {"windows": (0.02, 1)}, "use 0.04 s or more"),
        ("rectilinearity", {"windows": ()}, "at least 1"),
        ("transverse_ratio", {"s_wavelets": ("db4", "morl")}, "not a discrete wavelet"),
        ("matching_pursuit", {"packet_wavelet": "bior2.2"}, "not orthogonal"),
    ],
)
def test_refusals(method, parameters, message):
    with pytest.raises(gpupick.GpupickError, match=message):
        pick(quakes([20]), method, **parameters)


def complete_records(path):
    with np.load(path) as file:
        keep = file["waveforms"].any(axis=2).all(axis=1)
        labels = {name: file[name][keep] for name in ("p_sample", "s_sample", "back_azimuth")}
        return file["waveforms"][keep], float(file["sampling_rate"]), labels


@pytest.mark.parametrize(
    ("method", "label", "tolerance", "floor"),
    [
        ("rectilinearity", "p_sample", 0.5, 0.75),
        ("transverse_ratio", "s_sample", 1, 0.76),
        ("matching_pursuit", "s_sample", 1, 0.72),
    ],
)
def test_accuracy_on_real_records(shared, method, label, tolerance, floor):
    shares = []
    for path in sorted((shared / "data/records").glob("*.npz")):
        x, rate, labels = complete_records(path)
        known = np.isfinite(labels[label])
        if known.any():
            picks = pick(x[known], method, rate=rate)
            errors = np.abs(picks["sample"] - labels[label][known][picks["trace"]]) / rate
            shares.append((errors <= tolerance).sum() / known.sum())
    assert np.mean(shares) >= floor


def test_back_azimuth_on_real_records(shared):
    x, rate, labels = complete_records(shared / "data/records/stead_socal.npz")
    picks = pick(x, "rectilinearity", rate=rate)
    assert np.median(angle_between(picks["back_azimuth"], labels["back_azimuth"])) < 20
