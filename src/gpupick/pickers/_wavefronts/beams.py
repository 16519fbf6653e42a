"""Local slant stacks, and the image of energies that the network reads.

The stack is built in two steps, so its cost does not grow with the aperture: the traces of each subarray are
summed along a few slownesses, and those sums along many. Energy is also pooled without regard to waveforms,
because a fibre on the surface often loses coherence within a few gauge lengths.
"""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch_stencil
from gpupick.ops._sums import ratio
from gpupick.pickers._wavefronts.bands import ROWS, Bands
from gpupick.pickers._wavefronts.noise import shifted
from gpupick.pickers._wavefronts.scale import CELL, FRAME, KEPT_PER_FRAME
from gpupick.pickers._wavefronts.subarrays import STEEPEST, Subarrays


class Scan(NamedTuple):
    """Slownesses from `-steepest` to `steepest` in groups, of each of which the strongest beam is kept."""

    reach: int  # subarrays on either side
    steepest: float
    n_groups: int
    n_per_group: int

    @property
    def slownesses(self) -> np.ndarray:
        n = self.n_groups * self.n_per_group
        return np.linspace(-self.steepest, self.steepest, n, dtype=np.float32).reshape(self.n_groups, -1)


# For each band: the slownesses within a subarray, then a long and a short aperture. The steps keep the ends
# of an aperture within a quarter period. The high band would alias on steep wavefronts, so it tries only the
# flat ones.
_WITHIN = (np.linspace(-11, 11, 3), np.linspace(-14, 14, 7), np.linspace(-4, 4, 3))
SCANS = (
    (Scan(3, STEEPEST, 5, 2), Scan(1, 13.0, 1, 5)),
    (Scan(3, STEEPEST, 7, 3), Scan(1, 14.5, 1, 11)),
    (Scan(2, 5.6, 3, 5), Scan(0, 4.0, 1, 3)),
)
REACH = 3
N_BEAMS = sum(scan.n_groups for scans in SCANS for scan in scans)
# The beams; the pooled energy of each band; the share of traces with data; the size of a subarray; and the
# horizontal over the vertical energy.
N_FEATURES = N_BEAMS + 6


class Energies(NamedTuple):
    """Over the noise of one trace, so that incoherent noise gives 1. Rows are the subarrays of each line."""

    pooled: Array  # (row, 4, frame): the three bands, then the number of traces with data
    beams: list[Array]  # (row, group, frame), for each scan of each band


def energies(bands: Bands, subarrays: Subarrays) -> Energies:
    pooled = _pooled(bands, subarrays)
    beams = []
    for band, scans in enumerate(SCANS):
        within = _WITHIN[band] if subarrays.size > 1 else np.zeros(1)
        sums = _subarray_sums(bands, band, subarrays, within)
        beams += [_beam_energies(sums, within, pooled, subarrays, scan) for scan in scans]
    return Energies(pooled, beams)


def _pooled(bands: Bands, subarrays: Subarrays) -> Array:
    n_lines, n_traces, n_frames = bands.weights.shape
    n_rows = n_lines * len(subarrays)
    if fused(bands.weights):
        return launch_stencil(
            "pooled_energy",
            (n_rows, 1, n_frames),
            energy=bands.energy,
            levels=bands.levels,
            weights=bands.weights,
            **subarrays.arguments,
            pooled=(n_rows, 4, n_frames),
        )
    over_noise = ratio(bands.energy, bands.levels.repeat(CELL, axis=2)[..., :n_frames])
    weights = bands.weights[:, :, None]
    count = subarrays.sums((weights > 0).astype(np.float32))
    means = ratio(subarrays.sums(over_noise.reshape(n_lines, n_traces, 3, n_frames) * weights**2), count)
    return np.concatenate([means, count], axis=2).reshape(n_rows, 4, n_frames)


def _subarray_sums(bands: Bands, band: int, subarrays: Subarrays, slownesses: np.ndarray) -> Array:
    """(row, slowness and place in the frame, frame)."""
    (n_lines, n_traces, n_frames), n_kept = bands.weights.shape, KEPT_PER_FRAME[band]
    shape = (n_lines * len(subarrays), len(slownesses) * n_kept, n_frames)
    delays = _delays(np.outer(slownesses, subarrays.offsets), n_kept)
    if fused(bands.weights):
        return launch_stencil(
            "subarray_sums",
            (shape[0], len(slownesses), n_frames),
            samples=bands.samples,
            levels=bands.levels,
            weights=bands.weights,
            **subarrays.arguments,
            band=band,
            delays=delays,
            sums=shape,
        )
    samples = bands.samples[:, ROWS[band]].reshape(n_lines, n_traces, n_kept, n_frames)
    levels = bands.levels[:, band].repeat(CELL, axis=1)[:, :n_frames].reshape(bands.weights.shape)
    weights = ratio(bands.weights, np.sqrt(levels))[:, :, None]
    sums = [subarrays.sums(_advanced(samples, each) * weights) for each in delays]
    return np.stack(sums, axis=2).reshape(shape)


def _beam_energies(sums: Array, within: np.ndarray, pooled: Array, subarrays: Subarrays, scan: Scan) -> Array:
    (n_rows, _, n_frames), n_kept = sums.shape, sums.shape[1] // len(within)
    slownesses = scan.slownesses.ravel()
    nearest = np.abs(slownesses[:, None] - within).argmin(axis=1)
    delays = _delays(slownesses[:, None] * subarrays.steps(scan.reach)[:, None], n_kept)
    if fused(sums):
        shape = (n_rows, scan.n_groups, n_frames)
        return launch_stencil(
            "beam_energies",
            shape,
            sums=sums,
            pooled=pooled,
            n_subarrays=len(subarrays),
            n_kept=n_kept,
            reach=scan.reach,
            nearest=nearest,
            delays=delays,
            beams=shape,
        )
    sums = sums.reshape(-1, len(subarrays), len(within), n_kept, n_frames)
    counts, lags = pooled[:, 3].reshape(len(sums), -1, n_frames), range(-scan.reach, scan.reach + 1)
    beams = np.empty((len(sums), len(subarrays), len(slownesses), n_frames), np.float32)
    for i, row in enumerate(nearest):
        parts = (_advanced(shifted(sums[:, :, row], lag, 1), delays[:, i, lag + scan.reach]) for lag in lags)
        beams[:, :, i] = np.square(sum(parts)).mean(axis=2)
    count = np.sum([shifted(counts, lag, axis=1) for lag in lags], axis=0).reshape(n_rows, 1, n_frames)
    return ratio(beams.reshape(n_rows, scan.n_groups, -1, n_frames).max(axis=2), count)


def _delays(working_samples: np.ndarray, n_kept: int) -> np.ndarray:
    """In samples of the band. A break in the line may be of any length, but a delay must fit an integer."""
    return np.rint(working_samples * (n_kept / FRAME)).clip(-(2**20), 2**20).astype(np.int32)


def _advanced(x: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """(line, trace, place in the frame, frame), with each trace read so many samples later."""
    n_kept, y = x.shape[2], np.empty_like(x)
    for delay in np.unique(delays):
        traces = np.flatnonzero(delays == delay)
        for place in range(n_kept):
            lag, source = divmod(place + delay, n_kept)
            y[:, traces, place] = shifted(x[:, traces, source], lag)
    return y


def features(found: Energies, n_components: int, size: int) -> Array:
    """(segment and subarray, feature, frame), from lines in order of component. Zero without data."""
    n_rows, n_frames = len(found.pooled) // n_components, found.pooled.shape[2]
    log_size = np.log(size) / 4
    if fused(found.pooled):
        names = [f"{band}_{aperture}" for band in ("low", "middle", "high") for aperture in ("long", "short")]
        return launch_stencil(
            "wavefront_features",
            (n_rows, 1, n_frames),
            **dict(zip(names, found.beams, strict=True)),
            pooled=found.pooled,
            size=size,
            log_size=log_size,
            features=(n_rows, N_FEATURES, n_frames),
        )
    joined = np.concatenate([*found.beams, found.pooled], axis=1).reshape(n_components, n_rows, -1, n_frames)
    has_data = (joined[:, :, -1:] > 0).astype(np.float32)
    n_present = has_data.sum(axis=0)
    logs = _compressed(ratio((joined[:, :, :-1] * has_data).sum(axis=0), n_present))
    totals = joined[:, :, -4:-1].sum(axis=2, keepdims=True)
    sideways = _compressed(ratio(totals[1:].sum(axis=0), has_data[1:].sum(axis=0))) - _compressed(totals[0])
    rest = [
        joined[:, :, -1:].max(axis=0) / size,
        log_size * (n_present > 0),
        sideways * has_data[0] * (n_present > 1),
    ]
    return np.concatenate([logs, *rest], axis=1, dtype=np.float32)


def _compressed(energy: np.ndarray) -> np.ndarray:
    return 0.25 * np.log(1 + 2 * energy)
