"""For each repair, and each rule of continuous mode, a record that is picked wrongly without it."""

import numpy as np
import pytest
from scipy import signal
from support.signals import noise, quakes

import gpupick
from gpupick._kernels import using
from gpupick.pickers._block import Block
from gpupick.pickers._paper import PaperPicker
from gpupick.pickers._registry import METHODS

OF_PAPERS = {name: method for name, method in METHODS.items() if issubclass(method, PaperPicker)}
P_METHODS = [name for name, method in OF_PAPERS.items() if method.phases == "P"]
S_METHODS = [name for name, method in OF_PAPERS.items() if method.phases == "S"]
N_TRACES = 5


def pick(x, method, mode="event", **more):
    return gpupick.pick(x, method, mode=mode, sampling_rate=100, backend="native", progress=False, **more)


def typical_error(x, method, onset, **more):
    """In samples."""
    return np.median(np.abs(pick(x, method, **more)["sample"] - onset))


def microseism(n_samples):
    return 150 * np.sin(2 * np.pi * 0.15 * np.arange(n_samples) / 100 + np.arange(3)[:, None])


def wave(onset, size, motion=(1, 0.6, 0.6), length=150, n_samples=2400, top=12):
    """(trace, 3, time): random motion along one line, of steady size for `length` samples."""
    shaking = noise(N_TRACES, 1, n_samples, seed=onset)
    shaking[..., :onset] = shaking[..., onset + length :] = 0
    shaking = signal.sosfilt(signal.butter(1, top, fs=100, output="sos"), shaking)
    return 2 * size * np.array(motion)[:, None] * shaking


def background(n_samples=2400):
    return noise(N_TRACES, 3, n_samples)


@pytest.mark.parametrize("method", [name for name in P_METHODS if name != "ar_aic"])
@pytest.mark.parametrize("mode", ["event", "continuous"])
def test_the_last_aic_undoes_the_delay_of_a_narrow_band(method, mode):
    assert typical_error(background() + wave(1400, 15), method, 1400, mode=mode, band=(2, 6)) <= 1


@pytest.mark.parametrize("method", S_METHODS)
def test_s_is_placed_at_its_onset_under_a_strong_microseism(method):
    x = quakes([10] * N_TRACES, 24) + microseism(2400)
    assert typical_error(x, method, 1400) <= 3


@pytest.mark.parametrize("method", P_METHODS)
def test_a_weak_p_is_found_under_a_strong_microseism(method):
    assert typical_error(background() + wave(1400, 6, length=600) + microseism(2400), method, 1400) <= 3


@pytest.mark.parametrize(
    "method", ["fractal", "modified_fractal", "spectrogram", "voting_aic", "wavelet_aic"]
)
def test_a_larger_arrival_does_not_hide_the_first(method):
    x = (
        background(3600)
        + wave(1300, 12, length=900, n_samples=3600)
        + wave(2900, 40, length=700, n_samples=3600, top=6)
    )
    assert typical_error(x, method, 1300) <= 3


@pytest.mark.parametrize("method", ["aic", "ar_aic", "voting_aic"])
def test_the_end_of_the_coda_is_no_onset(method):
    x = background() + wave(300, 20, length=900)
    assert typical_error(x, method, 300) <= 3
    if method != "voting_aic":
        assert typical_error(x, method, 1200, published=True) <= 20


def test_voting_aic_gives_the_end_of_a_wave_no_votes():
    x = noise(1, 3, 1200) * np.repeat([20, 1], 600)
    votes = (
        gpupick.characteristic(x, "voting_aic", mode="event", sampling_rate=100, published=published)
        for published in (True, False)
    )
    assert [float(each.sel(curve="votes").max()) for each in votes] == [36, 0]


def test_ar_aic_keeps_a_change_of_spectrum_that_the_plain_aic_would_lose():
    ringing = signal.lfilter([1], [1, -1.5, 0.9], noise(N_TRACES, 150, seed=1))
    x = np.concatenate([noise(N_TRACES, 600), 1.2 * ringing / ringing.std()], axis=1) + microseism(750)[0] / 5
    assert typical_error(x, "ar_aic", 600) <= 8


@pytest.mark.parametrize("method", ["swt_kurtosis", "fractal", "sta_lta"])
def test_the_first_samples_of_a_record_are_too_few_to_pick_on(method):
    x = background() + wave(1400, 6)
    x[..., :15] *= 0.01
    assert typical_error(x, method, 1400) <= 3


def test_published_swt_kurtosis_takes_the_mean_off_each_scale():
    """A drift gives every Haar scale a mean, under which the onset would hardly be an outlier."""
    x = background() + wave(1400, 12) + 0.002 * np.arange(2400) ** 2
    assert typical_error(x, "swt_kurtosis", 1400, published=True) <= 12


@pytest.mark.parametrize("method", ["fractal", "modified_fractal"])
def test_the_fractal_methods_find_a_wave_that_is_rougher_than_the_noise(method):
    hum = signal.sosfilt(signal.butter(4, (2, 4), "bandpass", fs=100, output="sos"), 5 * background())
    x = hum + wave(1400, 20)
    assert typical_error(x, method, 1400) <= 3


def test_wavelet_aic_does_not_split_at_a_stray_coefficient():
    """Thresholding leaves zeros but for a few small blips, on one scale or another, well before the onset."""
    x = background() + wave(1750, 30, top=30)
    x[..., 1200:1204] += [7, -7, 7, -7]
    picks = pick(x, "wavelet_aic")
    assert (picks["score"] > 0.9).all()
    assert (picks["uncertainty"] < 0.3).all()


def test_rectilinearity_prefers_steep_motion_to_a_larger_level_one():
    x = background() + wave(700, 40, motion=(0, 1, 0.5)) + wave(1700, 15, motion=(1, 0.2, 0.2))
    assert typical_error(x, "rectilinearity", 1700) <= 3


def test_rectilinearity_is_not_drawn_to_faint_noise_that_is_linear():
    x = background() + wave(100, 1, motion=(1, 0, 0), length=2300) + wave(1700, 30)
    assert typical_error(x, "rectilinearity", 1700) <= 3
    assert typical_error(x, "rectilinearity", 1700, noise_floor=0, rise=0.3) > 100


def test_rectilinearity_drops_a_trigger_whose_motion_has_no_direction():
    x = background() * np.repeat([1, 6, 1], [1400, 300, 700])
    assert len(pick(x, "aic", "continuous")) == N_TRACES
    assert pick(x, "rectilinearity", "continuous", windows=(2,), band=(10, 50)).empty


def test_transverse_ratio_takes_transverse_motion_over_a_larger_radial_one():
    p_wave, radial, transverse = (1, -0.6, 0), (0, 1, 0), (0, 0, 1)
    x = background() + wave(500, 30, p_wave) + wave(1100, 60, radial) + wave(1900, 40, transverse)
    assert typical_error(x, "transverse_ratio", 1900) <= 3
    assert typical_error(x, "matching_pursuit", 1100) <= 3


def test_matching_pursuit_counts_no_gap_in_the_coda():
    x = background() + wave(900, 60, (0, 1, 1), length=60) + wave(1900, 42, (0, 1, 1), length=60)
    assert typical_error(x, "matching_pursuit", 900, null=0.3) <= 3


@pytest.mark.parametrize("method", S_METHODS)
def test_a_p_on_the_horizontals_does_not_draw_the_last_aic(method):
    x = background() + wave(1200, 25, (1, -0.5, 0), length=130) + wave(1330, 70, (0, 0.2, 1))
    assert typical_error(x, method, 1330) <= 3


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize(
    "method", ["aic", "max_kurtosis", "spectrogram", "swt_kurtosis", "modified_fractal", "wavelet_aic"]
)
def test_a_trigger_gives_its_own_onset_and_not_a_larger_one_nearby(method, published):
    """Each wave lies in the window around the other's trigger."""
    x = (
        background(3000)
        + wave(1500, 12, length=40, n_samples=3000)
        + wave(2050, 200, length=40, n_samples=3000)
    )
    found = pick(x, method, "continuous", published=published)["sample"].to_numpy()
    assert len(found) >= N_TRACES - 1
    assert np.abs(found[:, None] - [1500, 2050]).min(axis=1).max() < 75
    if not published and method != "wavelet_aic":
        assert (np.abs(found - 1500) < 10).sum() == N_TRACES


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("method", ["voting_aic", "wavelet_aic"])
def test_a_trigger_that_fails_the_papers_test_gives_no_pick(method, published):
    x = background()
    x[:, 0, 1400] += 300
    assert len(pick(x, "aic", "continuous")) == N_TRACES
    assert pick(x, method, "continuous", published=published).empty


def test_published_horizontal_sta_lta_makes_no_guess_in_continuous_mode():
    only_p = background(3000) + wave(1500, 20, n_samples=3000)
    assert pick(only_p, "horizontal_sta_lta", "continuous", published=True).empty
    with_s = only_p + wave(2200, 100, (0, 1, 1), n_samples=3000)
    found = pick(with_s, "horizontal_sta_lta", "continuous", published=True)["sample"]
    assert found.tolist() == pytest.approx([2205] * N_TRACES, abs=10)


def located(x, method, published, *bounds):
    """What a method makes of windows that are cut around a trigger; -1 where it gives no pick."""
    x = (x / np.abs(x).max()).astype(np.float32)
    block = Block(x, 100.0, np.ones(x.shape[:2], np.int32), np.zeros(len(x), np.int32), len(x))
    with using("native"):
        return METHODS[method](published=published)._locate(block, *bounds).sample


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("method", [name for name in P_METHODS if name != "sta_lta"])
@pytest.mark.parametrize("elsewhere", [900, 2000], ids=["earlier", "later"])
def test_an_arrival_outside_the_search_is_left_to_its_own_trigger(method, published, elsewhere):
    x = background() + wave(elsewhere, 30, length=2400, top=30)
    found = located(x, method, published, range(1350, 1500))
    assert (np.abs(found - elsewhere) > 100).all()
    if elsewhere < 1350 and method in ("voting_aic", "wavelet_aic"):
        assert (found == -1).all()


@pytest.mark.parametrize("published", [False, True])
def test_max_kurtosis_leaves_an_earlier_outlier_that_is_still_in_its_windows(published):
    x = background() + wave(1200, 30, length=10)
    assert (located(x, "max_kurtosis", published, range(1350, 1500)) == -1).all()


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("method", S_METHODS)
def test_s_is_sought_between_its_p_and_the_next_event(method, published):
    sideways = {"motion": (0, 0, 1), "n_samples": 4000}
    x = background(4000) + wave(1400, 40, (1, -0.5, 0), n_samples=4000) + wave(2100, 80, **sideways)
    x += wave(150, 900, **sideways) + wave(3500, 900, **sideways)
    found = located(x, method, published, range(1350, 1500), np.full(N_TRACES, 3000, np.int32))
    assert ((found > 1100) & (found < 3000)).all()
    if not published:
        assert np.median(np.abs(found - 2100)) <= 3
    if method == "horizontal_sta_lta":
        too_soon = located(x, method, published, range(1350, 1500), np.full(N_TRACES, 2000, np.int32))
        assert (too_soon < 2000).all()


def curve(x, method, name, **more):
    seen = gpupick.characteristic(x, method, mode="event", sampling_rate=100, backend="native", **more)
    return seen.sel(curve=name).to_numpy()


def test_fractal_whitens_smooth_noise():
    hum = signal.sosfilt(signal.butter(4, (2, 4), "bandpass", fs=100, output="sos"), background())
    assert (curve(hum, "fractal", "dimension", published=True)[:, -1] < 1.1).all()
    assert (curve(hum, "fractal", "dimension")[:, -1] > 1.8).all()
    assert not curve(hum, "fractal", "fall")[:, :199].any(), "a sixth of the window must be filled"


def test_fractal_takes_the_earliest_fall_that_is_half_the_steepest():
    pulse = np.sin(np.arange(13) * np.pi / 6)
    x = background(3600) + np.pad(30 * pulse, (1300, 2287)) + np.pad(42 * pulse, (3000, 587))
    fall = curve(x, "fractal", "fall")
    assert np.median(fall.argmax(axis=1)) > 2900
    assert typical_error(x, "fractal", 1300) <= 3


@pytest.mark.parametrize("method", ["fractal", "modified_fractal", "spectrogram", "sta_lta", "max_kurtosis"])
def test_a_slow_swell_under_the_band_is_no_arrival(method):
    swell = 40 * np.exp(-(((np.arange(2400) - 900) / 60) ** 2))
    assert typical_error(background() + swell + wave(1700, 8), method, 1700) <= 3


def test_swt_kurtosis_counts_no_slope_until_its_window_is_nearly_full():
    x = background() + wave(1400, 6)
    x[..., :130] *= 0.01
    assert typical_error(x, "swt_kurtosis", 1400) <= 3


def test_spectrogram_follows_an_emergent_onset_back_to_where_it_began():
    """The amplitude grows by 80 dB over 12 s, and passes 30% and 60% of the way at samples 1260 and 1620."""
    x = background() * 10 ** np.clip((np.arange(2400) - 900) / 300, 0, 4)
    assert 1050 < np.median(pick(x, "spectrogram")["sample"]) < 1350


def test_voting_aic_takes_the_end_of_a_wave_for_no_detection():
    assert (pick(background(1200) * np.repeat([20, 1], 600), "voting_aic")["score"] == 0).all()


def test_voting_aic_guesses_where_some_of_its_voters_agree():
    x = background(3600) + wave(3000, 30, (0, 1, 0), length=600, n_samples=3600)
    picks = pick(x, "voting_aic")
    assert picks["sample"].between(2350, 3060).all()


def test_a_scale_without_a_vote_agrees_with_no_pick_at_the_start_of_a_record():
    x = background(1200) * np.repeat([[1, 20, 20], [20, 20, 1], [20, 20, 1]], [60, 540, 600], axis=1)
    assert (curve(x, "voting_aic", "votes") <= 3).all()


def test_wavelet_aic_detects_nothing_in_the_last_border():
    x = background(1000) * np.repeat([1, 30], [955, 45])
    narrow, wide = (pick(x, "wavelet_aic", border=border, overlap=1)["score"] for border in (0.2, 0.8))
    assert narrow.median() > 0.9
    assert (wide == 0).all()


def test_the_back_azimuth_is_that_of_p_and_not_of_the_microseism():
    picks = pick(quakes([10] * N_TRACES, 24) + microseism(2400), "rectilinearity")
    assert picks["back_azimuth"].to_numpy() == pytest.approx(30, abs=5)
