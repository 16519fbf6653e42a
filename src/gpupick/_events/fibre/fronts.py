"""Wavefronts from picks: linked from channel to channel into pieces, which are joined across gaps."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from gpupick._events.arrivals import Arrivals, pairs_within

# Apparent slownesses, in s/m: of the slowest front that is followed, of the slowest that holds over a whole
# fibre, and of P in rock.
_SLOWEST, SLOWEST_OVERALL, ROCK = 1 / 500, 1 / 1500, 1 / 6000
_MOST_SKIPPED = 4  # channels without a pick that a piece runs across
_FEWEST_IN_PIECE = 4
_N_SMOOTHED = 16  # picks on either side, for a front's time and slope
SHORT_GAP = 64  # channels, over which a front may turn any way


@dataclass(frozen=True)
class Line:
    distance: np.ndarray  # of each sensor, in metres; rising over those that have picks
    spacing: float
    tolerance: float  # seconds that a pick may lie off its front


class Fronts(NamedTuple):
    """The picks of each front in turn, by distance. Front i has those from `edges[i]` to `edges[i + 1]`."""

    rows: np.ndarray
    x: np.ndarray
    smooth: np.ndarray  # the front's time at each pick
    edges: np.ndarray
    phase: np.ndarray  # of each front

    @property
    def first(self) -> np.ndarray:
        return self.edges[:-1]

    @property
    def last(self) -> np.ndarray:
        return self.edges[1:] - 1

    @property
    def number(self) -> np.ndarray:
        """Of each pick's front."""
        return np.repeat(np.arange(len(self.phase)), np.diff(self.edges))

    def times_at(self, front: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Beyond its ends a front stays level."""
        stride = np.ptp(self.x) + 1
        x = np.clip(x, self.x[self.first[front]], self.x[self.last[front]])
        return np.interp(front * stride + x, self.number * stride + self.x, self.smooth)

    def regrouped(self, label: np.ndarray) -> Self:
        """With a front for each label of the picks, but for the negative ones."""
        order = np.flatnonzero(label >= 0)
        order = order[np.lexsort((self.x[order], label[order]))]
        edges = _edges(label[order])
        phase = self.phase[self.number[order[edges[:-1]]]]
        return type(self)(self.rows[order], self.x[order], self.smooth[order], edges, phase)


def find_fronts(arrivals: Arrivals, line: Line) -> Fronts:
    """The arrivals are in order of time. Those that continue no others are in no front."""
    chain = _chains(arrivals, line)
    rows = np.flatnonzero(np.bincount(chain)[chain] >= _FEWEST_IN_PIECE)
    rows = rows[np.lexsort((arrivals.sensor[rows], chain[rows]))]
    x, seconds = line.distance[arrivals.sensor[rows]], arrivals.seconds[rows]
    edges = _edges(chain[rows])
    if len(rows):
        edges = np.union1d(edges, _kinks(_Trends(x, seconds, edges), line))
    trends = _Trends(x, seconds, edges)
    pieces = Fronts(rows, x, trends.smooth(), edges, arrivals.phase[rows[edges[:-1]]])
    return pieces.regrouped(_joined(pieces, trends, line)[pieces.number]) if len(rows) else pieces


def steps_between_channels(arrivals: Arrivals) -> np.ndarray:
    """The seconds from each pick to the nearest of its phase on the next channel, where there is one."""
    picks = _ByChannel(arrivals)
    steps = picks.nearest(np.arange(len(arrivals)), 1)[1]
    return steps[np.isfinite(steps)]


class _ByChannel:
    """Picks in order of phase, channel and time."""

    def __init__(self, arrivals: Arrivals):
        lane = arrivals.sensor + arrivals.phase * np.int32(arrivals.sensor.max() + _MOST_SKIPPED + 2)
        self.order = np.argsort(lane, kind="stable")
        self.lane, self.seconds = lane[self.order], arrivals.seconds[self.order] - arrivals.seconds[0]
        self.stride = self.seconds.max() + 1
        self.key = self.lane * self.stride + self.seconds

    def nearest(self, picks: np.ndarray, n_channels: int) -> tuple[np.ndarray, np.ndarray]:
        """The pick nearest in time so many channels on, and the seconds to it: infinite if there is none."""
        after = np.searchsorted(self.key, self.key[picks] + n_channels * self.stride)
        both = np.clip([after - 1, after], 0, len(self.key) - 1)
        steps = np.abs(self.seconds[both] - self.seconds[picks])
        steps[self.lane[both] != self.lane[picks] + n_channels] = np.inf
        later = steps[1] < steps[0]
        return np.where(later, both[1], both[0]), np.where(later, steps[1], steps[0])


def _chains(arrivals: Arrivals, line: Line) -> np.ndarray:
    """A label for each pick, shared by those that continue one another without doubt."""
    picks, n = _ByChannel(arrivals), len(arrivals)
    x = line.distance[arrivals.sensor[picks.order]]
    # Where two fronts cross, their picks could go with either. They wait until the fronts are known.
    close = (np.diff(picks.lane) == 0) & (np.diff(picks.seconds) <= 2 * line.tolerance)
    crowded = np.append(close, False) | np.append(False, close)
    following, is_followed = np.arange(n), crowded.copy()
    unlinked = np.flatnonzero(~crowded)
    for n_channels in range(1, _MOST_SKIPPED + 2):
        other, step = picks.nearest(unlinked, n_channels)
        gap = x[other] - x[unlinked]
        fits = (step <= line.tolerance + gap * _SLOWEST) & (gap <= 2 * _MOST_SKIPPED * line.spacing)
        fitting = np.flatnonzero(fits & ~is_followed[other])
        # Of two picks that lead to the same one, the nearer in time has it.
        least = np.full(n, np.inf)
        np.minimum.at(least, other[fitting], step[fitting])
        fitting = fitting[step[fitting] == least[other[fitting]]]
        following[unlinked[fitting]], is_followed[other[fitting]] = other[fitting], True
        unlinked = np.delete(unlinked, fitting)
    chain = np.empty(n, np.int32)
    chain[picks.order] = _components(np.arange(n), following, n)
    return chain


class _Trends:
    """Straight lines through runs of picks, each kept within its piece."""

    def __init__(self, x: np.ndarray, seconds: np.ndarray, edges: np.ndarray):
        self.x, sizes = x, np.diff(edges)
        self.first, self.stop = np.repeat(edges[:-1], sizes), np.repeat(edges[1:], sizes)
        self.start_time = seconds[self.first]
        self._sums = [np.append(0, np.cumsum(values)) for values in (x, seconds - self.start_time)]

    def line(
        self, picks: np.ndarray, n_before: int, n_after: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its time at each pick, its slope in s/m, and the metres that the slope is measured over."""
        first = np.maximum(picks - n_before, self.first[picks])
        stop = np.minimum(picks + n_after + 1, self.stop[picks])
        middle = (first + stop) // 2
        (x0, t0), (x1, t1) = (
            [(sums[b] - sums[a]) / (b - a) for sums in self._sums]
            for a, b in ((first, middle), (middle, stop))
        )
        baseline = np.maximum(x1 - x0, np.finfo(np.float32).eps)
        slope = (t1 - t0) / baseline
        return self.start_time[picks] + t0 + slope * (self.x[picks] - x0), slope, baseline

    def smooth(self) -> np.ndarray:
        return self.line(np.arange(len(self.x)), _N_SMOOTHED // 2, _N_SMOOTHED // 2)[0]


def _kinks(trends: _Trends, line: Line) -> np.ndarray:
    """Where the slope falls at once, as it does where the first arrival passes from one event to another."""
    picks = np.arange(len(trends.x))
    picks = picks[(picks - trends.first >= _N_SMOOTHED) & (trends.stop - picks > _N_SMOOTHED)]
    _, before, baseline = trends.line(picks, 2 * _N_SMOOTHED, 0)
    change = trends.line(picks, 0, 2 * _N_SMOOTHED)[1] - before
    sharp = change < -np.maximum(ROCK / 2, line.tolerance / 2 / baseline)
    kinks = (
        picks[sharp & (change == minimum_filter1d(change, 2 * _N_SMOOTHED + 1))] if sharp.any() else picks[:0]
    )
    return kinks[np.diff(kinks, prepend=-_N_SMOOTHED) >= _N_SMOOTHED]


def _joined(pieces: Fronts, trends: _Trends, line: Line) -> np.ndarray:
    """A label for each piece, shared by those that lead on to one another."""
    start_time, start_slope, start_baseline = trends.line(pieces.first, 0, 4 * _N_SMOOTHED)
    end_time, end_slope, end_baseline = trends.line(pieces.last, 4 * _N_SMOOTHED, 0)
    start, end = pieces.x[pieces.first], pieces.x[pieces.last]
    reach = 3 * line.tolerance + (end.max() - end) * SLOWEST_OVERALL + SHORT_GAP * line.spacing * _SLOWEST
    a, b = pairs_within(start_time, end_time - reach, end_time + reach)
    overlap = np.minimum(_N_SMOOTHED * line.spacing, np.minimum((end - start)[a], (end - start)[b]) / 2)
    onward = (pieces.phase[a] == pieces.phase[b]) & (start[b] > end[a] - overlap) & (end[b] > end[a])
    a, b = a[onward], b[onward]

    gap, step = start[b] - end[a], start_time[b] - end_time[a]
    turn, mean_slope = start_slope[b] - end_slope[a], (start_slope[b] + end_slope[a]) / 2
    steepest = np.maximum(np.maximum(np.abs(start_slope[b]), np.abs(end_slope[a])), ROCK)
    slope_error = np.minimum(line.tolerance / 4 / np.minimum(start_baseline[b], end_baseline[a]), ROCK)
    # A front that bends one way across the gap has a mean slope there between those at its two ends.
    allowed = 2 * line.tolerance + np.abs(gap) * (np.abs(turn) / 2 + steepest / 8 + slope_error)
    misfit = np.abs(step - gap * mean_slope) / allowed
    # Two fronts that run towards each other come from two sources, unless the fibre turns between them.
    facing = (turn < -steepest / 2 - slope_error) & (gap > SHORT_GAP * line.spacing)
    extent = (end - start)[a] + (end - start)[b]
    cost = misfit**2 + 2 * np.minimum(np.abs(turn) / (steepest + 4 * slope_error), 1) ** 2
    cost += np.abs(gap) / (np.abs(gap) + extent)
    possible = (misfit <= 1) & ~facing
    a, b = _best_matches(a[possible], b[possible], cost[possible], len(start), unmatched=4.0)
    return _components(a, b, len(start))


def _best_matches(
    a: np.ndarray, b: np.ndarray, cost: np.ndarray, n: int, unmatched: float
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of least total cost in which no `a` and no `b` comes twice."""
    # Each `a` has a column of its own, for staying single. A cost of 0 would mean that there is no pair.
    rows, columns = np.append(a, np.arange(n)), np.append(b, n + np.arange(n))
    costs = 1 + np.append(cost, np.full(n, unmatched))
    graph = coo_array((costs, (rows.astype(np.int32), columns.astype(np.int32))), (n, 2 * n))
    a, b = min_weight_full_bipartite_matching(graph.tocsr())
    return a[b < n], b[b < n]


def _components(a: np.ndarray, b: np.ndarray, n: int) -> np.ndarray:
    return connected_components(coo_array((np.ones(len(a), np.int8), (a, b)), (n, n)), directed=False)[1]


def _edges(labels: np.ndarray) -> np.ndarray:
    """Where each run of equal labels starts, and where the last ends."""
    return np.append(np.flatnonzero(np.diff(labels, prepend=-1)), len(labels))
