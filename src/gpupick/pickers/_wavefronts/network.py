"""Two small convolutional networks: one finds wavefronts, and one times them on each trace.

`training/wavefronts` fits them. Arrays are (row, channel, column), where a row is a subarray or a pick.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch_stencil
from gpupick.ops._sums import in_blocks
from gpupick.pickers._wavefronts.beams import N_FEATURES
from gpupick.pickers._wavefronts.noise import shifted


class Layer(NamedTuple):
    """Taps across the rows and along the columns, and the steps between them."""

    n_in: int
    n_out: int
    n_across: int = 1
    n_along: int = 1
    step_across: int = 1
    step_along: int = 1
    rectified: bool = True


# A U-Net in time. Each level has `POOLING` times fewer columns, so the last sees an S some 40 s after its P.
POOLING = 4
COARSEST = POOLING**3  # frames in a column of the last level
DETECTOR = {
    "input": Layer(N_FEATURES, 16),
    "frames": Layer(16, 16, 3, 5),
    "short": Layer(16, 32, 3, 3),
    "middle": Layer(32, 32, 3, 3, step_across=2),
    "long_1": Layer(32, 32, 1, 7),
    "long_2": Layer(32, 32, 1, 7),
    "middle_up": Layer(32, 32, 3, 3, step_across=2),
    "short_up": Layer(32, 16, 3, 3),
    "frames_up": Layer(16, 16, 3, 5),
    "last": Layer(16, 16, 1, 3),
    "output": Layer(16, 4, rectified=False),
}
REACH = sum(layer.n_across // 2 * layer.step_across for layer in DETECTOR.values())
# The third output is the slowness over this. The fourth only fills the kernel's group of four.
PER_SLOWNESS = 8.0

N_CUES = 12
TIMER = {
    "timer_1": Layer(N_CUES, 16, 1, 5),
    "timer_2": Layer(16, 16, 1, 3, step_along=2),
    "timer_3": Layer(16, 16, 1, 3, step_along=5),
    "timer_4": Layer(16, 16, 1, 3, step_along=12),
    "timer_5": Layer(16, 16, 1, 3),
    "timer_output": Layer(16, 4, rectified=False),
}
_LAYERS = DETECTOR | TIMER


@cache
def fitted() -> dict[str, np.ndarray]:
    """For each layer, a row for each tap and input, then one of biases. Also those of `scoring`."""
    with files(__package__).joinpath("weights.npz").open("rb") as file, np.load(file) as layers:
        return {name: layers[name].astype(np.float32) for name in layers.files}


def detect(features: Array, n_subarrays: int) -> Array:
    """The log-odds of a P and of an S in each frame, against neither, and their slowness."""

    def layer(name: str, x: Array) -> Array:
        return convolved(x, _LAYERS[name], fitted()[name], n_subarrays)

    frames = layer("frames", layer("input", features))
    short = layer("short", _pooled(frames))
    middle = layer("middle", _pooled(short))
    long = layer("long_2", layer("long_1", _pooled(middle)))
    short = layer("short_up", _added(short, layer("middle_up", _added(middle, long))))
    return layer("output", layer("last", layer("frames_up", _added(frames, short))))


def onset_logits(cues: Array) -> Array:
    """(pick, sample), from (pick, cue, sample)."""
    for name, layer in TIMER.items():
        cues = convolved(cues, layer, fitted()[name], 1)
    return cues[:, 0]


def convolved(x: Array, layer: Layer, weights: np.ndarray, n_together: int) -> Array:
    """Each `n_together` rows are one image, with zeros around it."""
    n_rows, _, n = x.shape
    if fused(x):
        taps = {name: value for name, value in layer._asdict().items() if name not in ("n_in", "n_out")}
        return launch_stencil(
            "convolve",
            (n_rows, -(-layer.n_out // 16), n),
            x=x,
            weights=weights,
            n_together=n_together,
            **taps,
            y=(n_rows, layer.n_out, n),
        )
    x = x.reshape(-1, n_together, layer.n_in, n)
    y = np.zeros((len(x), n_together, layer.n_out, n), np.float32) + weights[-1, :, None]
    taps_of = weights[:-1].reshape(layer.n_across, layer.n_along, layer.n_in, layer.n_out)
    for i, j in np.ndindex(layer.n_across, layer.n_along):
        moved = shifted(x, (i - layer.n_across // 2) * layer.step_across, axis=1)
        # One matrix product for each row, so that its rounding does not depend on the number of rows.
        y += taps_of[i, j].T @ shifted(moved, (j - layer.n_along // 2) * layer.step_along)
    return (np.maximum(y, 0) if layer.rectified else y).reshape(n_rows, layer.n_out, n)


def _pooled(x: Array) -> Array:
    """The largest of each `POOLING` columns, none of which is negative."""
    if fused(x):
        shape = (*x.shape[:2], -(-x.shape[2] // POOLING))
        return launch_stencil("pool_columns", shape, x=x, y=shape)
    return in_blocks(x, POOLING).max(axis=3)


def _added(fine: Array, coarse: Array) -> Array:
    if fused(fine):
        return launch_stencil("add_coarse", fine.shape, fine=fine, coarse=coarse, y=fine.shape)
    return fine + coarse.repeat(POOLING, axis=2)[..., : fine.shape[2]]
