"""Stage 2: the path through the likelihoods that gains most along each branch (Viterbi's algorithm)."""

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.pickers._shots.spread import Spread, neighbourhood_mean

# The likelihood lost for each period by which the path steps later or earlier on its way out. First arrivals
# hardly come earlier with offset; without positions there is no telling which way is out.
_COST_LATER, _COST_EARLIER, _COST_UNPLACED = 1.0, 3.0, 1.5
# No step costs more, so that a line may jump at a fault, a gap in the spread or the next shot.
_HIGHEST_COST = 30.0
# Between distant receivers, the moveout at these speeds in m/s takes the place of the period.
_SPEED_LATER, _SPEED_EARLIER = 2000.0, 20_000.0
# An earlier arrival leads by so many periods or more. Its mean likelihood exceeds what a path through noise
# gains, when no trace counts for more than the last.
_APART, _LEAST_GAIN, _MOST_GAIN = 1.5, 1.0, 1.5
# It has at most this share of the later one's moveout. Footsteps and the air wave have more.
_FASTER = 0.75
# Gains and costs are counted in whole steps of this size, so that every backend breaks ties alike.
_QUANTUM = 2.0**-12
# Each branch keeps a score for every step and frame, so only so many are followed at once.
_N_BRANCHES = 256


def earliest_path(likelihood: Array, spread: Spread, period: float, frame_rate: float) -> Array:
    """(receiver,): the frame of its first arrival. `period` is in frames.

    The best path may be that of S or of ground roll, behind an arrival too weak to be plain on any one trace.
    So the time before it is searched again, and what a whole neighbourhood shows there comes first.
    """
    xp = namespace(likelihood)
    best = best_path(likelihood, spread, period, frame_rate)
    is_before = xp.arange(likelihood.shape[1]) < best[:, None] - round(_APART * period)
    before = likelihood * is_before
    earlier = best_path(before, spread, period, frame_rate)
    gain = xp.minimum(before[xp.arange(len(best)), earlier], _MOST_GAIN)
    is_faster = _moveout(earlier, spread) < _FASTER * _moveout(best, spread)
    is_arrival = is_faster & (neighbourhood_mean(gain, spread) > _LEAST_GAIN)
    return best_path(xp.where(is_arrival[:, None], before, likelihood), spread, period, frame_rate)


def _moveout(path: Array, spread: Spread) -> Array:
    """(receiver,): in proportion to the path's slope against offset, over the receiver's neighbours."""
    xp, present = namespace(path), spread.neighbours >= 0
    offsets = spread.offset[spread.neighbours]
    farther = (offsets - offsets.mean(axis=1, keepdims=True, where=present)) * present
    later = path[xp.asarray(spread.neighbours)] - path[:, None]
    return (later.astype(np.float32) * xp.asarray(farther.astype(np.float32))).sum(axis=1)


def best_path(likelihood: Array, spread: Spread, period: float, frame_rate: float) -> Array:
    """(receiver,): its frame. `period` is in frames."""
    xp, length = namespace(likelihood), spread.step_length

    def per_frame(cost: float, speed: float) -> Array:
        cost_per_period = np.where(np.isnan(length), _COST_UNPLACED, cost)
        whole = np.ceil(cost_per_period / np.fmax(length / speed * frame_rate, period) / _QUANTUM)
        return xp.asarray(whole.astype(np.float32))

    tables = (
        xp.asarray(spread.branches.astype(np.int32)),
        per_frame(_COST_LATER, _SPEED_LATER),
        per_frame(_COST_EARLIER, _SPEED_EARLIER),
    )
    paths = [
        _viterbi(likelihood, *(table[start : start + _N_BRANCHES] for table in tables))
        for start in range(0, len(length), _N_BRANCHES)
    ]
    return xp.concatenate(paths).ravel()[xp.asarray(spread.branch * length.shape[1] + spread.step)]


def _viterbi(likelihood: Array, branches: Array, later: Array, earlier: Array) -> Array:
    """(branch, step): frames. The costs are those of a frame, on the way to each step."""
    n_steps, n_frames, highest = branches.shape[1], likelihood.shape[1], _HIGHEST_COST / _QUANTUM
    if fused(likelihood):
        return launch(
            "shots_path",
            likelihood=likelihood,
            branch=branches,
            later=later,
            earlier=earlier,
            highest=highest,
            per_quantum=1 / _QUANTUM,
            gain=n_frames,
            scores=(n_steps, n_frames),
            path=n_steps,
        )
    frame = np.arange(n_frames)
    scores = np.floor(likelihood[branches] / _QUANTUM).astype(float) * (branches >= 0)[..., None]
    for step in range(1, n_steps):
        last, up, down = scores[:, step - 1], later[:, step, None] * frame, earlier[:, step, None] * frame
        from_earlier = np.maximum.accumulate(last + up, axis=1) - up
        from_later = np.maximum.accumulate((last - down)[:, ::-1], axis=1)[:, ::-1] + down
        by_jump = last.max(axis=1, keepdims=True) - highest
        scores[:, step] += np.maximum(np.maximum(from_earlier, from_later), by_jump)
    path = np.empty(branches.shape, np.int32)
    path[:, -1] = scores[:, -1].argmax(axis=1)
    for step in range(n_steps - 1, 0, -1):
        lag = path[:, step, None] - frame
        cost = np.maximum(later[:, step, None] * lag, -earlier[:, step, None] * lag)
        path[:, step - 1] = (scores[:, step - 1] - np.minimum(cost, highest)).argmax(axis=1)
    return path
