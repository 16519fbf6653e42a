"""`score` and `uncertainty` mean what the manual says."""

import numpy as np
import pytest
from scipy import signal
from support.signals import noise, quakes

import gpupick
from gpupick.pickers._registry import METHODS


def pick(x, method, **more):
    return gpupick.pick(x, method, mode="event", sampling_rate=100, backend="native", **more)


def highpassed(x):
    return signal.sosfilt(signal.butter(2, 2, "highpass", fs=100, output="sos"), x.astype(float))


def best_split(power, criterion):
    """Its index, 1 - RMS before / RMS after, and the samples to the farthest split within 10 of it."""
    splits = np.arange(2, len(power) - 1)
    aic = np.array([criterion(k) for k in splits])
    best = splits[aic.argmin()]
    contrast = 1 - np.sqrt(power[:best].mean() / power[best:].mean())
    return best, contrast, np.abs(splits[aic <= aic.min() + 10] - best).max()


@pytest.mark.parametrize("method", METHODS)
def test_a_clearer_onset_scores_higher_and_is_no_less_certain(method):
    x = np.concatenate([quakes([12] * 4, 20, amplitude=size) for size in (5, 200)])
    picks = pick(x, method).query("phase == @METHODS[@method].phases[0]")
    weak, strong = (
        picks[is_strong][["score", "uncertainty"]].median()
        for is_strong in (picks["trace"] < 4, picks["trace"] >= 4)
    )
    assert strong["score"] > max(weak["score"], 0.8)
    assert (
        0.005 <= strong["uncertainty"] <= min(weak["uncertainty"], 0.101 if method == "wavelet_aic" else 0.09)
    )


@pytest.mark.parametrize("published", [False, True])
def test_p_is_scored_by_the_last_aic(published):
    x = noise(1600) * np.repeat([1, 3], [1200, 400])
    curve = gpupick.characteristic(x, "sta_lta", mode="event", sampling_rate=100, published=published)
    trigger = (curve.to_numpy()[0, 0] >= 4).argmax()
    near = highpassed(x)[trigger - 200 : trigger + 50]
    split, contrast, spread = best_split(
        near**2, lambda k: k * np.log(near[:k].var()) + (249 - k) * np.log(near[k:].var())
    )
    split += trigger - 200
    assert trigger - split > 20
    (row,) = pick(x, "sta_lta", published=published).itertuples()
    assert row.sample == (trigger if published else split)
    assert row.score == pytest.approx(contrast, abs=0.005)
    assert row.uncertainty == pytest.approx((spread + 1 + row.sample - split) / 100)


@pytest.mark.parametrize("published", [False, True])
def test_s_is_scored_by_the_rise_of_the_horizontals(published):
    """From 2 to 10 at sample 1600, so that the score is 1 - 2 / 10. The vertical does not rise there."""
    x = noise(1, 3, 2000) * np.repeat([[1, 10, 10], [1, 2, 10], [1, 2, 10]], [1100, 500, 400], axis=1)
    (row,) = pick(x, "horizontal_sta_lta", published=published).itertuples()
    assert row.score == pytest.approx(0.8, abs=0.04)
    late = row.sample - 1600
    assert 2 < late < 30 if published else abs(late) <= 2
    assert abs(late) / 100 < row.uncertainty <= (abs(late) + 8) / 100


WITH_A_TEST = [
    ("wavelet_aic", True),
    ("wavelet_aic", False),
    ("voting_aic", True),
    ("voting_aic", False),
    ("sta_lta", True),
    ("horizontal_sta_lta", True),
]


@pytest.mark.parametrize(("method", "published"), WITH_A_TEST)
def test_a_guess_scores_zero_and_a_detection_does_not(backend, method, published):
    event = noise(1, 3, 2400, seed=1) * np.repeat(
        [[1, 30, 30], [1, 30, 300], [1, 30, 300]], [1050, 850, 500], axis=1
    )
    x = np.concatenate([noise(2, 3, 2400), event])
    picks = gpupick.pick(x, method, mode="event", sampling_rate=100, backend=backend, published=published)
    assert picks["score"][:2].tolist() == [0, 0]
    assert picks["score"][2] > 0.7


def test_a_detection_at_the_end_of_a_wave_is_still_told_from_a_guess():
    x = noise(1, 3, 1200) * np.repeat([20, 1], 600)
    assert pick(x, "voting_aic", published=True)["score"].item() == pytest.approx(0.01)
