"""Stage 2: every frame at which the energy rises. Most are noise or coda; the scorer tells which."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._sums import ratio
from gpupick.pickers._station.scale import BAND_WEIGHTS, CELL, N_BANDS, N_EDGE_CELLS, SILENCE

LEAST_CONTRAST = 0.5
_N_BEFORE, _N_AFTER = 6, 4
# The frames by which each band's filter delays an onset.
_DELAYS = (2, 1, 0, 0, 0)
# Half the degrees of freedom in a cell of each channel: its bandwidth times 0.8 s, twice for two horizontals.
_N_INDEPENDENT = np.outer([1, 2], 0.9 * 2.14 ** np.arange(N_BANDS)).ravel().astype(np.float32)
# Gaussian noise passes this about once in a quarter of an hour. It then stirs this many cells on either side.
_STIRRING = {"least_surprise": 7.5, "per_channel": 0.5, "reach": 44}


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


def hushed(contrast: Array, cells: Array) -> Array:
    """The contrast, with zeros where nothing but steady noise lies within 35 s. That spares most scoring."""
    n_frames, n_cells = contrast.shape[1], cells.shape[2] - 2 * N_EDGE_CELLS
    if fused(contrast):
        sizes = {"surprise": (2, n_cells), "hushed": n_frames}
        return launch(
            "auto_hush", contrast=contrast, cells=cells, n_independent=_N_INDEPENDENT, **_STIRRING, **sizes
        )

    def means(start: int, n: int) -> np.ndarray:
        return sliding_window_view(cells, n, axis=2)[:, :, N_EDGE_CELLS + start :][:, :, :n_cells].mean(
            axis=3
        )

    def surprise(n: int) -> np.ndarray:
        rise = np.maximum(means(0, n) / (means(-8, 8) + SILENCE) - 1, 0)
        return n * (_N_INDEPENDENT[: cells.shape[1], None] * rise * (rise / (rise + 2))).sum(axis=1)

    n_live = np.count_nonzero(cells[..., N_EDGE_CELLS + n_cells // 2], axis=1, keepdims=True)
    stirs = (
        np.maximum(surprise(1), surprise(2)) > _STIRRING["least_surprise"] + _STIRRING["per_channel"] * n_live
    )
    near = maximum_filter1d(np.pad(stirs, ((0, 0), (0, 1))), 2 * _STIRRING["reach"] + 1, axis=1)
    return contrast * near[:, np.arange(n_frames) // CELL]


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
