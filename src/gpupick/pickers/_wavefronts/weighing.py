"""Dense arrays, second step: what the whole neighbourhood says for or against each candidate.

The scorer was fitted on single stations, so these rules are physics and not fitted. Each is a ramp, given by
the values at which it is 0 and 1.
"""

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.pickers._station.tables import (
    CHANCE_OF_P,
    CHANCE_OF_S,
    FRAME,
    LANE,
    N_VERDICT_COLUMNS,
    neighbours,
)
from gpupick.pickers._wavefronts.pooling import Pooled

# In the order of `Ramp` in auto_weighing.cpp.
RAMPS = {
    # Accord. What only a quarter of the traces feel, or feel out of step, is local or slow: a car, a tap.
    "widespread": (0.5, 0.7),
    # Accord and rise of an arrival that the whole neighbourhood shows plainly.
    "unanimous": (0.8, 0.9),
    "plain": (0.6, 1.2),
    # The trace's own rise. Without one, the pick is inferred from the neighbours.
    "seen": (0.3, 1.0),
    # Event mode: log energy against the lane's peak. A P is not 25 dB under its own S, though a footstep is.
    "belongs": (-6.4, -4.6),
    # The leap in that energy of an arrival so strong that, were it an S, its P would have shown.
    "strong": (3.0, 4.5),
    # The chance of that P.
    "preceded": (0.0, 0.3),
    # The own rise, and the uncertainty in frames, of an onset that needs no help from its neighbours.
    "sharp": (1.5, 2.5),
    "precise": (0.6, 0.3),
}
# What a plain, unanimous arrival's odds are multiplied by, and what is left of an inferred one's chances.
_PLAIN_ODDS, _INFERRED = 8.0, 0.7
# A candidate's energy is its peak within this many frames, and the noise before it ends as many earlier.
_N_AFTER = 8
# An S looks for its P among this many earlier candidates, from this few to this many frames away.
_N_EARLIER, _NEAREST, _FARTHEST = 24, 5.0, 360.0
# A rise peaks within these frames of its candidate.
_NEAR = np.arange(-1, 4)


def ramp(name: str, x: np.ndarray) -> np.ndarray:
    zero, one = RAMPS[name]
    return ((x - zero) / (one - zero)).clip(0, 1)


def near_peak(
    curve: np.ndarray, lane: np.ndarray, frame: np.ndarray, offsets: np.ndarray = _NEAR
) -> np.ndarray:
    return curve[lane[:, None], (frame[:, None] + offsets).clip(0, curve.shape[1] - 1)].max(axis=1)


def weigh_up(verdicts: Array, pooled: Pooled, one_event: bool, one_component: bool) -> Array:
    """The verdicts with their chances changed."""
    if fused(verdicts):
        shared = {
            "level": pooled.level,
            "n_after": _N_AFTER,
            "ramps": list(RAMPS.values()),
            "weighed": N_VERDICT_COLUMNS,
        }
        curves = {"rise": pooled.rise, "accord": pooled.accord, "own_rise": pooled.own_rise}
        rules = {"plain_odds": _PLAIN_ODDS, "inferred": _INFERRED, "one_event": one_event}
        verdicts = launch("auto_weigh", verdict=verdicts, **curves, **shared, **rules)
        if one_component:
            search = {"n_most": _N_EARLIER, "nearest": _NEAREST, "reach": _FARTHEST}
            verdicts = launch("auto_lone_s", len(verdicts), verdicts=verdicts, **shared, **search)
        return verdicts
    lane, frame = verdicts[:, [LANE, FRAME]].T.astype(int)
    rise, accord, own_rise = (
        near_peak(x, lane, frame) for x in (pooled.rise, pooled.accord, pooled.own_rise)
    )
    verdicts = verdicts.copy()
    chances = verdicts[:, CHANCE_OF_P : CHANCE_OF_S + 1].T
    extra = (_PLAIN_ODDS - 1) * ramp("plain", rise) * ramp("unanimous", accord)
    chances *= (1 + extra) / (1 + extra * chances.sum(axis=0))
    chances *= ramp("widespread", accord) * (_INFERRED + (1 - _INFERRED) * ramp("seen", own_rise))
    level = near_peak(pooled.level, lane, frame, np.arange(_N_AFTER))
    if one_event:
        chances *= ramp("belongs", level)
    if one_component:
        leap = level - near_peak(pooled.level, lane, frame, np.arange(-2 * _N_AFTER, -_N_AFTER))
        moved = chances[1] * ramp("strong", leap) * (1 - ramp("preceded", _earlier_chance(verdicts)))
        chances += [moved, -moved]
    return verdicts


def _earlier_chance(verdicts: np.ndarray) -> np.ndarray:
    best = np.zeros(len(verdicts), np.float32)
    for step in range(1, _N_EARLIER + 1):
        other, lag, counts = neighbours(verdicts, -step, _FARTHEST)
        chance = verdicts[other, CHANCE_OF_P] + verdicts[other, CHANCE_OF_S]
        best = np.maximum(best, chance * (counts & (lag > _NEAREST)))
    return best
