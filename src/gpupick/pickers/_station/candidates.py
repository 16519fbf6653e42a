"""Stage 2: every frame at which the energy rises. Most are noise or coda; the scorer tells which."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._sums import ratio
from gpupick.pickers._station.scale import BAND_WEIGHTS, CELL, N_BANDS, N_EDGE_CELLS, SILENCE
from gpupick.pickers._station.tables import Candidates

# The least relative rise of a candidate. Gaussian noise passes it about every two seconds.
_LEAST_CONTRAST = 0.72
# Frames before and after, whose mean energies are compared.
_N_BEFORE, _N_AFTER = 6, 2
# The energy before is at least this share of that in its last two frames. A P's rise then ends at once, and
# does not hide an S that follows within half a second.
_RECENT_SHARE = 0.8
# The frames by which each band's filter delays an onset.
_DELAYS = (2, 1, 0, 0, 0)
# A weak P shows on the vertical alone, which so counts nearly as much as both horizontals.
_CHANNEL_WEIGHTS = np.outer([1, 0.6, 0.6], BAND_WEIGHTS).ravel().astype(np.float32)
# Half the degrees of freedom in a cell of each channel: its bandwidth times 0.8 s.
_N_INDEPENDENT = np.tile(0.9 * 2.14 ** np.arange(N_BANDS), 3).astype(np.float32)
# The log likelihood ratio that Gaussian noise passes about once in a quarter of an hour.
_LEAST_RATIO, _RATIO_PER_CHANNEL = 7.5, 0.45
# Cells on either side of such a trigger in which candidates are kept: 30 s, as far as the scorer looks ahead.
_TRIGGER_REACH = 38


def onset_contrast(energy: Array) -> tuple[Array, Array]:
    """The channels' mean relative rise, (lane, frame), and the energy in cells, which the features need."""
    n_lanes, n_channels, n_frames = energy.shape
    n_cells = n_frames // CELL
    if fused(energy):
        sizes = {"contrast": n_frames, "cells": (n_channels, n_cells + 2 * N_EDGE_CELLS)}
        shares = {"channel_weights": _CHANNEL_WEIGHTS, "recent_share": _RECENT_SHARE}
        return launch("auto_contrast", energy=energy, **shares, **sizes)
    cells = energy[..., : n_cells * CELL].reshape(n_lanes, n_channels, n_cells, CELL).mean(axis=3)
    weights = cells.any(axis=2) * _CHANNEL_WEIGHTS[:n_channels]
    contrast = np.zeros((n_lanes, n_frames), np.float32)
    for channel in range(n_channels):
        contrast += weights[:, channel, None] * _rise(energy[:, channel], _DELAYS[channel % N_BANDS])
    cells = np.pad(cells, ((0, 0), (0, 0), (N_EDGE_CELLS, N_EDGE_CELLS)), "edge")
    return ratio(contrast, weights.sum(axis=1, keepdims=True)), cells


def _rise(energy: np.ndarray, delay: int) -> np.ndarray:
    padded = np.pad(energy, ((0, 0), (_N_BEFORE - delay, _N_AFTER + delay)), "edge")
    shifted = [padded[:, i : i + energy.shape[1]] for i in range(_N_BEFORE + _N_AFTER)]
    before, recent = sum(shifted[:_N_BEFORE]) / _N_BEFORE, sum(shifted[_N_BEFORE - 2 : _N_BEFORE]) / 2
    after = sum(shifted[_N_BEFORE:]) / _N_AFTER
    return np.maximum(after / (np.maximum(before, _RECENT_SHARE * recent) + SILENCE) - 1, 0)


def mask_steady_noise(contrast: Array, cells: Array) -> Array:
    """The contrast, with zeros where nothing but steady noise lies within 30 s. That spares most scoring."""
    n_frames, n_cells = contrast.shape[1], cells.shape[2] - 2 * N_EDGE_CELLS
    if fused(contrast):
        return launch(
            "auto_mask_noise",
            contrast=contrast,
            cells=cells,
            n_independent=_N_INDEPENDENT,
            least_ratio=_LEAST_RATIO,
            per_channel=_RATIO_PER_CHANNEL,
            reach=_TRIGGER_REACH,
            log_likelihood=(2, n_cells),
            masked=n_frames,
        )

    def means(start: int, n: int) -> np.ndarray:
        windows = sliding_window_view(cells, n, axis=2)
        return windows[:, :, N_EDGE_CELLS + start :][:, :, :n_cells].mean(axis=3)

    def likelihood_ratio(n: int) -> np.ndarray:
        """The log of it, for a rise of `n` cells over the eight before them."""
        rise = np.maximum(means(0, n) / (means(-8, 8) + SILENCE) - 1, 0)
        return n * (_N_INDEPENDENT[: cells.shape[1], None] * rise * (rise / (rise + 2))).sum(axis=1)

    n_live = np.count_nonzero(cells[..., N_EDGE_CELLS + n_cells // 2], axis=1, keepdims=True)
    triggers = (
        np.maximum(likelihood_ratio(1), likelihood_ratio(2)) > _LEAST_RATIO + _RATIO_PER_CHANNEL * n_live
    )
    near = maximum_filter1d(np.pad(triggers, ((0, 0), (0, 1))), 2 * _TRIGGER_REACH + 1, axis=1)
    return contrast * near[:, np.arange(n_frames) // CELL]


def find_candidates(contrast: Array, keep_highest: bool = False) -> Candidates:
    """The peaks of the contrast; with `keep_highest`, one at least in each lane. A GPU is waited for."""
    n_lanes, n_frames = contrast.shape
    if fused(contrast):
        limits = {"least_contrast": _LEAST_CONTRAST, "keep_highest": keep_highest}
        is_peak = launch("auto_peaks", contrast=contrast, **limits, is_peak=n_frames)
    else:
        padded = np.pad(contrast, ((0, 0), (2, 2)))
        earlier = np.maximum(padded[:, :-4], padded[:, 1:-3])
        later = np.maximum(padded[:, 3:-1], padded[:, 4:])
        is_peak = (contrast > np.maximum(earlier, _LEAST_CONTRAST)) & (contrast >= later)
        if keep_highest:
            is_peak[np.arange(n_lanes), contrast.argmax(axis=1)] = contrast.any(axis=1)
    return Candidates(namespace(contrast).argwhere(is_peak).astype(np.float32))
