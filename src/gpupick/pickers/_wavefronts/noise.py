"""The noise level of each trace, and the weights that keep a spiky channel out of the beams."""

import numpy as np

from gpupick._kernels import Array, fused, launch_stencil
from gpupick.ops._sums import in_blocks, ratio
from gpupick.pickers._wavefronts.scale import CELL

# Noise is the third quietest of this many cells up to the present one. Later cells would let the end of a
# noise raise what comes before it, so they count only at the start of the data, until there are
# `_FEWEST_CELLS`. Of so few it is the quietest, for an event may fill all the others.
N_CELLS, _FEWEST_CELLS = 24, 9
# A trace is scaled down where its energy exceeds that of the traces around it by more than this factor.
_MOST_EXCESS = 5.0
_QUIETEST = 1e-20


def shifted(x: np.ndarray, lag: int, axis: int = -1) -> np.ndarray:
    """y[i] = x[i + lag] along `axis`, and zero beyond the ends."""
    y, n = np.zeros_like(x), x.shape[axis]
    if abs(lag) < n:
        to, source = np.moveaxis(y, axis, 0), np.moveaxis(x, axis, 0)
        to[max(-lag, 0) : n - max(lag, 0)] = source[max(lag, 0) : n - max(-lag, 0)]
    return y


def cell_means(energy: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """Over the recorded frames of each cell. Zero stands for a cell with less than a quarter of them."""
    sums, counts = (in_blocks(x, CELL).sum(axis=-1) for x in (energy * recorded, recorded))
    return ratio(sums, counts) * (counts >= CELL // 4)


def noise_levels(cells: Array) -> Array:
    """From the energy in cells, of three axes. Zero where there is no data within reach."""
    if fused(cells):
        return launch_stencil(
            "noise_levels", cells.shape, cells=cells, fewest=_FEWEST_CELLS, levels=cells.shape
        )
    window = np.stack([shifted(cells, lag) for lag in range(1 - N_CELLS, _FEWEST_CELLS)], axis=-1)
    counted = (window > _QUIETEST) & (
        (np.arange(window.shape[-1]) < N_CELLS) | ((window > _QUIETEST).cumsum(axis=-1) <= _FEWEST_CELLS)
    )
    n_counted = counted.sum(axis=-1, keepdims=True)
    ranked = np.sort(np.where(counted, window, np.inf), axis=-1)
    return np.where(n_counted > 0, np.take_along_axis(ranked, np.maximum(n_counted - 2, 0) // 8, axis=-1), 0)[
        ..., 0
    ]


def trace_weights(energy: Array, levels: Array, recorded: Array, size: int) -> Array:
    """(line, trace, frame): 1 as a rule, less on a spike, 0 in a gap.

    `energy` is (lane, band, frame) and `levels` (lane, band, cell). A trace is compared with the median of
    five that span two subarrays, which is wider than a fault in a fibre.
    """
    shape, n_frames = recorded.shape, recorded.shape[2]
    near, far = max(size // 2, 1), max(size, 2)
    if fused(energy):
        loudness = launch_stencil(
            "trace_loudness", shape, energy=energy, levels=levels, recorded=recorded, loudness=shape
        )
        return launch_stencil(
            "trace_weights",
            shape,
            loudness=loudness,
            near=near,
            far=far,
            most_excess=_MOST_EXCESS,
            weights=shape,
        )
    frames = sum(shifted(energy * recorded.reshape(-1, 1, n_frames), lag) for lag in (-1, 0, 1))
    loudness = (
        ratio(frames, levels.repeat(CELL, axis=2)[..., :n_frames]).sum(axis=1).reshape(shape) * recorded
    )
    others = np.stack([shifted(loudness, lag, axis=1) for lag in (-far, -near, 0, near, far)])
    usual = np.median(np.where(others > 0, others, loudness), axis=0)
    return np.sqrt(np.minimum(ratio(_MOST_EXCESS * usual, loudness), 1))
