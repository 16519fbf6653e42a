"""The code that fits the wavefront picker: its labels, and that PyTorch computes what the picker does."""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.signals import noise

from gpupick.pickers._wavefronts import beams, network, scoring
from gpupick.pickers._wavefronts.bands import split_bands
from gpupick.pickers._wavefronts.scale import FRAME, filters_of
from gpupick.pickers._wavefronts.subarrays import Subarrays

torch = pytest.importorskip("torch", reason="fitting needs PyTorch, from the `training` extra")
pytest.importorskip("numba", reason="generating wavefields needs Numba, from the `training` extra")
with patch.object(sys, "path", [str(Path(__file__).parents[2]), *sys.path]):
    from training.wavefronts import detector, events, fit, noises, scenes, scorer, timer

pytestmark = pytest.mark.xdist_group("wavefront training")


def scene_of(*waves):
    """Each wave is a phase, an onset on the first trace, and an amplitude on each of 96 traces."""
    x, arrivals = noise(96, 192 * FRAME), []
    for phase, first, amplitudes in waves:
        arrivals.append(events.Arrival(phase, first + 0.5 * np.arange(96), np.full(96, amplitudes)))
        since = (np.arange(x.shape[1]) - arrivals[-1].onsets[:, None]).clip(0)
        x += np.reshape(amplitudes, (-1, 1)) * np.sin(0.5 * since) * np.exp(-since / 40)
    subarrays, recorded = Subarrays(4, 0, np.arange(96) / 4), np.ones((96, 192), np.float32)
    bands = split_bands(x[None], recorded[None, :, 0], recorded[None], subarrays, filters_of((1, 45), 100))
    return scenes.Scene(bands, subarrays, recorded, arrivals, 1)


def test_an_arrival_is_labelled_where_it_shows():
    targets = detector.example(scene_of((0, 400, 10 * (np.arange(96) < 32)), (1, 800, 10))).targets
    assert_allclose(targets[0].sum(axis=1)[[0, 7, 16, 23]], [1, 1, 0, 0], atol=1e-3)
    assert_allclose(targets[1] @ np.arange(192.0) * FRAME, 800.75 + 2 * np.arange(24), atol=0.5)


def test_an_s_whose_p_shows_nowhere_counts_as_a_p():
    targets = detector.example(scene_of((0, 400, 0), (1, 800, 10))).targets
    assert (round(float(targets[0].sum())), targets[1].sum()) == (24, 0)


def test_the_folded_networks_are_the_pickers():
    torch.manual_seed(0)
    features, cues = torch.rand(1, beams.N_FEATURES, 12, 128), torch.rand(5, network.N_CUES, 64)
    models = {detector.Detector(): features, timer.Timer(): cues}
    for model, x in models.items():
        model(x)  # gives the normalisation something to fold
    outputs, logits = (model.eval()(x).detach().numpy() for model, x in models.items())
    layers = {name: x for model in models for name, x in fit.layers_of(model).items()}
    with patch.object(network, "fitted", lambda: layers):
        assert_allclose(
            network.detect(features[0].swapaxes(0, 1).numpy(), 12), outputs[0].swapaxes(0, 1), atol=1e-4
        )
        assert_allclose(network.onset_logits(cues.numpy()), logits, atol=1e-4)


def test_descent_on_generated_scenes_lowers_the_loss():
    torch.manual_seed(0)
    generated = scenes.Scenes(noises.RealNoise([noise(64, 3000)], noise(8, 3000, seed=1)), [])
    examples, model = [detector.example(generated(seed)) for seed in (1, 2, 4, 5)], detector.Detector()
    features, targets = (torch.from_numpy(np.stack(each)).float() for each in zip(*examples, strict=True))
    before = detector.loss(model(features), targets).item()
    fit.descend(model, fit.detector_losses(model, examples), 30, 6e-3)
    assert detector.loss(model.train()(features), targets).item() < 0.8 * before


def test_the_scorer_tell_real_from_false_and_s_from_p():
    fronts, line, phase = example = scorer.example(scene_of((0, 400, 10), (1, 800, 20)))
    assert np.bincount(phase[phase >= 0]).tolist() == [96, 96]
    with patch.object(scoring, "fitted", lambda: scorer.fitted([example])):
        real, is_s = scoring.probabilities(fronts, line)
    assert ((real > 0.5) == (phase >= 0)).all()
    assert ((is_s > 0.5) == (phase == 1))[phase >= 0].all()
