"""Each node's band energies, raised where its neighbourhood shows a signal.

The neighbours' energies are summed along the local slowness vector. The sum is steadier than one node, so it
shows an excess that the node alone does not. The node's energy is then scaled as if that signal had been so
many times stronger. Its noise, and the shape of a strong arrival, stay as the scorer knows them.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpupick._kernels import Array, fused, launch, launch_stencil, namespace
from gpupick.pickers._station.scale import BAND_WEIGHTS, N_BANDS

# A slowness holds for a stretch of this many frames, and is judged on half as many more at either end.
N_STRETCH = 16
# Noise is measured over so many cells of so many frames, which end one cell before the present one.
_NOISE = {"n_cells": 16, "n_cell": 8}
# The frames before an instant that bear on it: noise is measured on each node, and again on their sum.
N_MEMORY = 2 * (_NOISE["n_cells"] + 2) * _NOISE["n_cell"]
# A node's energy over its noise levels off at this, so that a loud node does not speak for all.
_SATURATION = 3.0
# A rise compares the mean of so many frames with that of so many before.
_N_AFTER, _N_BEFORE = 3, 5
_RAISING = {
    # Fluctuation is measured between frames this far apart. An excess counts by what it exceeds that.
    "lag": 4,
    # A signal is made so many times stronger for each time that the sum is steadier than the node, within a
    # limit. Noise that all nodes share leaves the sum no steadier, and so raises nothing.
    "gain": 3.0,
    "most_steadier": 5.0,
}
_TINY = np.float32(1e-30)


def raised(energy: Array, nodes: np.ndarray, shifts: np.ndarray) -> Array:
    """(lane, channel, frame), from the tables of `Neighbourhoods.in_block`."""
    if not energy.size:
        return energy
    xp = namespace(energy)
    tables = xp.asarray(nodes[:, None].astype(np.float32)), xp.asarray(shifts.astype(np.float32))
    relative, rise = _relative(energy)
    pooled = _pooled(relative, _best_slowness(rise, *tables), *tables)
    return _raised(energy, relative, pooled)


def _relative(energy: Array) -> tuple[Array, Array]:
    """Energy over noise in the bands of the vertical and of the horizontals together, and its rise."""
    n_lanes, n_channels, n_frames = energy.shape
    n_pooled = min(n_channels, 2 * N_BANDS)
    if fused(energy):
        return launch(
            "nodal_relative",
            energy=energy,
            weights=BAND_WEIGHTS,
            saturation=_SATURATION,
            n_after=_N_AFTER,
            n_before=_N_BEFORE,
            **_NOISE,
            **dict.fromkeys(("row", "total", "rise"), n_frames),
            noise=n_frames // _NOISE["n_cell"] + 1,
            relative=(n_pooled, n_frames),
        )
    rows = energy.reshape(n_lanes, -1, N_BANDS, n_frames)
    energy = np.concatenate([rows[:, 0], rows[:, 1:].sum(axis=1)], axis=1)[:, :n_pooled]
    relative = energy / (_recent_mean(np.sqrt(energy)) ** 2 + energy / _SATURATION + _TINY)
    total = (relative * np.resize(BAND_WEIGHTS, n_pooled)[:, None]).sum(axis=1)
    padded = np.pad(total, ((0, 0), (_N_BEFORE, _N_AFTER - 1)), "edge")
    near = sliding_window_view(padded, _N_BEFORE + _N_AFTER, axis=1)
    return relative, near[..., _N_BEFORE:].mean(axis=2) - near[..., :_N_BEFORE].mean(axis=2)


def _recent_mean(x: np.ndarray) -> np.ndarray:
    """For each frame, the mean over the cells before it. The first two cells stand in at the start."""
    n_cell, n_cells, n_whole = _NOISE["n_cell"], _NOISE["n_cells"], x.shape[-1] // _NOISE["n_cell"]
    cells = x[..., : n_whole * n_cell].reshape(*x.shape[:-1], n_whole, n_cell).mean(axis=-1)
    stop = np.minimum(np.maximum(np.arange(x.shape[-1]) // n_cell - 1, 2), n_whole)
    sums = sliding_window_view(np.pad(cells, ((0, 0), (0, 0), (n_cells, 0))), n_cells, axis=-1).sum(axis=-1)
    return sums[..., stop] / np.clip(stop, 1, n_cells).astype(np.float32)


def _best_slowness(rise: Array, nodes: Array, shifts: Array) -> Array:
    """(lane, stretch): the slowness along which the neighbours' rises add up to the highest peak."""
    xp, (n_lanes, n_frames) = namespace(rise), rise.shape
    if fused(rise):
        shape = (n_lanes, 1, n_frames)
        outputs = launch_stencil(
            "nodal_scan", shape, rise=rise[:, None], nodes=nodes, shifts=shifts, height=shape, slowness=shape
        )
        height, slowness = (each[:, 0] for each in outputs)
    else:
        frames = np.arange(n_frames)
        beams = np.stack(
            [
                sum(
                    _of_neighbour(rise[:, None], nodes, k, frames + lag[:, None])
                    for k, lag in enumerate(lags.T)
                )
                for lags in np.tile(shifts.astype(int), (n_lanes // len(nodes), 1, 1)).swapaxes(0, 1)
            ]
        )[:, :, 0]
        height, slowness = beams.max(axis=0), beams.argmax(axis=0).astype(np.float32)
    judged = np.arange(0, n_frames, N_STRETCH)[:, None] + np.arange(2 * N_STRETCH) - N_STRETCH // 2
    judged = xp.asarray(judged.clip(0, n_frames - 1))
    peaks = judged[xp.arange(len(judged)), xp.take(height, judged, axis=1).argmax(axis=2)]
    return xp.take_along_axis(slowness, peaks, axis=1)


def _pooled(relative: Array, slowness: Array, nodes: Array, shifts: Array) -> Array:
    """The sum over each neighbourhood but for its largest term, so that a knock on one node adds nothing."""
    (n_lanes, n_channels, n_frames), n_stretches = relative.shape, slowness.shape[1]
    if fused(relative):
        return launch_stencil(
            "nodal_pool",
            (n_lanes, n_stretches, N_STRETCH),
            relative=relative,
            slowness=slowness[:, None],
            nodes=nodes,
            shifts=shifts,
            pooled=(n_lanes, n_channels * n_stretches, N_STRETCH),
        ).reshape(n_lanes, n_channels, -1)
    frames, trace = np.arange(n_frames), np.arange(n_lanes)[:, None] % len(nodes)
    lags = shifts.astype(int)[trace, slowness.astype(int)]
    total, largest = np.zeros((2, *relative.shape), np.float32)
    for k in range(nodes.shape[2]):
        term = _of_neighbour(relative, nodes, k, frames + lags[:, frames // N_STRETCH, k])
        total, largest = total + term, np.maximum(term, largest)
    return total - largest


def _of_neighbour(x: np.ndarray, nodes: np.ndarray, k: int, frames: np.ndarray) -> np.ndarray:
    """(lane, row, frame) of each lane's k-th neighbour at these (lane, frame); zero where there is none."""
    segment, trace = np.divmod(np.arange(len(x)), len(nodes))
    node = nodes[trace, 0, k].astype(int)
    exists = (node[:, None] >= 0) & (frames >= 0) & (frames < x.shape[2])
    theirs = np.take_along_axis(
        x[segment * len(nodes) + node], frames.clip(0, x.shape[2] - 1)[:, None], axis=2
    )
    return theirs * exists[:, None]


def _raised(energy: Array, relative: Array, pooled: Array) -> Array:
    _, n_channels, n_frames = energy.shape
    if fused(energy):
        return launch(
            "nodal_raise",
            energy=energy,
            relative=relative,
            pooled=pooled,
            **_NOISE,
            **_RAISING,
            row=pooled.shape[2],
            noise=(4, n_frames // _NOISE["n_cell"] + 1),
            factor=n_frames,
            raised=(n_channels, n_frames),
        )

    def level_and_fluctuation(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        level, earlier = _recent_mean(x) + _TINY, np.abs(np.arange(n_frames) - int(_RAISING["lag"]))
        return level, _recent_mean(np.abs(x - x[..., earlier])) / level

    level, fluctuation = level_and_fluctuation(pooled)
    steadier = level_and_fluctuation(relative)[1] / (fluctuation + _TINY) - 1
    gain = _RAISING["gain"] * steadier.clip(0, _RAISING["most_steadier"])
    excess = np.maximum(pooled - level * (1 + fluctuation), 0)
    factor = 1 + gain * excess / (level + excess)
    channel = np.arange(n_channels)
    return energy * factor[:, np.where(channel < N_BANDS, channel, N_BANDS + channel % N_BANDS)]
