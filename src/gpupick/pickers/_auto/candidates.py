"""Stage 2: every frame at which the energy rises. Most are noise or coda; the scorer tells which."""

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._sums import ratio
from gpupick.pickers._auto.scale import BAND_WEIGHTS, CELL, N_BANDS, N_EDGE_CELLS, SILENCE

LEAST_CONTRAST = 0.5
_N_BEFORE, _N_AFTER = 6, 4
# The frames by which each band's filter delays an onset.
_DELAYS = (2, 1, 0, 0, 0)


def onset_contrast(energy: Array) -> tuple[Array, Array]:
    """The channels' mean relative rise, (lane, frame), and the energy in cells, which `describe` needs."""
    n_lanes, n_channels, n_frames = energy.shape
    n_cells = n_frames // CELL
    if fused(energy):
        return launch(
            "auto_contrast", energy=energy, contrast=n_frames, cells=(n_channels, n_cells + 2 * N_EDGE_CELLS)
        )
    cells = energy[..., : n_cells * CELL].reshape(n_lanes, n_channels, n_cells, CELL).mean(axis=3)
    weights = cells.any(axis=2) * np.resize(BAND_WEIGHTS, n_channels)
    contrast = np.zeros((n_lanes, n_frames), np.float32)
    for channel in range(n_channels):
        contrast += weights[:, channel, None] * _rise(energy[:, channel], _DELAYS[channel % N_BANDS])
    cells = np.pad(cells, ((0, 0), (0, 0), (N_EDGE_CELLS, N_EDGE_CELLS)), "edge")
    return ratio(contrast, weights.sum(axis=1, keepdims=True)), cells


def _rise(energy: np.ndarray, delay: int) -> np.ndarray:
    padded = np.pad(energy, ((0, 0), (_N_BEFORE - delay, _N_AFTER + delay)), "edge")
    shifted = [padded[:, i : i + energy.shape[1]] for i in range(_N_BEFORE + _N_AFTER)]
    before, after = sum(shifted[:_N_BEFORE]) + SILENCE, sum(shifted[_N_BEFORE:])
    return np.maximum(after / before * (_N_BEFORE / _N_AFTER) - 1, 0)


def find_places(contrast: Array, least: float = LEAST_CONTRAST) -> Array:
    """The peaks above `least` and each lane's highest. On a GPU this waits for the device."""
    n_lanes, n_frames = contrast.shape
    if fused(contrast):
        is_peak = launch("auto_peaks", contrast=contrast, least_contrast=least, is_peak=n_frames)
    else:
        padded = np.pad(contrast, ((0, 0), (2, 2)))
        earlier, later = (
            np.maximum(padded[:, :-4], padded[:, 1:-3]),
            np.maximum(padded[:, 3:-1], padded[:, 4:]),
        )
        is_peak = (contrast > np.maximum(earlier, least)) & (contrast >= later)
        is_peak[np.arange(n_lanes), contrast.argmax(axis=1)] = contrast.any(axis=1)
    return namespace(contrast).argwhere(is_peak).astype(np.float32)
