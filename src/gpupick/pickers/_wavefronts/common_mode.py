"""Finds noise that all channels share, such as an interrogator's, and leaves a flat arrival alone.

The reference of a subarray is the median of those some way off, so that noise which only a gauge length
shares is no part of it. It is subtracted where that has lately lowered the noise, and only up to its own
usual level: a wave that reaches all channels at once rises above that level, and stays.
"""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch, launch_stencil
from gpupick.ops._filter import Sections, filtered
from gpupick.ops._sums import ratio
from gpupick.pickers._wavefronts.noise import cell_means, noise_levels, shifted
from gpupick.pickers._wavefronts.scale import CELL, FRAME
from gpupick.pickers._wavefronts.subarrays import Subarrays

# The reference is taken from the subarrays this far away on either side, if there are enough.
_NEAREST, REACH, _FEWEST = 2, 6, 3
# The share of the noise that subtraction leaves, at which none of the reference is subtracted, and all of it.
_ABSENT, _PRESENT = 0.95, 0.65
# The most that is subtracted, as energy over the reference's usual level, in five frames.
_MOST_ENERGY = 8.0


class CommonMode(NamedTuple):
    """Rows are the subarrays of each line in turn."""

    reference: Array  # (row, 1, time): high-passed, in the units of the input
    share: Array  # (row, 1, frame): how much of it to subtract


def common_mode(
    x: Array, gain: Array, recorded: Array, subarrays: Subarrays, highpass: Sections
) -> CommonMode:
    """`x` is (line, trace, time), `gain` what each trace was multiplied by, and `recorded` per frame."""
    if not fused(x):
        return _common_mode(x, gain, recorded, subarrays, highpass)
    (n_lines, _, n), n_frames = x.shape, recorded.shape[2]
    shape, n_rows = (n_lines, len(subarrays), n), n_lines * len(subarrays)
    gain = gain[..., None]
    means = launch_stencil("subarray_means", shape, x=x, gain=gain, **subarrays.arguments, means=shape)
    present, unit = launch_stencil(
        "subarray_presence",
        (n_lines, len(subarrays), n_frames),
        recorded=recorded,
        gain=gain,
        **subarrays.arguments,
        present=(n_lines, len(subarrays), n_frames),
        unit=(n_lines, len(subarrays), 1),
    )
    means = filtered(means.reshape(n_rows, n), highpass).reshape(shape)
    reference = launch_stencil(
        "distant_median", shape, means=means, unit=unit, fewest=_FEWEST, reference=shape
    ).reshape(n_rows, 1, n)
    energy, cells = launch(
        "common_energies",
        mean=means.reshape(n_rows, n),
        reference=reference,
        unit=unit.reshape(n_rows),
        present=present.reshape(n_rows, n_frames),
        energy=(1, n_frames),
        cells=(3, -(-n_frames // CELL)),
    )
    share = launch_stencil(
        "common_share",
        (n_rows, 1, n_frames),
        energy=energy,
        levels=noise_levels(cells),
        absent=_ABSENT,
        present=_PRESENT,
        most_energy=_MOST_ENERGY,
        share=(n_rows, 1, n_frames),
    )
    return CommonMode(reference, share)


def _common_mode(
    x: np.ndarray, gain: np.ndarray, recorded: np.ndarray, subarrays: Subarrays, highpass: Sections
) -> CommonMode:
    n, n_frames = x.shape[2], recorded.shape[2]
    inverse = ratio(np.float32(1), gain)
    n_live = subarrays.sums((gain > 0).astype(np.float32))
    unit = ratio(subarrays.sums(inverse), n_live)
    means = ratio(subarrays.sums(x * inverse[..., None]), n_live[..., None])
    means = filtered(means.reshape(-1, n), highpass).reshape(means.shape)
    reference = _distant_median(means, unit > 0).reshape(-1, 1, n)

    three = np.concatenate([reference, means.reshape(-1, 1, n), means.reshape(-1, 1, n) - reference], axis=1)
    three = ratio(three, unit.reshape(-1, 1, 1))[..., : n_frames * FRAME]
    energy = np.square(three).reshape(len(three), 3, n_frames, FRAME).mean(axis=3)
    present = (subarrays.sums(recorded) > 0).reshape(-1, 1, n_frames).astype(np.float32)
    levels = noise_levels(cell_means(energy, present)).repeat(CELL, axis=2)[..., :n_frames]
    usual, before, after = np.split(levels, 3, axis=1)
    found = ((_ABSENT - ratio(after, before)) / (_ABSENT - _PRESENT)).clip(0, 1)
    now = sum(shifted(energy[:, :1], lag) for lag in range(-2, 3)) / 5
    return CommonMode(reference, found * np.minimum(ratio(_MOST_ENERGY * usual, now), 1))


def _distant_median(means: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    reference, distances = np.zeros_like(means), np.arange(means.shape[1])
    for line, subarray in np.ndindex(is_live.shape):
        away = np.abs(distances - subarray)
        others = (away >= _NEAREST) & (away <= REACH) & is_live[line]
        if others.sum() >= _FEWEST:
            reference[line, subarray] = np.median(means[line, others], axis=0)
    return reference
