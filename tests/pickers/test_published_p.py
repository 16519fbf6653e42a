"""`published=True` against each paper's steps, written out for one trace."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from support import formulas, literal_p
from support.signals import noise, quakes

import gpupick

SECONDS_OF_WEIGHT = np.array([0.1, 0.2, 0.4, 1.0])

# Each takes the three components.
LITERAL = {
    "aic": lambda x: formulas.maeda_split(x[0]),
    "ar_aic": lambda x: literal_p.ar_aic(x[0]),
    "fractal": lambda x: literal_p.fractal(x[0]),
    "modified_fractal": lambda x: literal_p.modified_fractal(x[0]),
    "spectrogram": lambda x: literal_p.spectrogram(x[0]),
    "sta_lta": lambda x: literal_p.sta_lta(x[0]),
    "swt_kurtosis": lambda x: literal_p.swt_kurtosis(x[0]),
    "voting_aic": literal_p.voting_aic,
}


def centred(x):
    return x - x.mean(axis=-1, keepdims=True, dtype=float)


def published(x, method, backend="auto", mode="event", **more):
    return gpupick.pick(x, method, mode=mode, sampling_rate=100, backend=backend, published=True, **more)


def as_zhang(x, backend="auto", **more):
    """At the paper's rate, in windows of 1,000 samples."""
    options = {"mode": "event", "sampling_rate": 50, "backend": backend, "published": True, "window": 20}
    return gpupick.pick(x, "wavelet_aic", **options | more)


def broadband(onset, size, n_samples):
    """The envelope of an event that is as loud on the finest scale as on the others."""
    since = np.arange(n_samples) / 100 - onset
    return size * np.exp(-np.abs(since) / 5) * (since >= 0)


@cache
def records():
    """Weak enough that the exact sample depends on every step."""
    onsets = {6: 10.3, 9: 10.9, 30: 11.2}
    each = [quakes([p], 14, s_delay=1, amplitude=size, seed=size) for size, p in onsets.items()]
    return centred(np.concatenate(each))


@cache
def literal_picks(method):
    return [LITERAL[method](x) for x in records()]


@cache
def doubtful():
    """A clear onset, and one on which the estimates scatter."""
    return centred(np.concatenate([records()[2:], quakes([10.5], 14, s_delay=30, amplitude=4, seed=8)])[:, 0])


@cache
def literal_votes():
    return [literal_p.max_kurtosis(x) for x in doubtful()]


@pytest.mark.parametrize("method", LITERAL)
def test_picks_are_the_papers(backend, method):
    assert published(records(), method, backend)["sample"].tolist() == literal_picks(method)


@pytest.mark.parametrize("method", [*LITERAL, "max_kurtosis", "wavelet_aic"])
def test_the_papers_rule_runs_on_continuous_data(method):
    onsets = np.array([40.0, 131.3, 219.7])
    loudness = sum(broadband(onset, 60, 25_000) for onset in onsets)
    x = noise(1, 3, 25_000) + loudness * signal.lfilter([1], [1, -0.6], noise(1, 3, 25_000, seed=1))
    # One stray coefficient among the zeros that thresholding leaves can cost the literal rule an event.
    more = {"denoise": False} if method == "wavelet_aic" else {}
    assert_allclose(published(x, method, mode="continuous", **more)["sample"] / 100, onsets, atol=0.7)


def test_swt_kurtosis_takes_the_earliest_slope_over_its_threshold():
    expected = [literal_p.swt_kurtosis(x[0], 0.15) for x in records()]
    assert expected != literal_picks("swt_kurtosis")
    assert published(records(), "swt_kurtosis", threshold=0.15)["sample"].tolist() == expected


def test_max_kurtosis_reports_its_confidence_and_interval(backend):
    values, shares, intervals = map(np.array, zip(*literal_votes(), strict=True))
    assert shares.min() < 0.6 < shares.max()
    picks = published(doubtful(), "max_kurtosis", backend)
    assert_array_equal(picks["sample"], values)
    assert_allclose(picks["score"], shares, rtol=1e-6)
    assert_allclose(picks["uncertainty"], (np.abs(intervals.T - values).max(axis=0) + 1) / 100, rtol=1e-6)


def test_max_kurtosis_shows_its_histogram():
    values, shares, _ = zip(*literal_votes(), strict=True)
    curves = gpupick.characteristic(
        doubtful(), "max_kurtosis", sampling_rate=100, mode="event", published=True
    )
    votes = curves.sel(curve="votes").to_numpy()
    assert_array_equal(votes.argmax(axis=1), values)
    assert_allclose(votes.max(axis=1), shares, rtol=1e-6)
    assert_allclose(votes.sum(axis=1), 1, rtol=1e-5)


@cache
def verticals():
    """Onsets of many sizes at many places in a window."""
    loudness = np.array([broadband(7 + 0.2 * i, 1.5 + i % 6, 2500) for i in range(36)])
    return centred(noise(36, 2500) * (1 + loudness))


@cache
def detections(denoise):
    found = {trace: literal_p.wavelet_aic(x, denoise) for trace, x in enumerate(verticals())}
    return {trace: detection for trace, detection in found.items() if detection}


@pytest.mark.parametrize("denoise", [True, False])
def test_wavelet_aic_detects_picks_and_weighs_as_the_paper(backend, denoise):
    samples, weights, starts = np.transpose(list(detections(denoise).values()))
    assert len(set(weights)) >= 3
    assert {0, 950, 500} <= set(starts), "the first window, a later one and the retry"
    picks = as_zhang(verticals(), backend, denoise=denoise)
    assert len(picks) == len(verticals())
    picks = picks.iloc[list(detections(denoise))]
    assert_array_equal(picks["sample"], samples)
    assert_allclose(picks["uncertainty"], SECONDS_OF_WEIGHT[weights], rtol=1e-6)


def test_wavelet_aic_gives_a_mere_guess_the_worst_weight():
    guesses = as_zhang(verticals()).drop(list(detections(True)))
    assert len(guesses)
    assert (guesses["uncertainty"] >= 1).all()


def test_wavelet_aic_ignores_what_lies_in_a_border():
    x = centred(quakes([15], 30)[0, 0])
    x[4:14] += 30 * np.sin(np.arange(10) * 1.3) * np.hanning(10)
    x[:20] *= 3
    fooled, expected = (literal_p.wavelet_aic(x, False, border, 0).sample for border in (4, 40))
    assert fooled < 100 < expected
    more = {"denoise": False, "spike_ratio": 0}
    assert [as_zhang(x, border=b, **more)["sample"][0] for b in (0.08, 0.8)] == [
        fooled,
        expected,
    ]


@pytest.mark.parametrize("literal", [True, False])
def test_wavelet_aic_passes_over_a_spike(literal):
    x = quakes([25], 40, s_delay=30, amplitude=12)[0, 0]
    x[640] += 300
    fooled, wary = (
        as_zhang(x, spike_ratio=ratio)
        if literal
        else as_zhang(x, sampling_rate=100, window=10, published=False, spike_ratio=ratio)
        for ratio in (0, 0.1)
    )
    assert abs(fooled["sample"][0] - 640) < 20
    assert abs(wary["sample"][0] - 2500) < 20
    if literal:
        assert wary["sample"][0] == literal_p.wavelet_aic(centred(x)).sample


@pytest.mark.parametrize("yes", [True, 1, 1.0, "y", "T", "on"])
def test_every_way_to_say_published_gives_the_band_of_the_paper(yes):
    assert gpupick.pickers.SwtKurtosis(published=yes).band == (1.6, 12.5)


def test_published_must_be_a_truth_value():
    with pytest.raises(gpupick.GpupickError, match="published='perhaps'"):
        gpupick.pickers.SwtKurtosis(published="perhaps")
