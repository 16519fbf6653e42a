"""Each kernel of `auto` against its array version, and the filters against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.signals import noise, quakes

from gpupick._kernels import to_host, using
from gpupick.ops._condition import condition
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._station.candidates import find_candidates, mask_steady_noise, onset_contrast
from gpupick.pickers._station.direction import with_back_azimuth
from gpupick.pickers._station.energies import band_energies
from gpupick.pickers._station.features import candidate_features
from gpupick.pickers._station.refinement import refine
from gpupick.pickers._station.scale import DEFAULT_BAND, scale_of
from gpupick.pickers._station.scorer import phase_probabilities
from gpupick.pickers._station.selection import best_pairs, every_arrival
from gpupick.pickers._station.sharpening import sharpened
from gpupick.pickers._station.tables import Candidates, Detections, Scored
from gpupick.pickers._station.weights import shipped_weights


@pytest.fixture(params=[(3, 100), (1, 100), (3, 20)], ids=str)
def lanes(request):
    """Events at both ends and close together, then lanes without a vertical, horizontals or anything."""
    n_components, rate = request.param
    x = quakes([[0.4, 20], [8, 38.5], [12, 22], [15], [18], [9]], duration=40, rate=rate, amplitude=8) / 64
    x[3, 0] = x[4, 1:] = x[5] = 0
    lead = np.array([0, 0, 0, n_components > 1, 0, 0], np.int32)
    return np.ascontiguousarray(x[:, :n_components]), lead, scale_of(DEFAULT_BAND, rate)


def each_array(value, change):
    """`value` with `change` applied to its arrays, be it an array, a table or a tuple of them."""
    if isinstance(value, Candidates):
        return type(value)(change(value.rows))
    if isinstance(value, Onsets):
        return Onsets(*(None if x is None else change(x) for x in value))
    if isinstance(value, tuple) and hasattr(value[0], "dtype"):
        return tuple(map(change, value))
    return change(value) if hasattr(value, "dtype") else value


def arrays_of(value):
    arrays = []
    each_array(value, lambda x: arrays.append(to_host(x)))
    return arrays


def test_every_stage_matches_its_array_version(lanes, backend, on_backend):
    x, lead, scale = lanes
    layers = shipped_weights().layers

    def checked(stage, *arguments, **tolerance):
        """The array version's results, so that no stage inherits another's rounding."""
        with using("numpy"):
            expected = stage(*arguments)
        with using(backend):
            found = stage(*(each_array(argument, on_backend) for argument in arguments))
        for ours, theirs in zip(arrays_of(found), arrays_of(expected), strict=True):
            assert ours.dtype == theirs.dtype
            assert_allclose(ours, theirs, err_msg=stage.__name__, **tolerance)
        return expected

    def pairs_found(scored):
        pairs = Detections(to_host(best_pairs(scored, len(x)).rows))
        return pairs.rows[pairs.score >= 0]

    def sharpened_on(x, onsets):
        return sharpened(
            onsets,
            Block.of(condition(x, range(1), x.shape[2], 1), scale.rate, range(len(x)), 1),
            DEFAULT_BAND,
        )

    energy = checked(band_energies, x, lead, scale, rtol=0.02, atol=1e-9)
    contrast, cells = checked(onset_contrast, energy, rtol=1e-4, atol=1e-5)
    candidates = checked(find_candidates, contrast, True)
    features, level = checked(candidate_features, energy, cells, candidates, atol=1e-4)
    has_horizontals = x.shape[1] > 1
    scored = checked(
        phase_probabilities, features, level, candidates, layers, has_horizontals, rtol=1e-3, atol=1e-4
    )
    checked(pairs_found, scored, rtol=1e-5)
    detections = checked(every_arrival, scored, 0.05, rtol=1e-5)
    assert len(detections) > 8
    onsets = checked(refine, x, detections, scale, layers, rtol=5e-3, atol=1e-4)
    checked(with_back_azimuth, onsets, x, scale, atol=0.1)
    for lane, sample in zip(onsets.lane[::2], onsets.sample[::2], strict=True):
        x[lane, :, sample + 2 :] += 3 * (x[lane, :, :1] != 0)
    assert (checked(sharpened_on, x, onsets).sample != onsets.sample).any()


def scored_table(*rows):
    """Of one lane, from (frame, P probability, S probability, spread)."""
    return Scored(np.array([[0, frame, spread, p, s, 0, 0] for frame, p, s, spread in rows], np.float32))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(100, 0.3, 0, 1), (105, 0.25, 0, 1)], [(100, 0, 0.55)]),
        ([(100, 0.3, 0, 1), (120, 0.25, 0, 1)], []),
        ([(100, 0, 0.3, 10), (120, 0, 0.25, 10)], [(100, 1, 0.55)]),
        ([(100, 0.6, 0, 1), (112, 0.9, 0, 1), (130, 0.7, 0, 1)], [(112, 0, 0.9), (130, 0, 0.7)]),
        ([(100, 0.9, 0, 1), (104, 0, 0.8, 1)], [(100, 0, 0.9), (104, 1, 0.8)]),
    ],
    ids=["near ones add up", "far ones do not", "unless vague", "the likelier wins", "phases do not compete"],
)
def test_which_candidates_become_picks(rows, expected, backend, on_backend):
    with using(backend):
        found = each_array(every_arrival(each_array(scored_table(*rows), on_backend), 0.4), to_host)
    odds = found.score / (1 - found.score) / np.where(found.phase == 0, 1.25, 0.6)
    probability = odds / (1 + odds)
    assert_allclose(
        np.stack([found.frame, found.phase, probability], axis=1), np.reshape(expected, (-1, 3)), rtol=1e-5
    )


@pytest.mark.parametrize("rate", [100, 199])
def test_a_tone_falls_in_its_own_band_with_its_own_power(rate):
    centres = 45 ** np.array([[0.3], [0.5], [0.7]])
    tones = np.sin(2 * np.pi * centres * np.arange(20 * rate) / rate)[:, None].astype(np.float32)
    energy = band_energies(tones, np.zeros(3, np.int32), scale_of(DEFAULT_BAND, rate))[..., 50:].mean(axis=2)
    assert_array_equal(energy.argmax(axis=1), [1, 2, 3])
    assert_allclose(energy.max(axis=1), 0.5, rtol=0.15)


@pytest.mark.parametrize("n_components", [1, 3])
def test_steady_noise_is_masked_but_not_around_an_event(n_components, backend, on_backend):
    x = quakes([100.0] * 8, duration=400, amplitude=4)[:, :n_components]
    contrast, cells = onset_contrast(band_energies(x, np.zeros(8, np.int32), scale_of(DEFAULT_BAND, 100)))
    with using(backend):
        kept = to_host(mask_steady_noise(on_backend(contrast), on_backend(cells)))
    with using("numpy"):
        assert_array_equal(kept, mask_steady_noise(contrast, cells))
    assert_array_equal(kept[:, 720:1280], contrast[:, 720:1280])
    assert np.mean(kept[:, 1500:] > 0) < 0.25


def test_the_quiet_after_a_huge_event_looks_as_it_would_alone():
    scale, quiet = scale_of(DEFAULT_BAND, 100), noise(1, 1, 12_000) * 1e-6
    loud = quiet.copy()
    loud[..., 500:600] *= 1e5
    candidates = Candidates(np.array([[0, 900]], np.float32))
    features = []
    for x in (quiet, loud):
        energy = band_energies(x, np.zeros(1, np.int32), scale)
        features.append(candidate_features(energy, onset_contrast(energy)[1], candidates)[0])
    assert_allclose(*features, atol=1e-3)
