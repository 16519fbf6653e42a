"""Stage 1: the energy of each frame in five bands, vertical and horizontal."""

from functools import lru_cache

import numpy as np
from scipy import signal

from gpupick._kernels import CHUNK, Array, fused, launch
from gpupick.ops._filter import Sections, filtered, section_table
from gpupick.pickers._station.scale import N_BANDS, Scale


def decimated(x: Array, factor: int) -> Array:
    """Every `factor`-th sample of (lane, component, time), averaged under a triangle that delays nothing."""
    if factor == 1:
        return x
    _, n_components, n = x.shape
    if fused(x):
        return launch("auto_decimate", x=x, factor=factor, y=(n_components, n // factor))
    triangle = signal.windows.triang(2 * factor - 1).astype(np.float32) / factor
    padded = np.pad(x, ((0, 0), (0, 0), (factor - 1, 0)), "edge")
    return np.einsum(
        "lctk,k->lct",
        np.lib.stride_tricks.sliding_window_view(padded, len(triangle), 2)[:, :, ::factor],
        triangle,
    )


def band_energies(x: Array, lead: Array, scale: Scale) -> Array:
    """(lane, channel, frame) from decimated samples: the vertical's bands, then the horizontals' if any.

    A band that is not there is zero. In a lane without a vertical, the horizontals take its place.
    """
    n_lanes, n_components, n = x.shape
    shape = (N_BANDS * min(n_components, 2), n // scale.hop)
    if fused(x):
        filters = {"highpass": section_table(scale.highpass), "bands": _band_table(scale.bands, scale.hop)}
        return launch("auto_energies", x=x, lead=lead, **filters, hop=scale.hop, curves=CHUNK, energy=shape)
    steady = filtered(x.reshape(-1, n), scale.highpass)[:, : shape[1] * scale.hop]
    energy = np.zeros((n_lanes, n_components, N_BANDS, shape[1]), np.float32)
    for band, sections in enumerate(scale.bands):
        if sections:
            frames = filtered(steady, sections, settled=False).reshape(
                n_lanes, n_components, shape[1], scale.hop
            )
            energy[:, :, band] = np.einsum("...t,...t->...", frames, frames) / scale.hop
    if n_components == 1:
        return energy[:, 0]
    horizontal, upright = energy[:, 1:].mean(axis=1), (lead == 0)[:, None, None]
    return np.concatenate([np.where(upright, energy[:, 0], horizontal), horizontal * upright], axis=1)


@lru_cache(maxsize=64)
def _band_table(bands: tuple[Sections, ...], hop: int) -> np.ndarray:
    """The form that `Bands` in auto_energies.cpp takes."""
    table = np.zeros((N_BANDS, 5), np.float32)
    for row, sections in zip(table, bands, strict=True):
        if sections:
            first, second = sections
            row[:] = *np.negative(first[4:] + second[4:]), (first[0] * second[0]) ** 2 / hop
    return table
