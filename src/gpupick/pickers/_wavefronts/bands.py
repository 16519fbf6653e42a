"""Each trace in three frequency bands, without its common mode, and with its noise level and weight."""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._filter import filtered, section_table
from gpupick.pickers._wavefronts.common_mode import CommonMode, common_mode
from gpupick.pickers._wavefronts.noise import cell_means, noise_levels, trace_weights
from gpupick.pickers._wavefronts.scale import CELL, FRAME, KEPT_PER_FRAME, Filters
from gpupick.pickers._wavefronts.subarrays import Subarrays

# The filters start afresh for each stretch of this many frames, so that a GPU has a thread for each. They are
# given `N_SETTLING` frames before it.
N_STRETCH, N_SETTLING = 96, 32
# The rows of `Bands.samples` that hold each band.
ROWS = tuple(slice(sum(KEPT_PER_FRAME[:i]), sum(KEPT_PER_FRAME[: i + 1])) for i in range(3))


class Bands(NamedTuple):
    """A line is one component of one segment, and a lane one trace of a line.

    A band's samples are stored with a row for each place in the frame. A delay then moves whole rows, and the
    energy of a frame is a sum over rows.
    """

    samples: Array  # (lane, row, frame)
    energy: Array  # (lane, band, frame)
    levels: Array  # (lane, band, cell): the energy of the noise
    weights: Array  # (line, trace, frame)


def split_bands(x: Array, gain: Array, recorded: Array, subarrays: Subarrays, filters: Filters) -> Bands:
    """`x` is (line, trace, time), `recorded` (line, trace, frame), and `gain` is zero on a dead trace."""
    (n_lines, n_traces, n), n_frames = x.shape, recorded.shape[2]
    n_lanes = n_lines * n_traces
    common = common_mode(x, gain, recorded, subarrays, filters.highpass)
    if fused(x):
        samples, energy, cells = launch(
            "split_bands",
            n_lanes * -(-n_frames // N_STRETCH),
            x=x.reshape(n_lanes, n),
            gain=gain.reshape(n_lanes),
            recorded=recorded.reshape(n_lanes, n_frames),
            reference=common.reference,
            share=common.share,
            **subarrays.arguments,
            sections=section_table(sum(filters, ())),
            n_stretch=N_STRETCH,
            window=(2, N_SETTLING * FRAME),
            per_frame=(2, N_SETTLING),
            rows=(sum(KEPT_PER_FRAME) + 4, N_SETTLING),
            samples=(n_lanes, sum(KEPT_PER_FRAME), n_frames),
            energy=(n_lanes, 3, n_frames),
            cells=(n_lanes, 3, -(-n_frames // CELL)),
        )
    else:
        samples = _split(x, gain, common, subarrays, filters, n_frames)
        energy = np.stack([np.square(samples[:, rows]).mean(axis=1) for rows in ROWS], axis=1)
        cells = cell_means(energy, recorded.reshape(n_lanes, 1, n_frames))
    levels = noise_levels(cells)
    return Bands(samples, energy, levels, trace_weights(energy, levels, recorded, subarrays.size))


def _split(
    x: np.ndarray, gain: np.ndarray, common: CommonMode, subarrays: Subarrays, filters: Filters, n_frames: int
) -> np.ndarray:
    n_lines, _, n = x.shape
    own = (np.arange(n_lines)[:, None] * len(subarrays) + subarrays.of_trace).ravel()
    x, gain = x.reshape(-1, n), gain.reshape(-1, 1)
    samples = np.empty((len(x), sum(KEPT_PER_FRAME), n_frames), np.float32)
    for start in range(0, n_frames, N_STRETCH):
        stop = min(start + N_STRETCH, n_frames)
        times = np.arange((start - N_SETTLING) * FRAME, stop * FRAME)
        # Before the first sample the filters settle on its mirror image, which causes no step.
        frames, times = times.clip(0) // FRAME, np.minimum(np.abs(times), n - 1)
        shared = (common.reference[:, 0, times] * common.share[:, 0, frames])[own] * gain
        clean = filtered(filtered(x[:, times], filters.highpass) - shared, filters.lowpass, settled=False)
        for rows, n_kept, sections in zip(ROWS, KEPT_PER_FRAME, filters[2:], strict=True):
            band = filtered(clean, sections, settled=False)[:, N_SETTLING * FRAME :: FRAME // n_kept]
            samples[:, rows, start:stop] = band.reshape(len(x), stop - start, n_kept).swapaxes(1, 2)
    return samples
