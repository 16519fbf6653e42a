"""Which wavefronts belong to one event.

In any medium with a steady ratio of vp to vs, the times of S against those of P lie on a straight line
(Wadati's), whose slope is that ratio. So the S of an event has the shape of its P, stretched.
"""

from typing import NamedTuple

import numpy as np

from gpupick._events.arrivals import P, S, pairs_within
from gpupick._events.fibre.fronts import ROCK, SHORT_GAP, SLOWEST_OVERALL, Fronts, Line

VP_VS, _LEAST_VP_VS, _MOST_VP_VS = 1.73, 1.2, 3.5
_N_COMPARED = 16  # points along two fronts
_SHAPE_ERROR = 0.15  # of S's moveout, since the ratio varies along a fibre
_WORST_MISFIT = 2.0
_CLEAR_VP_VS = 1.5  # no error makes so much of two fronts of one phase and one source
# The errors of log(vp/vs) below and above the usual value. Sediments raise it far, and little lowers it.
_LOW_RATIO_ERROR, _HIGH_RATIO_ERROR = 0.25, 0.8
_CLEARLY_BETTER = 0.3  # in cost: as much as sharing 15% more of their channels


class Pairs(NamedTuple):
    """Fronts whose times and shapes let them be the P and the S of one event."""

    p: np.ndarray
    s: np.ndarray
    cost: np.ndarray  # how unlike they are
    delay: np.ndarray  # the mean S-P, in seconds
    p_time: np.ndarray  # the mean time of P where that is measured
    is_stretched: np.ndarray  # whether the moveouts alone show that one is P and the other S

    def where(self, chosen: np.ndarray) -> "Pairs":
        return Pairs(*(column[chosen] for column in self))


class Event(NamedTuple):
    p: list[int]  # its fronts
    s: list[int]


def events_of(fronts: Fronts, line: Line, longest_delay: float) -> list[Event]:
    pairs = _possible_pairs(fronts, line, longest_delay)
    fronts = fronts._replace(phase=_corrected_phases(fronts.phase, pairs))
    pairs = pairs.where((fronts.phase[pairs.p] == P) & (fronts.phase[pairs.s] == S))
    chosen = _in_order(pairs, _closest(pairs))
    events = _Events(fronts)
    for k in (*chosen, *np.argsort(pairs.cost, kind="stable")):
        events.merge(pairs.p[k], pairs.s[k])
    for a, b in _of_one_origin(fronts, pairs.where(chosen), line):
        events.merge(a, b)
    later_phases = _later_phases(fronts, pairs.where(chosen), line)
    return [
        event
        for event in events.distinct()
        if (event.p and event.s) or not later_phases[[*event.p, *event.s]].all()
    ]


def _possible_pairs(fronts: Fronts, line: Line, longest_delay: float) -> Pairs:
    start, end = fronts.x[fronts.first], fronts.x[fronts.last]
    earliest, latest = (f.reduceat(fronts.smooth, fronts.first) for f in (np.minimum, np.maximum))
    p, s = pairs_within(earliest, earliest, latest + longest_delay)
    low, high = np.maximum(start[p], start[s]), np.minimum(end[p], end[s])
    lengths = (end - start)[p] + (end - start)[s]
    # A weak P may show only where S does not, so fronts that come near each other count too.
    near = (p != s) & (fronts.phase[p] <= fronts.phase[s]) & (low - high < lengths / 2)
    p, s, low, high, lengths = (values[near] for values in (p, s, low, high, lengths))

    x = np.linspace(low, high, _N_COMPARED, axis=1)
    p_times, s_times = fronts.times_at(p[:, None], x), fronts.times_at(s[:, None], x)
    p_moveout, s_moveout = (times - times.mean(axis=1, keepdims=True) for times in (p_times, s_times))
    prior = (line.tolerance / 4) ** 2
    ratio = ((p_moveout * s_moveout).mean(axis=1) + VP_VS * prior) / (p_moveout.var(axis=1) + prior)
    ratio = np.clip(ratio, _LEAST_VP_VS, _MOST_VP_VS)
    allowed = line.tolerance / 2 + _SHAPE_ERROR * s_moveout.std(axis=1)
    misfit = (s_moveout - ratio[:, None] * p_moveout).std(axis=1) / allowed
    unshared = 1 - 2 * (high - low) / lengths
    oddness = np.log(ratio / VP_VS) / np.where(ratio < VP_VS, _LOW_RATIO_ERROR, _HIGH_RATIO_ERROR)
    cost = misfit**2 + oddness**2 + 2 * unshared
    is_stretched = (ratio >= _CLEAR_VP_VS) & (misfit <= 1) & (p_moveout.std(axis=1) > line.tolerance)
    delays = s_times - p_times
    possible = (misfit <= _WORST_MISFIT) & (delays.min(axis=1) > 0) & (delays.min(axis=1) <= longest_delay)
    return Pairs(p, s, cost, delays.mean(axis=1), p_times.mean(axis=1), is_stretched).where(possible)


def _corrected_phases(phase: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Two fronts that the picker gave one phase may be P and S, if they have no other partner."""
    unlike = phase[pairs.p] != phase[pairs.s]
    single = np.ones(len(phase), bool)
    single[pairs.p[unlike]] = single[pairs.s[unlike]] = False
    alike = pairs.where(pairs.is_stretched & single[pairs.p] & single[pairs.s])
    chosen, phase = list(_closest(alike).values()), phase.copy()
    phase[alike.p[chosen]], phase[alike.s[chosen]] = P, S
    return phase


def _closest(pairs: Pairs) -> dict[int, int]:
    """Each front's pair, taking first the pairs that are alike and soon after one another."""
    pair_of: dict[int, int] = {}
    for k in np.argsort(pairs.cost + np.log(pairs.delay), kind="stable"):
        if pairs.p[k] not in pair_of and pairs.s[k] not in pair_of:
            pair_of[pairs.p[k]] = pair_of[pairs.s[k]] = k
    # A wave converted from S runs just ahead of it. The true P comes earlier, and is left without a partner.
    for k in np.argsort(pairs.delay, kind="stable"):
        now = pair_of.get(pairs.s[k])
        if (
            now is not None
            and pairs.p[k] not in pair_of
            and pairs.cost[k] < pairs.cost[now] - _CLEARLY_BETTER
        ):
            del pair_of[pairs.p[now]]
            pair_of[pairs.p[k]] = pair_of[pairs.s[k]] = k
    return pair_of


def _in_order(pairs: Pairs, pair_of: dict[int, int]) -> np.ndarray:
    """The pairs, with partners swapped where one event would lie inside another of the same shape."""
    number = {(p, s): k for k, (p, s) in enumerate(zip(pairs.p, pairs.s, strict=True))}
    swapped = True
    while swapped:
        swapped = False
        for (p, s), k in number.items():
            if p not in pair_of or s not in pair_of or pair_of[p] == k:
                continue
            now = [pair_of[p], pair_of[s]]
            if (other := number.get((pairs.p[now[1]], pairs.s[now[0]]))) is None:
                continue
            before, after = pairs.delay[now], pairs.delay[[k, other]]
            alike = pairs.cost[[k, other]].sum() <= pairs.cost[now].sum() + 1 - np.ptp(after) / np.ptp(
                [*before, *after, 0]
            )
            if alike and np.sum(after**2) < 0.99 * np.sum(before**2):
                pair_of |= {p: k, s: k, pairs.p[other]: other, pairs.s[other]: other}
                swapped = True
    return np.unique(np.array(list(pair_of.values()), int))


def _of_one_origin(fronts: Fronts, pairs: Pairs, line: Line) -> list[tuple[int, int]]:
    """The P fronts of pairs whose S-P points back to the same origin time, the closest first."""
    travel = pairs.delay / (VP_VS - 1)
    origin, error = pairs.p_time - travel, line.tolerance + _SHAPE_ERROR * travel
    a, b = pairs_within(origin, origin - error, origin + error)
    gap = fronts.x[fronts.first[pairs.p[b]]] - fronts.x[fronts.last[pairs.p[a]]]
    # Two sources, each close to its own stretch of fibre, are not one that reaches both.
    in_reach = (gap > 0) & (travel[a] + travel[b] >= gap * ROCK)
    a, b = a[in_reach], b[in_reach]
    order = np.argsort(np.abs(origin[a] - origin[b]), kind="stable")
    return list(zip(pairs.p[a[order]], pairs.p[b[order]], strict=True))


def _later_phases(fronts: Fronts, pairs: Pairs, line: Line) -> np.ndarray:
    """Whether each front lies within an event, from its P to one S-P after its S."""
    middle = (fronts.first + fronts.last) // 2
    moveout = np.ptp(fronts.x) * SLOWEST_OVERALL
    k, front = pairs_within(
        fronts.smooth[middle], pairs.p_time - moveout, pairs.p_time + 2 * pairs.delay + moveout
    )
    x = np.linspace(fronts.x[fronts.first[front]], fronts.x[fronts.last[front]], _N_COMPARED, axis=1)
    own, p_times, s_times = (fronts.times_at(each[:, None], x) for each in (front, pairs.p[k], pairs.s[k]))
    inside = (own >= p_times - 2 * line.tolerance) & (own <= s_times + pairs.delay[k, None])
    low = np.minimum(fronts.x[fronts.first[pairs.p[k]]], fronts.x[fronts.first[pairs.s[k]]])
    high = np.maximum(fronts.x[fronts.last[pairs.p[k]]], fronts.x[fronts.last[pairs.s[k]]])
    margin = np.maximum((high - low) / 2, SHORT_GAP * line.spacing)
    inside &= (x >= (low - margin)[:, None]) & (x <= (high + margin)[:, None])
    is_later = np.zeros(len(fronts.phase), bool)
    is_later[front[inside.mean(axis=1) >= 0.9]] = True
    return is_later


class _Events:
    """Fronts as they are merged into events. An event has a phase only once on a channel."""

    def __init__(self, fronts: Fronts):
        self.start, self.end = fronts.x[fronts.first].tolist(), fronts.x[fronts.last].tolist()
        self.of_front = [Event([i], []) if x == P else Event([], [i]) for i, x in enumerate(fronts.phase)]

    def merge(self, a: int, b: int) -> None:
        one, other = self.of_front[a], self.of_front[b]
        if one is other or self._overlap(one.p, other.p) or self._overlap(one.s, other.s):
            return
        merged = Event(one.p + other.p, one.s + other.s)
        for front in (*merged.p, *merged.s):
            self.of_front[front] = merged

    def distinct(self) -> list[Event]:
        return list({id(event): event for event in self.of_front}.values())

    def _overlap(self, some: list[int], others: list[int]) -> bool:
        return any(self.start[a] < self.end[b] and self.start[b] < self.end[a] for a in some for b in others)
