"""The scorer and the refiner of `pickers/_station/` in PyTorch, and their losses."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import torch
from scipy.sparse import coo_array
from torch import Tensor
from torch.nn.functional import linear, pad

from gpupick._fit.examples import OnsetExamples, ScorerExample
from gpupick.pickers._station.features import N_BANDED, N_PER_BAND
from gpupick.pickers._station.scale import N_BANDS
from gpupick.pickers._station.scorer import (
    LARGEST_EXPONENT,
    LEVEL_POWERS,
    ROUNDS,
    Round,
    bin_weights,
    reach_of,
)

# Of the timing's loss, beside the classes'.
_TIMING_WEIGHT = 0.3
# Of keeping the old probabilities where a bulletin is silent, beside its labels.
_KEPT_WEIGHT = 0.25
# Frames between the scenes of a step, so that none is in the context of another.
_SCENES_APART = 100_000


class Network(torch.nn.Module):
    """Named linear layers, from and to the arrays of a weights file."""

    def __init__(self, layers: Mapping[str, np.ndarray]) -> None:
        super().__init__()
        self.matrices = torch.nn.ParameterList(torch.tensor(layer[:-1].T.copy()) for layer in layers.values())
        self.biases = torch.nn.ParameterList(torch.tensor(layer[-1]) for layer in layers.values())
        self._by_name = dict(zip(layers, zip(self.matrices, self.biases, strict=True), strict=True))

    def layer(self, name: str, x: Tensor) -> Tensor:
        return linear(x, *self._by_name[name])

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: torch.vstack([w.T, b]).detach().numpy() for name, (w, b) in self._by_name.items()}


class _SparseProduct(torch.autograd.Function):
    """`matrix @ x` for a SciPy matrix, which is several times faster to build and apply than PyTorch's."""

    @staticmethod
    def forward(context: Any, matrix: coo_array, x: Tensor) -> Tensor:
        context.matrix = matrix
        return torch.from_numpy(matrix @ x.detach().numpy())

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, torch.from_numpy(context.matrix.T @ gradient.numpy())


@cache
def _bins_of_lags(n_bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The two bins that each whole lag in frames falls in, and its weights there, as (2, lag)."""
    weights = bin_weights(np.arange(int(reach_of(n_bins)) + 1, dtype=np.float32), n_bins)
    bins = np.argsort(weights, axis=1)[:, -2:]
    return bins.T.astype(np.int32, order="C"), np.take_along_axis(weights, bins, axis=1).T.copy()


def _lag_matrix(frame: np.ndarray, each: Round) -> coo_array:
    """The matrix that sums messages by lag: a column for each sender, and a row for each receiver and bin."""
    n, n_bins = len(frame), each.n_earlier + each.n_later
    own, entries = np.arange(n, dtype=np.int32), []
    for direction, first_bin, n_side in ((-1, 0, each.n_earlier), (1, each.n_earlier, each.n_later)):
        farthest = np.searchsorted(frame, frame + direction * reach_of(n_side))
        first, stop = (farthest, own) if direction < 0 else (own + 1, farthest)
        counts = stop - first
        sender = (first - counts.cumsum() + counts).astype(np.int32).repeat(counts)
        sender += np.arange(len(sender), dtype=np.int32)
        lag = np.abs(frame.take(sender) - frame.repeat(counts)).astype(np.intp)
        first_row = (own * n_bins + first_bin).repeat(counts)
        entries += [
            (w.take(lag), first_row + b.take(lag), sender)
            for b, w in zip(*_bins_of_lags(n_side), strict=True)
        ]
    weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return coo_array((weights, (rows, columns)), (n * n_bins, n))


def scorer_outputs(network: Network, scenes: Sequence[ScorerExample]) -> Tensor:
    """For each candidate: the logits of P and of S, the shift, and the log of the spread."""
    frame = np.concatenate([scene.frame + index * _SCENES_APART for index, scene in enumerate(scenes)])
    features = _joined(scenes, "features")
    by_band = features[:, :N_BANDED].view(-1, N_BANDS, N_PER_BAND).transpose(0, 1)
    bands = network.layer("band", by_band.contiguous().float()).relu()
    merged = torch.cat([0.25 * bands.sum(dim=0), bands.amax(dim=0), features[:, N_BANDED:].float()], dim=1)
    state = network.layer("state", network.layer("merge", merged).relu())
    loudness = _joined(scenes, "level")[:, None] * torch.from_numpy(LEVEL_POWERS)
    for each in ROUNDS:
        sent = _bounded_exp(network.layer(f"{each.name}_send", state) + loudness)
        gain = _bounded_exp(network.layer(f"{each.name}_receive", state) - loudness)
        sums = _SparseProduct.apply(_lag_matrix(frame, each), sent).view(len(frame), -1)
        context = 0.5 * torch.log(1 + gain.repeat(1, each.n_earlier + each.n_later) * sums)
        hidden = network.layer(f"{each.name}_mix", torch.cat([state, context], dim=1)).relu()
        state = state + network.layer(f"{each.name}_update", hidden)
    return network.layer("output", state.relu())


def _joined(scenes: Sequence[ScorerExample], column: str) -> Tensor:
    return torch.from_numpy(np.concatenate([getattr(scene, column) for scene in scenes]))


def _bounded_exp(x: Tensor) -> Tensor:
    return x.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).exp()


def scorer_loss(network: Network, scenes: Sequence[ScorerExample]) -> Tensor:
    """Minus the log likelihood of the labels, for each candidate."""
    outputs, labelled_shift = scorer_outputs(network, scenes), _joined(scenes, "shift")
    log_probability = pad(outputs[:, :2].clamp(-25, 25), (0, 1)).T.log_softmax(dim=0)
    labelled = (log_probability.exp() * _joined(scenes, "likelihood").T).sum(dim=0).log()
    labelled = labelled @ _joined(scenes, "weight")
    kept = (log_probability * _joined(scenes, "kept").T).sum()
    timed = labelled_shift.isfinite()
    shift, log_spread = outputs[timed, 2:].unbind(dim=1)
    log_spread = log_spread.clamp(-5, 5)
    # A Laplace distribution, rounded at its tip.
    timing = (((shift - labelled_shift[timed]) ** 2 + 0.1).sqrt() * (-log_spread).exp() + log_spread).sum()
    return (_TIMING_WEIGHT * timing - labelled - _KEPT_WEIGHT * kept) / len(outputs)


def onset_logits(network: Network, features: Tensor) -> Tensor:
    return network.layer("onset_output", network.layer("onset_hidden", features).relu())[..., 0]


def onset_loss(network: Network, examples: Sequence[OnsetExamples]) -> Tensor:
    """Minus the log likelihood of the labels, for each onset."""
    losses = []
    for each in examples:
        features, log_prior, likelihood = (torch.from_numpy(column).float() for column in each)
        logits = onset_logits(network, features) + log_prior
        # The floor keeps the gradients of hopeless samples from denormal numbers.
        posterior = torch.softmax(
            torch.maximum(logits, logits.detach().amax(dim=1, keepdim=True) - 25), dim=1
        )
        losses.append(-(posterior * likelihood).sum(dim=1).log())
    return torch.cat(losses).mean()
