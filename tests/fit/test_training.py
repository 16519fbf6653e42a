"""What a fit is shown, and that PyTorch computes what the picker does."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from support.signals import quakes

from gpupick._fit.bulletin import withhold
from gpupick._fit.earthquakes import Arrival
from gpupick._fit.examples import NOISE, View
from gpupick._fit.scenes import Batch
from gpupick.pickers._block import P, S
from gpupick.pickers._station.layers import linear, rectified
from gpupick.pickers._station.scale import DEFAULT_BAND
from gpupick.pickers._station.scorer import phase_probabilities
from gpupick.pickers._station.tables import Candidates
from gpupick.pickers._station.weights import shipped_weights


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="fitting needs PyTorch, from the `fit` extra")


def two_events(complete, duration=50):
    """A view of records with two events each, of which only the first is labelled."""
    x = quakes([[10, 30]] * 6, duration=duration, amplitude=10)
    arrivals = [[Arrival(P, 10, 10), Arrival(S, 14, 14)]] * len(x)
    return View(np.random.default_rng(0), Batch(x, 100, arrivals, complete=complete))


def test_what_a_bulletin_lacks_is_not_taught_as_noise():
    for scene in two_events(complete=False).scorer_examples(shipped_weights().layers):
        assert_array_equal(scene.likelihood[np.isfinite(scene.shift)].argmax(axis=1), [P, S])
        for phase in (P, S):
            unlabelled = scene.kept[:, phase].argmax()
            assert scene.kept[unlabelled, phase] > 0.5
            assert scene.likelihood[unlabelled, phase] == scene.likelihood[unlabelled, NOISE]
    assert not any(scene.kept.any() for scene in two_events(complete=True).scorer_examples())


def test_an_event_is_withheld_on_all_its_stations_or_none():
    event, station, phase = np.indices((12, 5, 2)).reshape(3, -1)
    seconds = 200 * event + station + 30 * phase
    labels = pd.DataFrame(
        {"true": event, "key": station, "phase": phase, "time": pd.to_datetime(seconds, unit="s")}
    )
    shares = withhold(np.random.default_rng(0), labels, DEFAULT_BAND).groupby("true")["withheld"].mean()
    assert sorted(shares) == [0] * 9 + [1] * 3


def test_pytorch_computes_what_the_picker_does(torch):
    from gpupick._fit.network import Network, onset_logits, scorer_outputs

    layers, view = shipped_weights().layers, two_events(complete=True, duration=110)
    network, scenes = Network(layers), view.scorer_examples()
    outputs = scorer_outputs(network, scenes).detach().numpy()
    rows = np.array([(lane, frame) for lane, scene in enumerate(scenes) for frame in scene.frame], np.float32)
    features = np.concatenate([scene.features for scene in scenes], dtype=np.float32)
    scored = phase_probabilities(
        features, np.concatenate([scene.level for scene in scenes]), Candidates(rows), layers
    )
    probabilities = softmax(np.pad(outputs[:, :2], ((0, 0), (0, 1))), axis=1)
    assert_allclose(
        probabilities[:, :2].T, [scored.p_probability, scored.s_probability], rtol=1e-3, atol=1e-6
    )
    assert_allclose(
        [outputs[:, 2], np.exp(outputs[:, 3])], [scored.shift, scored.spread], rtol=1e-3, atol=1e-4
    )

    features = view.onset_examples(np.random.default_rng(0)).features.astype(np.float32)
    expected = linear(rectified(linear(features, layers["onset_hidden"])), layers["onset_output"])[..., 0]
    assert_allclose(onset_logits(network, torch.from_numpy(features)).detach(), expected, atol=1e-3)


def test_descent_from_random_weights_learns_the_labels(torch):
    from gpupick._fit.training import Schedule, initial_layers, train_refiner, train_scorer

    rng, view = np.random.default_rng(0), two_events(complete=True)
    for train, examples in (
        (train_scorer, view.scorer_examples()),
        (train_refiner, [view.onset_examples(rng)]),
    ):
        losses = []
        train(rng, initial_layers(rng), examples, Schedule(40, 2e-2), losses.append)
        assert losses[-1] < 0.6 * losses[0]
