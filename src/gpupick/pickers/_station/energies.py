"""Stage 1: the energy of each frame in five bands on each component."""

from functools import lru_cache

import numpy as np

from gpupick._kernels import CHUNK, Array, fused, launch
from gpupick.ops._filter import Sections, filtered, section_table
from gpupick.pickers._station.scale import N_BANDS, Scale


def band_energies(x: Array, lead: Array, scale: Scale) -> Array:
    """(lane, channel, frame) from decimated samples: the bands of each component in turn.

    A band that is not there is zero. In a lane without a vertical, the horizontals' mean takes its place.
    """
    n_lanes, n_components, n = x.shape
    shape = (N_BANDS * n_components, n // scale.hop)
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
    no_vertical = lead != 0
    energy[no_vertical, 0] = 0.5 * energy[no_vertical, 1:].sum(axis=1)
    energy[no_vertical, 1:] = 0
    return energy.reshape(n_lanes, *shape)


@lru_cache(maxsize=64)
def _band_table(bands: tuple[Sections, ...], hop: int) -> np.ndarray:
    """The form that `Bands` in auto_energies.cpp takes."""
    table = np.zeros((N_BANDS, 5), np.float32)
    for row, sections in zip(table, bands, strict=True):
        if sections:
            first, second = sections
            row[:] = *np.negative(first[4:] + second[4:]), (first[0] * second[0]) ** 2 / hop
    return table
