"""Fits the perceptrons of `_wavefronts/scoring.py`, on what the detector finds in wide scenes."""

from typing import NamedTuple

import numpy as np
import torch

from gpupick.pickers._wavefronts import scoring, timing
from gpupick.pickers._wavefronts.arrivals import CANDIDATE, arrivals_of, summed_probabilities
from gpupick.pickers._wavefronts.linking import followed
from gpupick.pickers._wavefronts.network import detect
from gpupick.pickers._wavefronts.scale import FRAME
from gpupick.pickers._wavefronts.subarrays import Line
from training.wavefronts.detector import features_of, labels
from training.wavefronts.scenes import Scene

# Working samples: a pick this near to a true onset is real.
_TOLERANCE = 4 * FRAME
# On large weights. The arrivals of a wavefront repeat each other, so the examples are fewer than they seem.
_PENALTY = 3e-4
# Log-odds that are added after the fit. Events are rarer in the field than in the scenes, and so is a P that
# follows another with no S between them.
_PRIORS = {"is_real": -0.9, "is_s": 0.5}


class Example(NamedTuple):
    fronts: scoring.Fronts
    line: Line
    phase: np.ndarray  # of each arrival; -1 for a false one


def example(scene: Scene) -> Example:
    features, subarrays = features_of(scene), scene.subarrays
    arrivals = arrivals_of(summed_probabilities(detect(features, len(subarrays))), CANDIDATE, with_best=False)
    expected = timing.expected_onsets(arrivals, subarrays)
    order = np.lexsort((expected.onset, expected.lane))
    order = order[scene.recorded.any(axis=1)[expected.lane[order]]]
    trace, time = expected.lane[order].astype(np.int64), expected.onset[order]
    probability = np.stack([arrivals.p_probability, arrivals.s_probability], axis=1).clip(0, 1)
    probability, front = probability[expected.arrival[order]], trace
    if len(trace):
        kept, front = followed(trace, time, probability, subarrays.positions, subarrays.size)
        trace, time, probability = trace[kept], time[kept], probability[kept]
    phase = np.full(len(trace), -1)
    for (_, onsets, _), (named, *_) in zip(scene.arrivals, labels(scene, features), strict=True):
        phase[np.abs(onsets[trace] - time) <= _TOLERANCE] = named
    line = Line(subarrays.positions * subarrays.size, None, subarrays.size)
    return Example(scoring.Fronts(trace, time, front, probability), line, phase)


def fitted(examples: list[Example]) -> dict[str, np.ndarray]:
    """Each subarray counts once, whatever its size."""
    real, phases, truth = [], [], []
    for fronts, line, phase in examples:
        if len(phase):
            of_arrivals, of_fronts = scoring.cues(fronts, line)
            once = fronts.trace % line.size == 0
            real.append(np.column_stack(of_arrivals)[once])
            phases.append(np.column_stack(of_fronts)[fronts.front[once]])
            truth.append(phase[once])
    real, phases, truth = (np.concatenate(each) for each in (real, phases, truth))
    return _perceptron("is_real", real, truth >= 0, 12) | _perceptron(
        "is_s", phases[truth >= 0], truth[truth >= 0] == 1, 4
    )


def _perceptron(name: str, cues: np.ndarray, truth: np.ndarray, n_hidden: int) -> dict[str, np.ndarray]:
    torch.manual_seed(0)
    x, y = torch.from_numpy(cues), torch.from_numpy(truth).float()
    layers = {"hidden": torch.nn.Linear(x.shape[1], n_hidden), "output": torch.nn.Linear(n_hidden, 1)}
    model = torch.nn.Sequential(layers["hidden"], torch.nn.ReLU(), layers["output"])
    optimiser = torch.optim.LBFGS(model.parameters(), max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        entropy = torch.nn.functional.binary_cross_entropy_with_logits(model(x)[:, 0], y)
        total = entropy + _PENALTY * sum(layer.weight.square().sum() for layer in layers.values())
        total.backward()
        return total

    optimiser.step(loss)
    layers["output"].bias.data += _PRIORS[name]
    return {f"{name}_{key}": torch.vstack([x.weight.T, x.bias]).detach().numpy() for key, x in layers.items()}
