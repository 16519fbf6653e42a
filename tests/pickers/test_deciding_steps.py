"""For each step of each paper, an input on which that step decides the answer.

test_published_p.py and test_three_component.py compare whole rules with the papers' formulas.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from support import literal_p
from support import literal_three_component as literal
from support.signals import noise, quakes

import gpupick
from gpupick.pickers._registry import METHODS

OPTIONS = {"mode": "event", "sampling_rate": 100, "backend": "native", "published": True}

# As the papers state them, in seconds and hertz.
PAPER_VALUES = {
    "swt_kurtosis": {"band": (1.6, 12.5), "wavelet": "haar", "window": 2.5, "threshold": 0.7},
    "max_kurtosis": {"shortest_window": 2, "longest_window": 8, "n_windows": 7, "confidence": 0.6}
    | {"lowest_probability": 0.7, "highest_probability": 0.99, "n_probabilities": 30},
    "wavelet_aic": {"wavelet": "db2", "scales": 3, "denoise": True, "band": (2, 50 / 2)}
    | {"agreement": 50 / 50, "border": 20 / 50, "overlap": 50 / 50, "before": 40 / 50, "after": 60 / 50},
    "voting_aic": {"band": (2, 10), "poles": 5, "wavelet": "db2", "scales": 3, "window": 12, "overlap": 0.2}
    | {"agreement": 1, "votes": 20, "components": 3},
    "rectilinearity": {"wavelet": "db4", "noise_floor": 0, "rise": 1, "centered": True, "combine": "product"},
    "transverse_ratio": {"s_wavelets": ("db4", "db6", "db10"), "water_level": 0, "threshold": 0.5},
    "sta_lta": {"short": 1, "long": 10, "threshold": 4},
    "horizontal_sta_lta": {"short": 1, "long": 10, "threshold": 4},
    "spectrogram": {"window": 1.2, "overlap": 0.9},
    "modified_fractal": {"frame": 5, "overlap": 0.2, "smoothing": 0.15, "window": 12},
    "matching_pursuit": {"n_atoms": 25, "wavelet": "db4", "packet_wavelet": "sym4", "level": 5, "null": 0},
}


def picks(x, method, **more):
    return gpupick.pick(x, method, **OPTIONS | more)


def onset(x, method, **more):
    return picks(x, method, **more)["sample"].item()


def curves(x, method, **more):
    """Of one trace, by name."""
    seen = gpupick.characteristic(x, method, **OPTIONS | more)
    return dict(zip(seen["curve"].to_numpy(), seen.to_numpy()[0], strict=True))


def centred(x):
    return x - x.mean(axis=-1, keepdims=True, dtype=float)


def tone(start, hertz, size, n_samples, length=60):
    """A burst that begins at full size."""
    since = np.arange(n_samples) - start
    return size * np.cos(2 * np.pi * hertz * since / 100) * ((since >= 0) & (since < length))


@pytest.mark.parametrize("method", PAPER_VALUES)
def test_published_takes_the_values_of_the_paper(method):
    assert METHODS[method](published=True).model_dump().items() >= PAPER_VALUES[method].items()


@pytest.mark.parametrize(("noise_hertz", "scale"), [((1.5, 4), 3), ((7, 12), 5)])
def test_swt_kurtosis_wins_on_the_scale_with_the_least_noise(noise_hertz, scale):
    hum = signal.sosfilt(signal.butter(6, noise_hertz, "bandpass", fs=100, output="sos"), noise(1200))
    x = centred(hum + 0.01 * noise(1200, seed=1) + tone(700, 0, 1.5, 1200, length=25))
    sample, expected = literal_p.swt_kurtosis_with_scale(x)
    assert expected == scale
    assert onset(x, "swt_kurtosis") == sample
    assert curves(x, "swt_kurtosis")["winning_scale"].tolist() == [0] * sample + [scale] * (1200 - sample)


def test_swt_kurtosis_leaves_out_the_two_finest_scales():
    """A rattle of 25 Hz, which scales 3 to 5 all but cancel, comes before the wave."""
    rattle = tone(400, 25, 30, 1200) * np.pad(np.hanning(40), (400, 760))
    x = noise(1200) + rattle + tone(800, 5, 6, 1200)
    assert onset(x, "swt_kurtosis") == pytest.approx(802, abs=4)
    assert onset(x, "swt_kurtosis", band=(1.6, 50)) == pytest.approx(410, abs=10)


def test_max_kurtosis_gives_both_ends_of_the_most_frequent_interval():
    x = centred(quakes([10.5], 14, s_delay=30, amplitude=4, seed=8)[0, 0])
    _, _, (first, last) = literal_p.max_kurtosis(x)
    assert last > first
    assert np.flatnonzero(curves(x, "max_kurtosis")["interval"]).tolist() == list(range(first, last + 1))


def test_wavelet_aic_needs_its_scales_to_agree():
    """The finest scale begins 1.5 s before the others."""
    fine, broad = (30 * noise(500, seed=start) * (np.arange(500) >= start) for start in (200, 275))
    x = noise(500) + signal.sosfilt(signal.butter(8, 21, "highpass", fs=50, output="sos"), fine) + broad
    strict, lenient = (picks(x, "wavelet_aic", sampling_rate=50, denoise=False, agreement=a) for a in (1, 2))
    assert strict["score"].item() == 0 < lenient["score"].item()


@pytest.mark.parametrize("given", [{"overlap": 0.3}, {"window": 1.5}, {"border": 1.5, "overlap": 2}])
def test_wavelet_aic_keeps_a_window_setting_that_the_other_published_ones_would_refuse(given):
    picker = METHODS["wavelet_aic"](published=True, **given)
    assert picker.model_dump().items() >= (given | {"agreement": 1}).items()
    assert picker.border < picker.overlap <= picker.window / 2


def burst_then_event(n_components):
    """Noise that sets in on some components in the first window, and an event on all of them in the third."""
    loudness = np.ones((3, 3120))
    loudness[:n_components, 500:] = 8
    loudness[:, 2500:] *= 8
    return centred(noise(3, 3120, seed=3) * loudness)


@pytest.mark.parametrize("n_components", [1, 2])
def test_voting_aic_takes_the_first_window_with_enough_votes(n_components):
    x = burst_then_event(n_components)
    (for_burst, burst), _, (for_event, event) = literal_p.votes_and_onsets(x)
    assert for_burst < 20 <= for_event
    assert (burst, event) == pytest.approx((500, 2500), abs=25)
    assert onset(x[None], "voting_aic") == event
    assert onset(x[None], "voting_aic", votes=int(for_burst)) == burst
    assert onset(x[None], "voting_aic", votes=int(for_burst) + 1) != burst


@pytest.mark.parametrize("agreement", [0.1, 1])
def test_voting_aic_counts_the_pairs_that_agree(agreement):
    x = burst_then_event(2)
    expected = [votes for votes, _ in literal_p.votes_and_onsets(x, 100 * agreement)]
    assert curves(x[None], "voting_aic", agreement=agreement)["votes"][[600, 1560, 2520]].tolist() == expected


def test_voting_aic_on_one_component_needs_only_the_scales_of_the_vertical():
    x = burst_then_event(1)
    expected = literal_p.voting_aic(x[:1], least_votes=3)
    assert expected == pytest.approx(500, abs=25)
    assert onset(x[None], "voting_aic", components=1) == onset(x[0], "voting_aic", components=1) == expected
    with pytest.raises(gpupick.GpupickError, match="needs three components"):
        onset(x[0], "voting_aic")


def test_voting_aic_on_one_component_needs_all_of_its_scales():
    x = centred(noise(12, 1200))
    votes = [next(literal_p.votes_and_onsets(each[None]))[0] for each in x]
    assert {1, 3} <= set(votes)
    assert (picks(x, "voting_aic", components=1)["score"] > 0).tolist() == [each == 3 for each in votes]


def test_spectrogram_passes_over_a_wave_under_its_threshold():
    small, large = (
        centred(noise(2000) + tone(500, 5, size, 2000) + tone(1200, 5, 60, 2000)) for size in (15, 45)
    )
    assert onset(small, "spectrogram") == literal_p.spectrogram(small) == pytest.approx(1200, abs=30)
    assert onset(large, "spectrogram") == literal_p.spectrogram(large) == pytest.approx(500, abs=30)


def rough_p_and_smooth_s(p_sample):
    """Fig. 5 of the paper: the dimension falls most at S."""
    p_wave = np.convolve(noise(3000, seed=1), [1, 1], "same") * tone(1300, 0, 6, 3000, length=600)
    s_wave = tone(2600, 8, 110, 3000, 13) * np.pad(np.hanning(13), (2600, 387))
    return centred(noise(3000) + np.roll(p_wave, p_sample - 1300) + s_wave)


def test_modified_fractal_keeps_to_the_interval_of_the_spectrogram():
    x = rough_p_and_smooth_s(1300)
    assert onset(x, "fractal") == pytest.approx(2607, abs=10)
    assert onset(x, "modified_fractal") == pytest.approx(1320, abs=20)


def test_modified_fractal_finds_an_onset_at_the_end_of_the_last_quiet_frame():
    """The frames are samples 1200 to 1700, and 1600 to 2100."""
    x = rough_p_and_smooth_s(1550)
    quiet, loud = curves(x, "modified_fractal")["density"][[1450, 1850]]
    assert quiet < 1 < loud
    assert onset(x, "modified_fractal") == pytest.approx(1570, abs=20)


def linear_motion(length, size, n_samples=900):
    """Broadband motion along one line from sample 400, in noise."""
    wave = noise(n_samples, seed=5) * tone(400, 0, size, n_samples, length)
    return noise(3, n_samples, seed=4).astype(float) + np.outer([0.8, -0.36, -0.48], wave)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(("length", "size", "winner"), [(20, 30, 0), (150, 1.5, 1)])
def test_rectilinearity_takes_the_window_with_the_highest_varimax_norm(backend, length, size, winner):
    x, lengths = linear_motion(length, size), (40, 160)
    settings = {"windows": (0.4, 1.6), "band": (3, 50), "backend": backend}
    each_scale = [literal.each_scales_rectilinearity(literal.details(x, "db4", 4), n) for n in lengths]
    composites = np.prod(each_scale, axis=1)
    norms = [literal.varimax_norm(composite) for composite in composites]
    assert np.argmax(norms) == winner
    assert len(set(composites.argmax(axis=1))) == 2
    assert onset(x[None], "rectilinearity", **settings) == composites[winner].argmax()
    seen = curves(x[None], "rectilinearity", **settings)
    assert_allclose([seen["varimax_0.4s"][0], seen["varimax_1.6s"][-1]], norms, rtol=1e-3)
    assert_allclose([seen[f"scale_{number}"] for number in (1, 2, 3, 4)], each_scale[winner], atol=1e-3)


def test_rectilinearity_dates_its_window_by_the_middle_unless_told_otherwise():
    x = linear_motion(20, 300)[None]
    middle, end = (picks(x, "rectilinearity", windows=(2,), centered=c).iloc[0] for c in (True, False))
    assert end["sample"] == middle["sample"] + 100
    assert end["back_azimuth"] == pytest.approx(middle["back_azimuth"], abs=0.01)


@pytest.mark.filterwarnings("ignore:Level value")
def test_transverse_ratio_takes_the_wavelet_that_peaks_highest():
    x, wavelets = (
        quakes([2.5, 3.1, 2.8], duration=7.44, s_delay=2, amplitude=10, seed=2),
        ("db4", "db6", "db10"),
    )
    p_waves = picks(x, "rectilinearity", windows=(1,)).itertuples()
    expected = [
        [
            literal.transverse_ratio(trace, p.sample, p.back_azimuth, 1000, wavelets=w)
            for w in (wavelets, *zip(wavelets))
        ]
        for trace, p in zip(x, p_waves, strict=True)
    ]
    of_all, *of_each = np.transpose(expected).tolist()
    assert of_all not in of_each
    assert picks(x, "transverse_ratio", windows=(1,))["sample"].tolist() == of_all


@pytest.mark.filterwarnings("ignore:Level value")
def test_transverse_ratio_shows_the_ratio_of_each_scale():
    x = quakes([2.5], duration=7.44, s_delay=2, amplitude=10)
    angle, seen = (
        picks(x, "transverse_ratio", windows=(1,))["back_azimuth"].item(),
        curves(x, "transverse_ratio", windows=(1,)),
    )
    each = [literal.envelope_ratios(x[0], angle, 1000, wavelet) for wavelet in ("db4", "db6", "db10")]
    expected = max(each, key=lambda ratios: ratios.prod(axis=0).max())
    assert_allclose([seen[f"scale_{number}"] for number in range(1, 7)], expected, atol=5e-3)
    assert_allclose(seen["transverse_ratio"], expected.prod(axis=0), atol=5e-3)


@pytest.mark.parametrize("stronger", [1, 2])
def test_matching_pursuit_reads_the_stronger_horizontal(stronger):
    x = 0.01 * noise(1, 3, 1500)
    x[0] += [tone(200, 5, 90, 1500), tone(600, 5, 20, 1500), tone(1000, 5, 20, 1500)]
    x[0, stronger] *= 1.5
    assert 0 < (200 + 400 * stronger) - onset(x, "matching_pursuit") < 218, "within the length of an atom"


@pytest.mark.parametrize("p_on_horizontals", [1, 6])
def test_horizontal_sta_lta_takes_the_trigger_after_that_of_p(backend, p_on_horizontals):
    sizes = [[1, 10, 10], [1, 1, 5], [1, p_on_horizontals, 40]]
    x = centred(noise(3, 2000) * np.repeat(sizes, [1100, 600, 300], axis=1))
    expected = literal_p.horizontal_sta_lta(x[0], x[2])
    assert expected == pytest.approx(1705, abs=8)
    assert onset(x[None], "horizontal_sta_lta", backend=backend) == expected
