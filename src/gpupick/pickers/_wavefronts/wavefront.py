"""Dense arrays, last step: each onset is held against the line through those of its neighbours.

A sharp onset stays where its own trace put it, for statics are real. A vague one moves to the line.
"""

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._filter import butterworth, filtered
from gpupick.ops._sums import ratio
from gpupick.ops._windows import windows
from gpupick.pickers._block import Block, Onsets, P
from gpupick.pickers._station.scale import Scale
from gpupick.pickers._wavefronts.aperture import Aperture
from gpupick.pickers._wavefronts.weighing import RAMPS, near_peak, ramp

# A neighbour's onset is the same arrival within this many frames, plus the steepest moveout.
_SAME = 10
# The line is fitted again for each of these. An onset has half its weight that many uncertainties off it.
_TOLERANCES = (2.0, 2.0, 1.0, 0.5)
# A first break is where the motion reaches this share of its peak over so many frames, less a lead.
_VISIBLE, _N_FRAMES_SEEN, _LEAD = 0.03, 4, 0.13


def follow_wavefront(
    onsets: Onsets, own_rise: Array, block: Block, scale: Scale, aperture: Aperture
) -> Onsets:
    """`onsets` are in order of lane."""
    lane, sample, phase, _, uncertainty, _ = onsets
    reach = (_SAME + np.abs(aperture.voters) * aperture.shifts.max() / aperture.offsets[-1]) * scale.frame
    if not len(lane):
        return onsets
    if fused(lane):
        sample, uncertainty = launch(
            "auto_wavefront",
            len(lane),
            lanes=lane.view(np.float32),
            samples=sample.view(np.float32),
            phases=phase.view(np.float32),
            uncertainties=uncertainty,
            own_rise=own_rise,
            n_traces=block.n_traces,
            n_frame=scale.frame,
            rate=block.rate,
            voters=aperture.voters,
            reach=reach,
            tolerances=_TOLERANCES,
            ramps=list(RAMPS.values()),
            votes=(3, len(aperture.voters)),
            moved=(),
            widened=(),
        )
        return onsets._replace(sample=sample, uncertainty=uncertainty)
    other = _same_arrival(onsets, block.n_traces, aperture.voters, reach)
    scatter = uncertainty * block.rate
    line = _robust_line(aperture.voters, sample[other] - sample[:, None], scatter[other], other >= 0)
    rise = near_peak(own_rise, lane, np.maximum(sample, 0) // scale.frame)
    move = (1 - ramp("sharp", rise) * ramp("precise", scatter / scale.frame)) * line
    widened = (uncertainty + 0.5 * np.abs(move) / block.rate) * (2 - ramp("seen", rise))
    moved = np.where(sample < 0, -1, np.maximum(sample + np.rint(move), 0))
    return onsets._replace(sample=moved.astype(np.int32), uncertainty=widened.astype(np.float32))


def _same_arrival(onsets: Onsets, n_traces: int, voters: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """(onset, voter): the nearest onset of the same phase on that trace, or -1."""
    keys = np.where(
        onsets.sample < 0, -(2**62), (onsets.lane.astype(np.int64) * 2 + onsets.phase) * 2**33 + onsets.sample
    )
    order = np.argsort(keys, kind="stable")
    wanted = keys[:, None] + voters * 2**34
    after = np.searchsorted(keys[order], wanted)
    earlier, later = order[np.maximum(after - 1, 0)], order[np.minimum(after, len(keys) - 1)]
    nearest = np.where(np.abs(keys[earlier] - wanted) <= np.abs(keys[later] - wanted), earlier, later)
    trace = onsets.lane[:, None] % n_traces + voters
    return np.where(
        (np.abs(keys[nearest] - wanted) <= reach) & (trace >= 0) & (trace < n_traces), nearest, -1
    )


def _robust_line(x: np.ndarray, y: np.ndarray, scatter: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Its value at x = 0. Near and precise points weigh more. It starts flat through the onset itself."""
    prior = present * (x[-1] + x[1] - x[0] - np.abs(x)) / scatter**2
    misfit = y
    for tolerance in _TOLERANCES:
        weights = prior / (1 + (misfit / (tolerance * scatter)) ** 2)
        weights = ratio(weights, weights.sum(axis=1, keepdims=True))
        centre, mean = ((weights * values).sum(axis=1, keepdims=True) for values in (x, y))
        covariance, variance = (
            (weights * (x - centre) * values).sum(axis=1, keepdims=True) for values in (y - mean, x - centre)
        )
        slope = covariance / (variance + 1e-3)
        misfit = y - mean - slope * (x - centre)
    return (mean - slope * centre)[:, 0]


def visible_breaks(onsets: Onsets, block: Block, scale: Scale, band: tuple[float, float]) -> Onsets:
    """Moves each P past a forerunner too faint to show beside it, such as the air wave of a hammer blow."""
    xp, n_settle = namespace(onsets.sample), 8 * scale.hop
    ground = butterworth(band[0], min(max(0.4 * band[1], 2 * band[0]), 0.4 * scale.rate), scale.rate, 2)
    near = windows(
        block.vertical,
        onsets.lane,
        onsets.sample // scale.factor - n_settle,
        n_settle + _N_FRAMES_SEEN * scale.hop,
    )
    motion = xp.abs(filtered(near, ground)[:, n_settle + round(_LEAD * scale.hop) :])
    wait = (motion >= _VISIBLE * motion.max(axis=1, keepdims=True)).argmax(axis=1)
    moves = (onsets.phase == P) & (onsets.sample >= 0)
    return onsets._replace(sample=onsets.sample + (wait * moves * scale.factor).astype(np.int32))
