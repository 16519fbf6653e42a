"""Joins the picks of all blocks into wavefronts, and gives each wavefront one phase.

A block sees some hundreds of traces, and the P that tells an S for what it is may be visible only far from
them. So blocks report every arrival as both phases, and this step, on the host, decides for the whole array.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gpupick.pickers._block import P, S
from gpupick.pickers._wavefronts.scale import FRAME
from gpupick.pickers._wavefronts.subarrays import STEEPEST, Line

# Blocks report an arrival from this share of the threshold on, and a phase of it from this probability on.
CANDIDATE_SHARE, LEAST_PROBABILITY = 0.3, 0.02
# Working samples by which statics may part the onsets on two traces.
_STATICS = 2.5 * FRAME
# Subarrays: the longest stretch without picks that a wavefront crosses; the length over which its slope is
# taken there; and that over which its probability is averaged, on either side of a pick.
_LONGEST_BREAK, _SLOPE_LENGTH, _SMOOTHING = 8, 3, 3
# A wavefront spans at least this many subarrays, or half of a shorter line. What is felt on fewer is local.
_SHORTEST = 5
# Working samples: an onset of this uncertainty moves half the way to the wavefront.
_SHARP = 3.5
_PER_TRACE, _EXACT = 2**40, 2**20


def wavefront_picks(
    rows: np.ndarray, line: Line, rate: float, factor: int, threshold: float, one_event: bool
) -> np.ndarray:
    """One row for each arrival that belongs to a wavefront, with the score that its wavefront gives it.

    `factor` is the number of samples in a working sample.
    """
    if not len(rows):
        return rows
    along, size = line.along, line.size
    rows = rows[np.lexsort((rows["score"], rows["sample"], rows["trace"]))]
    keys, arrival = np.unique(rows["trace"] * _PER_TRACE + rows["sample"], return_inverse=True)
    row_of, probability = np.full((len(keys), 2), -1), np.zeros((len(keys), 2))
    row_of[arrival, rows["phase"]], probability[arrival, rows["phase"]] = np.arange(len(rows)), rows["score"]

    trace, sample = np.divmod(keys, _PER_TRACE)
    front = _wavefronts(trace, sample / factor, along / size, size)
    phase, confidence = _voted_phases(front, probability)
    score = _Along(front, _SMOOTHING * size).mean(probability.sum(axis=1).clip(0, 1)) * confidence
    n_traces = np.bincount(front, score >= threshold)[front]
    is_long = n_traces >= min(_SHORTEST * size, len(along) / 2)

    # A block that was sure of the other phase gave no row for this one, and its measures stand in.
    chosen = row_of[np.arange(len(keys)), phase]
    picks = rows[np.where(chosen >= 0, chosen, row_of.max(axis=1))]
    picks["phase"], picks["score"] = phase, score
    error = picks["uncertainty"] * (rate / factor)
    move = _steadied(sample / factor, error, along[trace] / size, front, size)
    picks["sample"] = np.maximum(sample + np.rint(move * factor).astype(np.int64), 0)
    picks["polarity"] *= phase == P
    picks["back_azimuth"][phase == S] = np.nan
    if one_event:
        return _one_event(picks, is_long, rows)
    return picks[is_long & (picks["score"] >= threshold)]


def _wavefronts(trace: np.ndarray, time: np.ndarray, along: np.ndarray, size: int) -> np.ndarray:
    """The number of each arrival's wavefront. Arrivals are in order of trace, then of time."""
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
    links = coo_array((np.ones(len(linked), bool), (linked, following[linked])), (n, n))
    return connected_components(links, directed=False)[1]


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
    keys = trace * _PER_TRACE + time.astype(np.int64)
    after = np.searchsorted(keys, wanted_trace * _PER_TRACE + wanted_time.astype(np.int64))
    either = np.stack([after - 1, after]).clip(0, len(keys) - 1)
    misfit = np.where(trace[either] == wanted_trace, np.abs(time[either] - wanted_time), np.inf)
    return np.where(misfit[0] <= misfit[1], *either), misfit.min(axis=0)


def _voted_phases(front: np.ndarray, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each arrival the phase of its wavefront, and the probability that this is right.

    The votes are log-odds, so a stretch that is sure outweighs a longer one that guesses.
    """
    p, s = np.maximum(probability, 0.5 * LEAST_PROBABILITY * probability.sum(axis=1, keepdims=True) + 1e-30).T
    weight = (p + s) ** 2
    odds_of_s = np.bincount(front, weight * np.log(s / p)) / np.bincount(front, weight)
    # Neighbouring votes repeat each other, so a whole wavefront counts as only two.
    confidence = 1 / (1 + np.exp(-2 * np.abs(odds_of_s)))
    return np.where(odds_of_s > 0, S, P)[front], confidence[front]


class _Along:
    """Running means along each wavefront, over `reach` arrivals on either side."""

    def __init__(self, front: np.ndarray, reach: int):
        self.order = np.argsort(front, kind="stable")
        places, fronts = np.arange(len(front)), front[self.order]
        self.begin, self.end = np.empty_like(places), np.empty_like(places)
        self.begin[self.order] = np.maximum(places - reach, np.searchsorted(fronts, fronts))
        self.end[self.order] = np.minimum(places + reach + 1, np.searchsorted(fronts, fronts, "right"))

    def mean(self, values: np.ndarray) -> np.ndarray:
        # Whole numbers add up exactly, and may wrap, so a mean does not depend on what else the table holds.
        sums = np.concatenate([[0], np.cumsum(np.rint(values[self.order] * _EXACT).astype(np.int64))])
        return (sums[self.end] - sums[self.begin]) / (self.end - self.begin) / _EXACT


def _steadied(
    time: np.ndarray, error: np.ndarray, along: np.ndarray, front: np.ndarray, size: int
) -> np.ndarray:
    """How far each onset moves to the line through its neighbours'. A sharp one stays: statics are real."""
    near, first = _Along(front, _SMOOTHING * size), np.unique(front, return_index=True)[1][front]
    x, t = along - along[first], time - time[first]
    mean_x, mean_t = near.mean(x), near.mean(t)
    slope = (near.mean(x * t) - mean_x * mean_t) / np.maximum(near.mean(x * x) - mean_x**2, 0.1)
    return (mean_t + slope * (x - mean_x) - t) * (1 - 1 / (1 + (error / _SHARP) ** 4))


def _one_event(picks: np.ndarray, is_long: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each trace's best P and its best S after that. With no P on a wavefront, it takes its likeliest."""

    def best(rows: np.ndarray, merit: np.ndarray) -> np.ndarray:
        rows = rows[np.lexsort((-merit, rows["trace"]))]
        return rows[np.unique(rows["trace"], return_index=True)[1]]

    merit, is_p = picks["score"] + is_long, picks["phase"] == P
    guesses = rows[rows["phase"] == P]
    p = best(np.concatenate([picks[is_p], guesses]), np.concatenate([merit[is_p], guesses["score"] - 1]))
    p_sample = np.full(rows["trace"].max() + 1, -1)
    p_sample[p["trace"]] = p["sample"]
    is_s = ~is_p & (picks["sample"] > p_sample[picks["trace"]])
    return np.concatenate([p, best(picks[is_s], merit[is_s])])
