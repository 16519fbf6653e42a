"""Fits the weights of `pickers/_station/refinement.py` on the guesses of a fitted scorer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from descent import Adam, Layer
from examples import see
from numpy.random import Generator
from scenes import Batch
from scipy.special import softmax
from sources import EARLY_P_LABELS

from gpupick.pickers._block import P
from gpupick.pickers._station.fitted import Weights
from gpupick.pickers._station.refinement import N_CUES, onset_cues
from gpupick.pickers._station.scorer import judge
from gpupick.pickers._station.tables import CHANCE_OF_P, FRAME, LANE, SHIFT, SPREAD

N_HIDDEN = 16
# A label's error in frames: mostly slight, at times loose, now and then anything. Allowing for that keeps
# the analysts' scatter out of the onset's own distribution.
SLIGHT, LOOSE, SHARE_LOOSE, SHARE_WILD = 0.08, 0.5, 0.08, 3e-4


def fit_refiner(rng: Generator, batches: Sequence[Batch], scorer: Weights, n_passes: int) -> Weights:
    steps = [step for batch in batches if len((step := _examples(rng, batch, scorer))[0])]
    layers = {"cues": Layer(rng, N_CUES, N_HIDDEN, rectified=True), "onset": Layer(rng, N_HIDDEN, 1)}
    adam = Adam(layers, n_passes * len(steps), step=1e-2, decay=0.01)
    for count in range(n_passes):
        losses = []
        for index in rng.permutation(len(steps)):
            cues, likelihood = steps[index]
            logits = layers["onset"](layers["cues"](cues.reshape(-1, N_CUES))).reshape(likelihood.shape)
            chances = softmax(np.maximum(logits, logits.max(axis=1, keepdims=True) - 25), axis=1)
            wanted = chances * likelihood
            total = wanted.sum(axis=1, keepdims=True)
            layers["cues"].back(layers["onset"].back((chances - wanted / total).reshape(-1, 1)), 0)
            adam.step()
            losses.append(-np.log(total).mean())
        print(f"refiner, pass {count + 1}: {np.mean(losses):.3f} per onset", flush=True)
    return {name: layer.weights for name, layer in layers.items()}


def _examples(rng: Generator, batch: Batch, scorer: Weights) -> tuple[np.ndarray, np.ndarray]:
    """The cues of the arrivals that the scorer finds, and the label's likelihood at each sample."""
    x, scale, (places, features, levels, allowed, shift) = see(rng, batch)
    verdicts = judge(features, levels, places, scorer)
    phase = allowed.argmax(axis=1).clip(0, 1)
    found = np.isfinite(shift) & (verdicts[np.arange(len(phase)), CHANCE_OF_P + phase] > 0.1)
    if batch.sets & EARLY_P_LABELS.keys():
        found &= phase != P
    verdicts, label = verdicts[found], (places[:, FRAME] + shift)[found]
    # Fresh recordings are guessed less well than those that the scorer was fitted on.
    frame = verdicts[:, FRAME] + verdicts[:, SHIFT] + rng.laplace(0, 0.3, len(label))
    guesses = np.stack(
        [verdicts[:, LANE], frame, verdicts[:, SPREAD], phase[found]], axis=1, dtype=np.float32
    )
    # The same weights serve the second search, which starts near the onset and knows nothing of the guess.
    first_result = np.round((label + rng.laplace(0, 0.5, len(label))) * scale.hop)[:, None]
    samples, cues, _ = onset_cues(x, guesses, scale, first_result if rng.random() < 0.45 else None)
    error = np.abs(samples / scale.hop - label[:, None])
    likelihood = np.exp(-error / SLIGHT) + SHARE_LOOSE * np.exp(-error / LOOSE) + SHARE_WILD
    return cues, likelihood.astype(np.float32)
