"""From the network's probabilities to the arrivals at each subarray."""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch_stencil, namespace
from gpupick.ops._sums import ratio
from gpupick.pickers._wavefronts.network import PER_SLOWNESS
from gpupick.pickers._wavefronts.noise import shifted
from gpupick.pickers._wavefronts.scale import FRAME

# An arrival is a peak that stands out for this many frames either way, and gathers their probabilities.
# An emergent one is spread further, so the highest peak within the wide reach gathers all that lies there.
_REACH, _WIDE_REACH = 4, 8
# Blocks report an arrival from this probability on, for its wavefront may vouch for it.
CANDIDATE = 0.05


class Arrivals(NamedTuple):
    """In order of row, which is a segment's subarray, then of time."""

    row: Array
    p_probability: Array
    s_probability: Array
    onset: Array  # working samples, at the centre of the subarray
    spread: Array  # working samples: the standard deviation of that
    slowness: Array


def summed_probabilities(outputs: Array) -> Array:
    """(row, 6, frame): 1 at a peak, then what `Arrivals` holds from its second field on, for every frame."""
    n_rows, _, n_frames = outputs.shape
    if fused(outputs):
        grid = (n_rows, 1, n_frames)
        phases = launch_stencil("phase_probabilities", grid, outputs=outputs, phases=(n_rows, 2, n_frames))
        return launch_stencil(
            "sum_probabilities",
            grid,
            phases=phases,
            outputs=outputs,
            per_slowness=PER_SLOWNESS,
            sums=(n_rows, 6, n_frames),
        )
    odds = np.exp(outputs[:, :2].clip(-80, 80))
    phases = odds / (1 + odds.sum(axis=1, keepdims=True))
    either, lags = phases.sum(axis=1), range(-_REACH, _REACH + 1)
    p, s = np.sum([shifted(phases, lag) for lag in lags], axis=0).transpose(1, 0, 2)
    mean, square = (ratio(sum(lag**power * shifted(either, lag) for lag in lags), p + s) for power in (1, 2))
    slowness = ratio(sum(shifted(either * outputs[:, 2], lag) for lag in lags), p + s)
    padded = np.pad(either, ((0, 0), (_WIDE_REACH + 1, _WIDE_REACH + 1)))
    smooth = padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]
    around = [smooth[:, _WIDE_REACH + lag :][:, :n_frames] for lag in lags]
    is_peak = (around[_REACH] > np.max(around[:_REACH], axis=0)) & (around[_REACH] >= np.max(around, axis=0))
    far = [lag for lag in range(-_WIDE_REACH, _WIDE_REACH + 1) if lag not in lags]
    rival = np.max([smooth[:, _WIDE_REACH + lag :][:, :n_frames] for lag in far], axis=0)
    gain = 1 + ratio(sum(shifted(either, lag) for lag in far), p + s) * (around[_REACH] > rival)
    p, s = p * gain, s * gain
    onset, spread = FRAME * (np.arange(n_frames) + mean), FRAME * np.sqrt(np.maximum(square - mean**2, 0))
    return np.stack([is_peak, p, s, onset, spread, PER_SLOWNESS * slowness], axis=1, dtype=np.float32)


def arrivals_of(sums: Array, least: float, with_best: bool) -> Arrivals:
    """The peaks of at least that probability, and each row's likeliest P and S if `with_best`.

    On a GPU this waits for the device.
    """
    xp, phases = namespace(sums), sums[:, 1:3] * sums[:, :1]
    kept = phases[:, 0] + phases[:, 1] >= least
    if with_best:
        kept |= ((phases == phases.max(axis=2, keepdims=True)) & (phases > 0)).any(axis=1)
    row, frame = xp.nonzero(kept)
    return Arrivals(row.astype(np.int32), *sums[row, 1:, frame].T)
