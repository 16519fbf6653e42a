"""Each kernel of `auto` against its array version, and the filters against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.signals import noise, quakes

from gpupick._kernels import to_host, using
from gpupick.pickers._station.candidates import find_places, hushed, onset_contrast
from gpupick.pickers._station.energies import band_energies, decimated
from gpupick.pickers._station.features import describe
from gpupick.pickers._station.fitted import shipped_weights
from gpupick.pickers._station.refinement import refine
from gpupick.pickers._station.scale import DEFAULT_BAND, scale_of
from gpupick.pickers._station.scorer import judge
from gpupick.pickers._station.selection import best_pairs, every_arrival


@pytest.fixture(params=[(3, 100), (1, 100), (3, 20)], ids=str)
def lanes(request):
    """Events at both ends and close together, then lanes without a vertical, horizontals or anything."""
    n_components, rate = request.param
    x = quakes([[0.4, 20], [8, 38.5], [12, 22], [15], [18], [9]], duration=40, rate=rate, amplitude=8) / 64
    x[3, 0] = x[4, 1:] = x[5] = 0
    lead = np.array([0, 0, 0, n_components > 1, 0, 0], np.int32)
    return np.ascontiguousarray(x[:, :n_components]), lead, scale_of(DEFAULT_BAND, rate)


def test_every_stage_matches_its_array_version(lanes, backend, on_backend):
    x, lead, scale = lanes
    weights = shipped_weights()

    def checked(stage, *arguments, **tolerance):
        """The array version's results, so that no stage inherits another's rounding."""
        with using("numpy"):
            expected = stage(*arguments)
        with using(backend):
            found = stage(*(on_backend(a) if isinstance(a, np.ndarray) else a for a in arguments))
        pairs = zip(found, expected, strict=True) if isinstance(expected, tuple) else [(found, expected)]
        for ours, theirs in pairs:
            assert ours.dtype == theirs.dtype
            assert_allclose(to_host(ours), theirs, err_msg=stage.__name__, **tolerance)
        return expected

    def pairs_found(verdicts, levels):
        guesses = to_host(best_pairs(verdicts, levels, len(x)))
        return guesses[guesses[:, -1] >= 0]

    checked(decimated, x, 3, atol=1e-6)
    energy = checked(band_energies, x, lead, scale, rtol=0.02, atol=1e-9)
    contrast, cells = checked(onset_contrast, energy, rtol=1e-4, atol=1e-5)
    places = checked(find_places, contrast)
    features, levels = checked(describe, energy, cells, places, atol=1e-4)
    verdicts = checked(judge, features, levels, places, weights, x.shape[1] > 1, rtol=1e-3, atol=1e-4)
    checked(pairs_found, verdicts, levels, rtol=1e-5)
    guesses = checked(every_arrival, verdicts, 0.05, rtol=1e-5)
    assert len(guesses) > 8
    checked(refine, x, guesses, scale, weights, rtol=5e-3, atol=1e-4)


@pytest.mark.parametrize("rate", [100, 250, 4000])
def test_a_tone_falls_in_its_own_band_with_its_own_power(rate):
    scale = scale_of(DEFAULT_BAND, rate)
    centres = 45 ** np.array([[0.3], [0.5], [0.7]])
    tones = np.sin(2 * np.pi * centres * np.arange(20 * rate) / rate)[:, None].astype(np.float32)
    energy = band_energies(decimated(tones, scale.factor), np.zeros(3, np.int32), scale)[..., 50:].mean(
        axis=2
    )
    assert_array_equal(energy.argmax(axis=1), [1, 2, 3])
    assert_allclose(energy.max(axis=1), 0.5, rtol=0.15)


@pytest.mark.parametrize("n_components", [1, 3])
def test_steady_noise_is_hushed_but_not_around_an_event(n_components, backend, on_backend):
    x = quakes([100.0] * 8, duration=400, amplitude=4)[:, :n_components]
    contrast, cells = onset_contrast(band_energies(x, np.zeros(8, np.int32), scale_of(DEFAULT_BAND, 100)))
    with using(backend):
        kept = to_host(hushed(on_backend(contrast), on_backend(cells)))
    with using("numpy"):
        assert_array_equal(kept, hushed(contrast, cells))
    assert_array_equal(kept[:, 700:1300], contrast[:, 700:1300])
    assert np.mean(kept[:, 1500:] > 0) < 0.25


def test_decimation_delays_nothing():
    ramp = np.arange(200, dtype=np.float32)[None, None]
    assert_allclose(decimated(ramp, 8)[0, 0, 1:], np.arange(8, 200, 8), rtol=1e-6)


def test_the_quiet_after_a_huge_event_looks_as_it_would_alone():
    scale, quiet = scale_of(DEFAULT_BAND, 100), noise(1, 1, 12_000) * 1e-6
    loud = quiet.copy()
    loud[..., 500:600] *= 1e5
    places = np.array([[0, 900]], np.float32)
    features = []
    for x in (quiet, loud):
        energy = band_energies(x, np.zeros(1, np.int32), scale)
        features.append(describe(energy, onset_contrast(energy)[1], places)[0])
    assert_allclose(*features, atol=1e-3)
