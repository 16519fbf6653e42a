"""Follows each wavefront from trace to trace, and across breaks."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gpupick.pickers._wavefronts.scale import FRAME
from gpupick.pickers._wavefronts.subarrays import STEEPEST

# Working samples by which statics may part the onsets on two traces.
_STATICS = 2.5 * FRAME
# Working samples within which one trace has only one arrival of a phase.
CLOSE = 10 * FRAME
# Subarrays: the longest stretch without picks that a wavefront crosses, and the length over which its slope
# is taken there.
_LONGEST_BREAK, _SLOPE_LENGTH = 8, 3
# The mean probability of a piece that may be joined to another.
_PLAIN = 0.5
PER_TRACE, _EXACT = 2**40, 2**20


def followed(
    trace: np.ndarray, time: np.ndarray, probability: np.ndarray, along: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals that are kept, and the number of each one's wavefront.

    Arrivals are in order of trace, then of time, and `probability` is (arrival, phase).
    """
    either, phase = probability.sum(axis=1), probability.argmax(axis=1)
    # Two close arrivals of one phase are two guesses at an emergent onset.
    kept = _likelier((np.diff(trace) == 0) & (np.diff(time) < CLOSE) & (np.diff(phase) == 0), either)
    trace, time = trace[kept], time[kept]
    front = _joined(_linked(trace, time, along, size), trace, time, probability[kept], size)
    # Where joined pieces overlap the later one stays, for what runs ahead of a wave is a precursor.
    once = np.r_[(np.diff(trace) != 0) | (np.diff(front) != 0), True]
    return kept[once], front[once]


def _likelier(rivals_next: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """The places of the arrivals that do not lose to the one before or after them."""
    first = np.flatnonzero(rivals_next)
    return np.delete(np.arange(len(probability)), first + (probability[first] >= probability[first + 1]))


def _linked(trace: np.ndarray, time: np.ndarray, along: np.ndarray, size: int) -> np.ndarray:
    """The number of each arrival's piece of wavefront."""
    n = len(trace)
    following, preceding = np.full(n, -1), np.full(n, -1)
    for step in range(1, _LONGEST_BREAK * size + 1):
        ends = np.flatnonzero((following < 0) & (trace + step < len(along)))
        starts = np.flatnonzero(preceding < 0)
        way = along[trace[ends] + step] - along[trace[ends]]
        slope = _slopes(ends, preceding, trace, time, along, size) if step > 1 else 0.0
        # Next to a trace the slope is not yet known, and further off it is known only roughly.
        tolerance = _STATICS + np.minimum(way, _LONGEST_BREAK) * STEEPEST * (1 if step == 1 else 0.2)
        other, misfit = _nearest(trace[starts], time[starts], trace[ends] + step, time[ends] + slope * way)
        close = np.flatnonzero(misfit <= tolerance)
        close = close[np.argsort(misfit[close], kind="stable")]
        close = close[np.unique(other[close], return_index=True)[1]]
        following[ends[close]], preceding[starts[other[close]]] = starts[other[close]], ends[close]
    linked = np.flatnonzero(following >= 0)
    return _groups(linked, following[linked], n)


def _groups(a: np.ndarray, b: np.ndarray, n: int) -> np.ndarray:
    """The group of each of `n` things, where each of `a` is linked to its place in `b`."""
    return connected_components(coo_array((np.ones(len(a), bool), (a, b)), (n, n)), directed=False)[1]


def _joined(
    front: np.ndarray, trace: np.ndarray, time: np.ndarray, probability: np.ndarray, size: int
) -> np.ndarray:
    """Wavefronts, with plain pieces of one phase as one where they run side by side or a step parts them."""
    p, s = (np.bincount(front, x) / np.bincount(front) for x in probability.T)
    plain = np.flatnonzero((p + s)[front] > _PLAIN)
    if not len(plain):
        return front
    is_s, own, pairs = s > p, front[plain], []
    for step in (-size, -1, 1, size):
        nearest, misfit = _nearest(trace[plain], time[plain], trace[plain] + step, time[plain])
        other = own[nearest]
        pairs.append(
            np.stack([own, other])[:, (misfit < CLOSE) & (own != other) & (is_s[own] == is_s[other])]
        )
    a, b = np.concatenate(pairs, axis=1)
    return _groups(a, b, len(p))[front]


def _slopes(
    ends: np.ndarray, preceding: np.ndarray, trace: np.ndarray, time: np.ndarray, along: np.ndarray, size: int
) -> np.ndarray:
    back = ends
    for _ in range(_SLOPE_LENGTH * size):
        back = np.where(preceding[back] >= 0, preceding[back], back)
    length = np.maximum(along[trace[ends]] - along[trace[back]], 1)
    return ((time[ends] - time[back]) / length).clip(-1.5 * STEEPEST, 1.5 * STEEPEST)


def _nearest(
    trace: np.ndarray, time: np.ndarray, wanted_trace: np.ndarray, wanted_time: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest arrival on each wanted trace, and how far off it is; infinitely, if there is none."""
    keys = trace * PER_TRACE + time.astype(np.int64)
    after = np.searchsorted(keys, wanted_trace * PER_TRACE + wanted_time.astype(np.int64))
    either = np.stack([after - 1, after]).clip(0, len(keys) - 1)
    misfit = np.where(trace[either] == wanted_trace, np.abs(time[either] - wanted_time), np.inf)
    return np.where(misfit[0] <= misfit[1], *either), misfit.min(axis=0)


class Along:
    """Running sums along each wavefront, over `reach` arrivals on either side."""

    def __init__(self, front: np.ndarray, reach: int):
        self.order = np.argsort(front, kind="stable")
        places, fronts = np.arange(len(front)), front[self.order]
        self.begin, self.end = np.empty_like(places), np.empty_like(places)
        self.begin[self.order] = np.maximum(places - reach, np.searchsorted(fronts, fronts))
        self.end[self.order] = np.minimum(places + reach + 1, np.searchsorted(fronts, fronts, "right"))

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.sum(values) / (self.end - self.begin)

    def sum(self, values: np.ndarray) -> np.ndarray:
        # Whole numbers add up exactly, and may wrap, so a mean does not depend on what else the table holds.
        sums = np.concatenate([[0], np.cumsum(np.rint(values[self.order] * _EXACT).astype(np.int64))])
        return (sums[self.end] - sums[self.begin]) / _EXACT
