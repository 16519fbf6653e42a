"""What `auto` promises beyond the other methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from support.signals import noise, quakes

import gpupick

P_TIMES = np.array([12.0, 15.37, 19.02, 21.55])
MODES = ["event", "continuous"]


def pick(x, mode="continuous", rate=100, **more):
    return gpupick.pick(x, mode=mode, sampling_rate=rate, **more)


def assert_pairs(picks, p_times, s_delay, rate=100, tolerance=0.1):
    """A P and an S for each event, and nothing else. As in the benchmark, S may be twice as far off."""
    assert "".join(picks["phase"]) == "PS" * np.size(p_times)
    seconds, p_times = picks["sample"].to_numpy() / rate, np.ravel(p_times)
    assert_allclose(seconds[::2], p_times, atol=tolerance, rtol=0)
    assert_allclose(seconds[1::2], p_times + s_delay, atol=2 * tolerance, rtol=0)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("s_delay", [0.8, 4, 12])
def test_picks_p_and_s(mode, s_delay):
    assert_pairs(pick(quakes(P_TIMES, s_delay=s_delay), mode), P_TIMES, s_delay)


@pytest.mark.parametrize("mode", MODES)
def test_a_single_component_gives_both_phases(mode):
    assert_pairs(pick(quakes(P_TIMES)[:, 1], mode), P_TIMES, 4)


@pytest.mark.parametrize("mode", MODES)
def test_missing_horizontals_give_the_picks_of_the_vertical_alone(mode):
    x = quakes(P_TIMES)
    x[:, 1:] = 0
    columns = ["sample", "phase", "score", "uncertainty"]
    assert pick(x, mode)[columns].equals(pick(x[:, 0], mode)[columns])


def test_events_ten_seconds_apart_are_told_apart():
    onsets = np.add.outer(P_TIMES, [0, 10, 20])
    picks = pick(quakes(onsets, duration=70, s_delay=2))
    p_times, s_times = (picks.loc[picks["phase"] == phase, "sample"] / 100 for phase in "PS")
    assert_allclose(p_times, onsets.ravel(), atol=0.1)
    assert 0.9 * onsets.size <= len(s_times) <= onsets.size
    assert np.abs(np.subtract.outer(s_times.to_numpy(), onsets.ravel() + 2)).min(axis=1).max() < 0.2


@pytest.mark.parametrize("mode", MODES)
def test_a_regional_event_needs_no_settings(mode):
    # Played four times slower, at 1.75 Hz.
    x = signal.resample_poly(quakes(P_TIMES, s_delay=7), 4, 1, axis=-1)
    assert_pairs(pick(x + noise(*x.shape), mode), 4 * P_TIMES, 28, tolerance=0.3)


def test_an_s_a_minute_after_its_p_is_mostly_found():
    x = signal.resample_poly(quakes(P_TIMES, s_delay=15), 4, 1, axis=-1)
    picks = pick(x + noise(*x.shape)).query("phase == 'S'")
    assert len(picks) >= 3
    assert_allclose(picks["sample"] / 100, 4 * P_TIMES[picks["trace"]] + 60, atol=0.3)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("factor", [0.1, 40])
def test_band_scales_every_window(mode, factor):
    x = quakes(P_TIMES)
    scaled = pick(x, mode, 100 * factor, band=(factor, 45 * factor))
    assert_array_equal(scaled["sample"], pick(x, mode)["sample"])


def test_the_widest_band_works_and_a_wider_one_is_refused():
    x = quakes(P_TIMES, rate=199)
    assert_pairs(pick(x, "event", 199, band=(0.045, 45)), P_TIMES, 4, rate=199, tolerance=0.3)
    with pytest.raises(gpupick.GpupickError, match=r"such as \(0.9, 45\)"):
        pick(x, band=(0.01, 45))


def test_a_first_break_just_after_the_start_is_found():
    p_times = np.array([0.2, 0.4, 0.9])
    picks = pick(quakes(p_times, duration=10), "event").query("phase == 'P'")
    assert_allclose(picks["sample"] / 100, p_times, atol=0.1)


@pytest.mark.parametrize("n_components", [1, 3])
@pytest.mark.parametrize("length", [1, 3, 10_000], ids=["spike", "blip", "step"])
def test_glitches_are_not_picked(n_components, length):
    x = noise(8, n_components, 6000)
    for trace, height in enumerate(np.geomspace(10, 1e5, 8)):
        x[trace, : 1 + 2 * (trace % 2), 3000 + trace :][:, :length] += height
    assert pick(x).empty


def test_a_clipped_trace_is_still_picked():
    assert_pairs(pick(quakes(P_TIMES, amplitude=200).clip(-150, 150)), P_TIMES, 4)


@pytest.mark.parametrize("sign", [1, -1])
def test_back_azimuth_points_at_the_source_whatever_the_first_motion(sign):
    picks = pick(sign * quakes(P_TIMES))
    assert_allclose(picks.query("phase == 'P'")["back_azimuth"], 30, atol=5)
    assert picks.query("phase == 'S'")["back_azimuth"].isna().all()
    assert pick(quakes(P_TIMES)[:, 0])["back_azimuth"].isna().all()


def test_plain_arrivals_score_high_and_guesses_in_noise_low():
    assert pick(quakes(P_TIMES), "event")["score"].min() > 0.9
    assert pick(noise(16, 3, 3000), "event")["score"].median() < 0.1


def test_uncertainty_is_about_the_size_of_the_error():
    p_times, medians = np.linspace(10, 20, 48).round(2), []
    for amplitude in (40, 2.5):
        picks = pick(quakes(p_times, duration=30, amplitude=amplitude)).query("phase == 'P'")
        errors = (picks["sample"] / 100 - p_times[picks["trace"]]).abs()
        assert (errors <= picks["uncertainty"] + 1e-6).mean() > 0.5
        assert picks["uncertainty"].median() < 3 * errors.mean() + 0.02
        medians.append(picks["uncertainty"].median())
    assert medians[1] > 2 * medians[0]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("rate", [20, 100, 250, 1000, 4000])
def test_a_clean_jump_is_picked_on_its_first_sample(mode, rate):
    onsets = 8 * rate + np.array([0, 1, 3, 7, 13, 24])
    since = (np.arange(20 * rate) - onsets[:, None, None]) / rate
    wave = sum(np.cos(2 * np.pi * frequency * since) for frequency in (3.1, 4.7, 6.2)) * np.exp(
        -since.clip(0) / 2
    )
    x = noise(len(onsets), 3, 20 * rate) + 40 * np.array([[1], [0.4], [-0.3]]) * wave * (since >= 0)
    assert_array_equal(pick(x, mode, rate).query("phase == 'P'")["sample"], onsets)


def test_onsets_hardly_depend_on_where_the_frames_fall():
    x = quakes(np.linspace(10, 20, 24), duration=35, amplitude=4)
    whole = pick(x, "event")["sample"].to_numpy()
    for n_cut in (3, 7):
        assert np.mean(pick(x[..., n_cut:], "event")["sample"] + n_cut == whole) >= 0.9


def test_a_p_in_the_coda_of_an_earlier_event_is_found_at_a_low_threshold():
    rng, seconds = np.random.default_rng(1), np.arange(5000) / 100
    low = signal.sosfilt(
        signal.butter(2, (1, 4), "bandpass", fs=100, output="sos"), rng.normal(size=(4, 3, 5000))
    )
    coda = 3000 * low * np.exp(-(seconds - 9) / 7) * (seconds > 9)
    picks = pick(
        quakes([5] * 4, amplitude=400) + coda + quakes(P_TIMES + 10, amplitude=400, seed=1), threshold=0.25
    )
    p_picks = picks.query("phase == 'P'")
    assert (
        p_picks["trace"][(p_picks["sample"] / 100 - 10 - P_TIMES[p_picks["trace"]]).abs() < 0.1].nunique()
        == 4
    )


def test_threshold_only_drops_the_lower_scores():
    x = quakes(np.linspace(10, 30, 12), amplitude=1.6)
    many, few = pick(x, threshold=0.1), pick(x, threshold=0.7)
    assert len(few) < len(many)
    assert_array_equal(many.query("score >= 0.7")["sample"], few["sample"])


def test_the_gpu_is_asked_for_no_more_as_the_data_grows(standin):
    counts = []
    for n_traces in (2, 2, 9):
        standin.reset()
        pick(quakes(np.full(n_traces, 20.0), rate=200), rate=200, backend="cuda")
        counts.append((len(standin.launches), len(standin.synchronisations)))
    assert counts[1] == counts[2]
    assert counts[2][0] < 50
    assert counts[2][1] < 5


@pytest.mark.parametrize("mode", MODES)
def test_agrees_with_analysts_on_real_earthquakes(shared, mode):
    with np.load(shared / "data/records/ncedc_train.npz") as file:
        picks, labels = pick(file["waveforms"], mode), {"P": file["p_sample"], "S": file["s_sample"]}
    for phase, tolerance, least in (("P", 10, 0.88), ("S", 20, 0.78)):
        rows = picks[picks["phase"] == phase]
        close = rows[(rows["sample"] - labels[phase][rows["trace"]]).abs() <= tolerance]
        assert close["trace"].nunique() >= least * len(labels[phase])


def test_real_noise_is_seldom_picked(shared):
    with np.load(shared / "data/records/noise_ruhr.npz") as file:
        records = file["waveforms"]
    assert pick(records)["trace"].nunique() <= 0.1 * len(records)
