"""The network of `_wavefronts/timing.py` in PyTorch, its examples, and its loss."""

from typing import NamedTuple

import numpy as np
import torch

from gpupick.pickers._wavefronts import timing
from gpupick.pickers._wavefronts.arrivals import arrivals_of, summed_probabilities
from gpupick.pickers._wavefronts.network import TIMER, detect
from training.wavefronts.detector import Convolution, features_of
from training.wavefronts.scenes import Scene

_PER_SCENE = 96


class Examples(NamedTuple):
    cues: np.ndarray  # (pick, cue, sample)
    onsets: np.ndarray  # (pick,): from the window's start


def examples(scene: Scene) -> Examples:
    """The true arrivals that the fitted detector finds, so that the timer learns of its real errors."""
    bands, subarrays = scene.bands, scene.subarrays
    features = features_of(scene)
    arrivals = arrivals_of(summed_probabilities(detect(features, len(subarrays))), 0.3, with_best=False)
    expected = timing.expected_onsets(arrivals, subarrays)
    truth = np.stack([np.full(len(scene.recorded), np.inf), *(arrival.onsets for arrival in scene.arrivals)])
    lags = truth[:, expected.lane] - np.rint(expected.onset)
    lag = np.take_along_axis(lags, np.abs(lags).argmin(axis=0)[None], axis=0)[0]
    usable = np.flatnonzero((np.abs(lag) < timing.N_BEFORE - 1) & scene.recorded.any(axis=1)[expected.lane])
    some = np.random.default_rng(len(usable)).permutation(usable)[:_PER_SCENE]
    chosen = timing.Expected(*(x[some] for x in expected))
    cues = timing.onset_cues(bands, subarrays, arrivals, chosen, scene.n_components)[: len(some)]
    return Examples(cues.astype(np.float16), (lag[some] + timing.N_BEFORE).astype(np.float32))


class Timer(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = torch.nn.ModuleDict({name: Convolution(layer) for name, layer in TIMER.items()})

    def forward(self, cues: torch.Tensor) -> torch.Tensor:
        # Picks stand in for rows, which no layer mixes.
        x = cues.transpose(0, 1)[None].contiguous(memory_format=torch.channels_last)
        for layer in self.layers.values():
            x = layer(x)
        return x[0, 0]


def loss(logits: torch.Tensor, onsets: torch.Tensor) -> torch.Tensor:
    targets = (1 - (torch.arange(timing.N_WINDOW) - onsets[:, None]).abs()).clamp(min=0)
    return torch.nn.functional.cross_entropy(logits, targets)
