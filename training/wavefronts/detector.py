"""The network of `_wavefronts/network.py` in PyTorch, its examples, and its loss."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch import nn
from torch.nn import functional

from gpupick.pickers._wavefronts import beams
from gpupick.pickers._wavefronts.network import DETECTOR, PER_SLOWNESS, POOLING, Layer
from gpupick.pickers._wavefronts.scale import FRAME
from training.wavefronts.scenes import Scene

# The least rise of the features along a wavefront that shows it: in a beam, and in pooled energy. Noise often
# rises as far, so the wave must also be there: this many times the noise, in a perfect beam.
_VISIBLE, _LEAST_LEVEL = np.repeat([0.11, 0.06], 3)[:, None], 3.0
# A P tells an S for what it is where it rises so many times further, on this many subarrays.
_PLAIN, _N_PLAIN = 1.7, 4


class Example(NamedTuple):
    features: np.ndarray  # (feature, subarray, frame)
    targets: np.ndarray  # (P, S, slowness; subarray, frame)


def features_of(scene: Scene) -> np.ndarray:
    energies = beams.energies(scene.bands, scene.subarrays)
    return beams.features(energies, scene.n_components, scene.subarrays.size)


def labels(scene: Scene, features: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each arrival its phase, and for each subarray its time and whether it shows there."""
    shows_p = False
    for phase, *per_trace in scene.arrivals:
        times, levels = (x.reshape(len(scene.subarrays), -1).mean(axis=1) for x in per_trace)
        is_there = levels * np.sqrt((2 * beams.REACH + 1) * scene.subarrays.size) > _LEAST_LEVEL
        rise = _rise(features, times) * is_there * (times > 0) * (times < (features.shape[2] - 1) * FRAME)
        # Where the P is lost in the noise nothing tells an S for what it is, and it counts as a P.
        shows_p = (rise > _PLAIN).sum() >= _N_PLAIN if phase == 0 else shows_p
        yield phase * shows_p, times, (rise > 1) & bool(phase or shows_p or (rise > 1).mean() > 0.5)


def example(scene: Scene) -> Example:
    """An onset is shared between the two frames beside it, so each arrival adds up to 1."""
    features = features_of(scene)
    targets = np.zeros((3, len(features), features.shape[2]), np.float32)
    for phase, times, visible in labels(scene, features):
        slowness = np.gradient(times, scene.subarrays.centres).clip(-24, 24)
        for row in np.flatnonzero(visible):
            frame, part = divmod(times[row] / FRAME, 1)
            frames = slice(int(frame), int(frame) + 2)
            targets[phase, row, frames] = 1 - part, part
            targets[2, row, frames] = slowness[row] / PER_SLOWNESS
    targets[:2] *= scene.recorded.max(axis=0)
    return Example(features.transpose(1, 0, 2).astype(np.float16), targets.astype(np.float16))


def _rise(features: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Along a wavefront, over `_VISIBLE`. A label that nothing shows would teach the network to guess."""
    frames = (np.rint(times / FRAME).astype(int)[:, None] + np.arange(-7, 9)).clip(0, features.shape[2] - 1)
    near = np.take_along_axis(features, frames[:, None], axis=2)
    ends = np.cumsum([sum(scan.n_groups for scan in scans) for scans in beams.SCANS])
    *bands, rest = np.split(near, ends, axis=1)
    levels = np.stack([*(band[:, :-1].max(axis=1) for band in bands), *rest[:, :3].swapaxes(0, 1)])
    has_data = rest[:, 3] > 0
    before = (levels[..., :7] * has_data[:, :7]).sum(axis=2) / has_data[:, :7].sum(axis=1).clip(1)
    counts = (has_data[:, :7].sum(axis=1) >= 2) & has_data[:, 9]

    def along(x):
        return ndimage.gaussian_filter1d(x * counts, 2.5, mode="constant")

    # Limited, so that a strong stretch does not vouch for a silent one beside it.
    afters = [levels[..., after].mean(axis=2) for after in (slice(7, 11), slice(9, 16))]
    rises = [along(np.minimum(after - before, 4 * _VISIBLE)) for after in afters]
    return (np.maximum(*rises) / (_VISIBLE * along(np.ones(len(times))).clip(0.1))).max(axis=0)


def mirrored(features: torch.Tensor, targets: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """A batch as it would be with the line reversed, which reverses each scan's slownesses too."""
    order: list[int] = []
    for scan in (scan for scans in beams.SCANS for scan in scans):
        order += reversed(range(len(order), len(order) + scan.n_groups))
    order += range(len(order), beams.N_FEATURES)
    return features[:, order].flip(2), targets.flip(2) * torch.tensor([1, 1, -1])[:, None, None]


class Convolution(nn.Module):
    """With batch normalisation, which `folded` takes into the weights."""

    def __init__(self, layer: Layer):
        super().__init__()
        taps, steps = (layer.n_across, layer.n_along), (layer.step_across, layer.step_along)
        padding = tuple(n // 2 * step for n, step in zip(taps, steps, strict=True))
        self.plain = nn.Conv2d(layer.n_in, layer.n_out, taps, 1, padding, steps, bias=not layer.rectified)
        self.norm = nn.BatchNorm2d(layer.n_out) if layer.rectified else None

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.plain(x) if self.norm is None else self.norm(self.plain(x)).relu_()

    def folded(self) -> np.ndarray:
        """A row for each tap and input, then one of biases."""
        plain = self.plain if self.norm is None else nn.utils.fuse_conv_bn_eval(self.plain, self.norm)
        return torch.vstack([plain.weight.permute(2, 3, 1, 0).flatten(0, 2), plain.bias]).detach().numpy()


class Detector(nn.Module):
    def __init__(self):
        super().__init__()
        self.layers = nn.ModuleDict({name: Convolution(layer) for name, layer in DETECTOR.items()})
        self.layers["output"].plain.bias.data[:2] = -5

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        def pooled(x):
            return functional.max_pool2d(x, (1, POOLING))

        def added(fine, coarse):
            return fine + functional.interpolate(coarse, scale_factor=(1, POOLING))

        layer = self.layers
        frames = layer["frames"](layer["input"](x))
        short = layer["short"](pooled(frames))
        middle = layer["middle"](pooled(short))
        long = layer["long_2"](layer["long_1"](pooled(middle)))
        short = layer["short_up"](added(short, layer["middle_up"](added(middle, long))))
        return layer["output"](layer["last"](layer["frames_up"](added(frames, short))))


def loss(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Cross-entropy among P, S and neither, with no weighting, which keeps the probabilities calibrated."""
    logits, phases = outputs[:, :2], targets[:, :2]
    normaliser = torch.logaddexp(logits[:, 0], functional.softplus(logits[:, 1]))
    entropy = normaliser.sum() - (logits * phases).sum()
    misfit = functional.smooth_l1_loss(outputs[:, 2], targets[:, 2], reduction="none", beta=0.1)
    return (entropy + 0.5 * (misfit * phases.sum(axis=1)).sum()) / (len(outputs) * outputs.shape[2])
