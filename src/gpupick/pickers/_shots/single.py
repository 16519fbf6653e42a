"""On a line without a source, what the single-station picker adds: it can tell a weak P from a strong S."""

from typing import NamedTuple

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.pickers._block import Block, Onsets, P, S
from gpupick.pickers._shots.likelihood import frame_length
from gpupick.pickers._shots.spread import Spread, neighbourhood_mean
from gpupick.pickers._shots.timing import Breaks

# A trace's own P adds up to this much likelihood, which fades over so many periods.
_OWN_GAIN, _OWN_PERIODS = 1.5, 2.0
# A trace's own P agrees with its first break within so many periods.
_AGREEING = 1.5
# Traces lie on a line if this share of their own P agrees, or if their breaks have this mean score.
_LEAST_AGREEMENT, _LEAST_SCORE = 0.7, 0.5


class Alone(NamedTuple):
    """What each lane gives by itself, in decimated samples. Where it has no pick the score is 0."""

    p: Breaks
    s: Breaks


def by_lane(onsets: Onsets, block: Block) -> Alone:
    """From the onsets of event mode."""
    xp, n_lanes = namespace(block.live), len(block.lanes)
    # Entries without a pick go to places of their own, beyond those that are kept.
    spare = 2 * n_lanes + xp.arange(len(onsets.lane))
    place = xp.where(onsets.sample >= 0, onsets.phase * n_lanes + onsets.lane, spare)
    sample, uncertainty = onsets.sample.astype(np.float32), onsets.uncertainty * block.rate
    table = xp.zeros((len(Breaks._fields), 2 * n_lanes + len(spare)), np.float32)
    table[:, place] = xp.stack(Breaks(sample / block.factor, onsets.score, uncertainty / block.factor))
    return Alone(*(Breaks(*table[:, phase * n_lanes : (phase + 1) * n_lanes]) for phase in (P, S)))


def with_own_picks(likelihood: Array, alone: Alone, spread: Spread, period: float) -> Array:
    """The likelihood of the spread's receivers, raised around each one's own P and lowered from its S on."""
    xp = namespace(likelihood)
    traces = xp.asarray(spread.traces)
    samples = xp.arange(likelihood.shape[1], dtype=np.float32) * frame_length(period)
    p, s = (Breaks(*(column[traces][:, None] for column in picks)) for picks in alone)
    near_p = xp.maximum(1 - xp.abs(samples - p.sample) / (_OWN_PERIODS * period), 0)
    after_s = xp.clip(1 + (samples - s.sample) / (_OWN_PERIODS * period), 0, 1)
    return (likelihood + _OWN_GAIN * xp.sqrt(p.score) * near_p) * (1 - xp.sqrt(s.score) * after_s)


def where_on_a_line(breaks: Breaks, alone: Alone, spread: Spread, period: float) -> Breaks:
    """The first breaks, but each trace's own P where its neighbours show no common arrival."""
    xp = namespace(breaks.sample)
    traces = xp.asarray(spread.traces)
    own = Breaks(*(column[traces] for column in alone.p))
    agrees = (xp.abs(own.sample - breaks.sample) <= _AGREEING * period).astype(np.float32)
    is_line = neighbourhood_mean(own.score * (agrees - _LEAST_AGREEMENT), spread) >= 0
    is_line |= neighbourhood_mean(breaks.score, spread) >= _LEAST_SCORE
    return Breaks(*(xp.where(is_line | (own.score == 0), *pair) for pair in zip(breaks, own, strict=True)))
