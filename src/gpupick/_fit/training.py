"""Gradient descent on the scorer and the refiner. It makes the shipped weights and adapts them alike."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from numpy.random import Generator

from gpupick._fit.examples import OnsetExamples, ScorerExample
from gpupick._fit.network import Network, onset_loss, scorer_loss
from gpupick.pickers._station.refinement import REFINER_LAYERS
from gpupick.pickers._station.scorer import SCORER_LAYERS, Layers

T = TypeVar("T")
OnStep = Callable[[float], object]

_CANDIDATES_PER_STEP = 1600
_WARM_UP_SHARE = 0.03
# Layers with fewer outputs are left to Adam.
_LEAST_WIDE = 16
_MOMENTUM = 0.95
# Squared singular values below this share of the largest are not raised in full.
_LEAST_SQUARE = 1e-5


class Schedule(NamedTuple):
    n_steps: int
    learning_rate: float  # at its peak; it then falls straight to zero
    weight_decay: float = 0.0


class _Muon(torch.optim.Optimizer):
    """Steps along the momentum with its singular values made equal, which needs fewer steps than Adam.

    PyTorch's own Muon works in bfloat16, and on most CPUs costs as much as the rest of the step.
    """

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            direction = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM)
            squares, vectors = torch.linalg.eigh(direction @ direction.T)
            scales = (squares.abs() + _LEAST_SQUARE * squares[-1] + 1e-30).rsqrt()
            # The size of Adam's step, so that both take like learning rates.
            size = 0.2 * max(matrix.shape) ** 0.5 * group["lr"]
            decay = 1 - group["lr"] * group["weight_decay"]
            matrix.addmm_((vectors * scales) @ vectors.T, direction, beta=decay, alpha=-size)


def initial_layers(rng: Generator) -> dict[str, np.ndarray]:
    layers = {}
    for name, (n_in, n_out) in (SCORER_LAYERS | REFINER_LAYERS).items():
        small = name.endswith(("send", "receive", "update", "output"))
        matrix = rng.normal(0, (0.3 if small else 1) / np.sqrt(n_in), (n_in, n_out))
        layers[name] = np.vstack([matrix, np.zeros(n_out)], dtype=np.float32)
    layers["output"][-1, :2] = -3  # Few candidates are arrivals.
    return layers


def train_scorer(
    rng: Generator, layers: Layers, scenes: Sequence[ScorerExample], schedule: Schedule, on_step: OnStep
) -> dict[str, np.ndarray]:
    own = {name: layers[name] for name in SCORER_LAYERS}
    return {**layers, **_descend(own, scorer_loss, _scorer_steps(rng, scenes), schedule, on_step)}


def train_refiner(
    rng: Generator, layers: Layers, onsets: Sequence[OnsetExamples], schedule: Schedule, on_step: OnStep
) -> dict[str, np.ndarray]:
    own, onsets = (
        {name: layers[name] for name in REFINER_LAYERS},
        [each for each in onsets if len(each.features)],
    )
    steps = ([onsets[index] for index in rng.integers(len(onsets), size=2)] for _ in range(schedule.n_steps))
    return {**layers, **_descend(own, onset_loss, steps, schedule, on_step)}


def _scorer_steps(rng: Generator, scenes: Sequence[ScorerExample]) -> Iterator[list[ScorerExample]]:
    """Without end, in random order."""
    sizes = np.array([len(scene.frame) for scene in scenes])
    while True:
        order = rng.permutation(len(scenes))
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes[order]) // _CANDIDATES_PER_STEP)) + 1
        for step in np.split(order, cuts):
            yield [scenes[index] for index in step]


def _descend(
    layers: Mapping[str, np.ndarray],
    loss_of: Callable[[Network, T], torch.Tensor],
    steps: Iterator[T],
    schedule: Schedule,
    on_step: OnStep,
) -> dict[str, np.ndarray]:
    network, n_steps = Network(layers), schedule.n_steps
    wide = [matrix for matrix in network.matrices if len(matrix) >= _LEAST_WIDE]
    others = [*(matrix for matrix in network.matrices if len(matrix) < _LEAST_WIDE), *network.biases]
    optimisers = [
        _Muon(wide, {"lr": schedule.learning_rate, "weight_decay": schedule.weight_decay}),
        torch.optim.Adam(others, 0.5 * schedule.learning_rate, (0.9, 0.99), fused=True),
    ]

    def share_of_peak(count: int) -> float:
        return min((count + 1) / (_WARM_UP_SHARE * n_steps), 1 - count / n_steps)

    learning_rates = [torch.optim.lr_scheduler.LambdaLR(optimiser, share_of_peak) for optimiser in optimisers]
    for step in islice(steps, n_steps):
        network.zero_grad()
        loss = loss_of(network, step)
        loss.backward()
        for optimiser, learning_rate in zip(optimisers, learning_rates, strict=True):
            optimiser.step()
            learning_rate.step()
        on_step(loss.item())
    return network.arrays()
