"""Times an arrival on each trace of its subarray.

A network reads the trace around the wavefront, the beam of its neighbours, and their correlation, and gives
the distribution of the onset. So a clear trace keeps its own static, and a noisy one follows the wavefront.
"""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch, launch_stencil, namespace
from gpupick.ops._sums import ratio
from gpupick.pickers._wavefronts.arrivals import Arrivals
from gpupick.pickers._wavefronts.bands import ROWS, Bands
from gpupick.pickers._wavefronts.network import N_CUES, onset_logits
from gpupick.pickers._wavefronts.noise import shifted
from gpupick.pickers._wavefronts.scale import CELL, FRAME, KEPT_PER_FRAME
from gpupick.pickers._wavefronts.subarrays import Subarrays

# Working samples: the window, of which so many lie before the wavefront.
N_WINDOW, N_BEFORE = 64, 28
# The beam takes this many traces on either side, spread over a subarray or more.
_N_OTHERS = 3
# The part of the beam that is correlated with the trace.
_TEMPLATE = range(N_BEFORE - 2, N_BEFORE + 22)
# The onset is the mean of its distribution this near the median.
_NEAR = 3
# A GPU takes all picks at once. On a CPU these many keep the network's arrays small.
_PICKS_AT_ONCE = 2048


class Expected(NamedTuple):
    """Where a wavefront crosses each trace."""

    lane: Array  # of a block: segment, then trace
    arrival: Array  # its position in `Arrivals`
    onset: Array  # working samples


def _stride(size: int) -> int:
    return -(-size // _N_OTHERS)


def expected_onsets(arrivals: Arrivals, subarrays: Subarrays) -> Expected:
    """A subarray at the end of a block lacks some traces. Their places repeat its last one, with onset -1."""
    xp, n_traces = namespace(arrivals.row), len(subarrays.positions)
    places = xp.arange(len(arrivals.row) * subarrays.size, dtype=np.int32)
    arrival = places // subarrays.size
    row = arrivals.row[arrival]
    wanted = row % len(subarrays) * subarrays.size + places % subarrays.size - subarrays.n_absent
    trace = wanted.clip(0, n_traces - 1)
    onset = arrivals.onset[arrival] + arrivals.slowness[arrival] * xp.asarray(subarrays.offsets)[trace]
    onset = xp.where(trace == wanted, xp.maximum(onset, 0), np.float32(-1))
    return Expected(row // len(subarrays) * n_traces + trace, arrival, onset)


def timed(
    bands: Bands, subarrays: Subarrays, arrivals: Arrivals, expected: Expected, n_components: int
) -> tuple[Array, Array]:
    """Each onset and its mean error, in working samples."""
    xp, n = namespace(expected.lane), len(expected.lane)
    step = _PICKS_AT_ONCE if xp is np else max(n, 1)
    parts = []
    for start in range(0, max(n, 1), step):
        some = Expected(*(x[start : start + step] for x in expected))
        logits = onset_logits(onset_cues(bands, subarrays, arrivals, some, n_components))
        parts.append(_centre_and_error(logits.reshape(n_components, len(some.lane), N_WINDOW).swapaxes(0, 1)))
    centre, error = xp.concatenate(parts).T
    return xp.rint(expected.onset) - N_BEFORE + centre, error


def onset_cues(
    bands: Bands, subarrays: Subarrays, arrivals: Arrivals, expected: Expected, n_components: int
) -> Array:
    """(component and pick, cue, sample).

    For each band the trace, the beam and their correlation; the neighbours' energy; the lag behind the
    wavefront, alone and over its spread.
    """
    xp, (n_lines, n_traces, n_frames) = namespace(expected.lane), bands.weights.shape
    first_lanes = xp.arange(n_components, dtype=np.int32)[:, None] * (n_lines // n_components * n_traces)
    lane = (first_lanes + expected.lane).ravel()
    columns = [expected.onset, arrivals.slowness[expected.arrival], arrivals.spread[expected.arrival]]
    picks = xp.tile(xp.stack(columns, axis=1), (n_components, 1))
    stride, steps = _stride(subarrays.size), _steps_to_others(subarrays)
    if fused(picks):
        grid = (len(picks), 1, N_WINDOW)
        picks = xp.concatenate([picks, lane.view(np.float32)[:, None]], axis=1)[:, None]
        waves = launch_stencil(
            "onset_waves",
            grid,
            picks=picks,
            samples=bands.samples,
            levels=bands.levels,
            weights=bands.weights,
            stride=stride,
            steps=steps,
            waves=(len(picks), 7, N_WINDOW),
        )
        return launch_stencil(
            "onset_cues", grid, picks=picks, waves=waves, cues=(len(picks), N_CUES, N_WINDOW)
        )

    onset, slowness, spread = picks.T
    weights, trace = bands.weights.reshape(-1, n_frames), lane % n_traces
    frame = (np.rint(onset).astype(int) // FRAME).clip(0, n_frames - 1)

    def window(lane: np.ndarray, onset: np.ndarray) -> np.ndarray:
        t = np.rint(onset).astype(int)[:, None] + np.arange(N_WINDOW) - N_BEFORE
        inside, t = (t >= 0) & (t < n_frames * FRAME), t.clip(0, n_frames * FRAME - 1)
        rows = [
            each.start + t % FRAME * n_kept // FRAME
            for each, n_kept in zip(ROWS, KEPT_PER_FRAME, strict=True)
        ]
        x = np.stack([bands.samples[lane[:, None], row, t // FRAME] * inside for row in rows], axis=1)
        return ratio(x, np.sqrt(bands.levels[lane, :, frame // CELL])[..., None])

    own = window(lane, onset)
    beam, energy, count = np.zeros_like(own), np.zeros_like(own[:, :1]), np.zeros_like(onset)
    for i, away in enumerate(_others() * stride):
        exists = (trace + away >= 0) & (trace + away < n_traces)
        other = lane + away * exists
        weight = weights[other, frame] * exists
        x = window(other, onset + slowness * steps[trace, i]) * weight[:, None, None]
        beam, energy, count = (
            beam + x,
            energy + np.square(x).mean(axis=1, keepdims=True),
            count + (weight > 0),
        )
    beam, energy = ratio(beam, np.sqrt(count)[:, None, None]), ratio(energy, count[:, None, None])
    products = sum(beam[..., t, None] * shifted(own, t - N_BEFORE) for t in _TEMPLATE)
    correlation = ratio(products, np.sqrt(np.square(beam[..., _TEMPLATE]).sum(axis=2, keepdims=True)))
    lag = (np.arange(N_WINDOW) - N_BEFORE + (np.rint(onset) - onset)[:, None])[:, None]
    magnitudes = [own**2, beam**2, correlation**2, energy, (lag / spread.clip(1)[:, None, None]) ** 2]
    return np.concatenate([*(0.25 * np.log(1 + x) for x in magnitudes), lag / 16], axis=1, dtype=np.float32)


def _others() -> np.ndarray:
    return np.delete(np.arange(-_N_OTHERS, _N_OTHERS + 1), _N_OTHERS)


def _steps_to_others(subarrays: Subarrays) -> np.ndarray:
    """(trace, other), in subarrays. A break in the line counts as at most 1,000."""
    positions = subarrays.positions
    others = (np.arange(len(positions))[:, None] + _others() * _stride(subarrays.size)).clip(
        0, len(positions) - 1
    )
    return (positions[others] - positions[:, None]).clip(-1e3, 1e3).astype(np.float32)


def _centre_and_error(logits: Array) -> Array:
    """(pick, 2), from (pick, component, sample)."""
    if fused(logits):
        return launch("onset_distribution", logits=logits, near=_NEAR, probabilities=N_WINDOW, result=2)
    logits, samples = logits.mean(axis=1), np.arange(N_WINDOW, dtype=np.float32)
    probabilities = np.exp(logits - logits.max(axis=1, keepdims=True))
    probabilities /= probabilities.sum(axis=1, keepdims=True)
    median = (probabilities.cumsum(axis=1) < 0.5).sum(axis=1, keepdims=True)
    near = probabilities * (np.abs(samples - median) <= _NEAR)
    centre = (near * samples).sum(axis=1) / near.sum(axis=1)
    return np.stack([centre, (probabilities * np.abs(samples - centre[:, None])).sum(axis=1)], axis=1)
