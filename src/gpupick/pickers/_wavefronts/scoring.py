"""The probability that an arrival is real, and that its wavefront is an S, from the wavefront as a whole.

The detector sees a few subarrays at a time. Two small perceptrons, which `training/wavefronts` fits, add
what it cannot see: how far a wavefront goes, and which others come before and after it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from gpupick.pickers._wavefronts.linking import CLOSE, PER_TRACE, Along
from gpupick.pickers._wavefronts.network import fitted
from gpupick.pickers._wavefronts.scale import FRAME
from gpupick.pickers._wavefronts.subarrays import Line

# A block reports a phase of an arrival from this share of its probability on.
LEAST_SHARE = 0.02
# Subarrays on either side, over which the detector's probabilities are averaged.
_REACHES = (2, 12, 32)
# The probability from which an arrival counts in the order of others.
_LIKELY = 0.25
# Working samples: the longest time from a P to its S.
_LONGEST_LAG = 400 * FRAME
# Two wavefronts that cross this many of the same subarrays are in order.
_IN_ORDER = 5
# The share of its probability that a wavefront keeps if it looks like a converted wave.
_CONVERTED = 0.25


class Fronts(NamedTuple):
    """The arrivals of a recording, in order of trace and then of time."""

    trace: np.ndarray
    time: np.ndarray  # working samples
    front: np.ndarray  # the number of each one's wavefront
    probability: np.ndarray  # (arrival, phase), from the detector


def probabilities(fronts: Fronts, line: Line) -> tuple[np.ndarray, np.ndarray]:
    """For each arrival: that it is real, and that it is an S."""
    of_arrivals, of_fronts = cues(fronts, line)
    _, after_p, *_ = of_fronts
    real = _perceptron(of_arrivals, "is_real")
    is_likely = real > _LIKELY
    # On one component, nothing else tells a lone S from a P for sure, and a first arrival is mostly a P.
    is_s = _perceptron(of_fronts, "is_s") * _follows_another(fronts, is_likely, line.size)
    is_converted = _runs_into_an_s(fronts, is_likely, is_s > 0.5) & (after_p > 0.5)
    return real * np.where(is_converted, _CONVERTED, 1)[fronts.front], is_s[fronts.front]


def _runs_into_an_s(fronts: Fronts, is_likely: np.ndarray, is_s: np.ndarray) -> np.ndarray:
    """For each wavefront, whether it is a P that meets an S. After another P, that is a converted wave."""
    trace, time, front = (x[is_likely] for x in fronts[:3])
    meets = (np.diff(trace) == 0) & (np.diff(time) < CLOSE) & is_s[front[1:]]
    return (np.bincount(front[:-1][meets], minlength=len(is_s)) > 0) & ~is_s


def _follows_another(fronts: Fronts, is_likely: np.ndarray, size: int) -> np.ndarray:
    """For each wavefront, whether a likely arrival comes before it.

    That is on most of its traces, or else long before on its stretch of line or the next. What lies just
    before a part of it is another piece of the same arrival.
    """
    trace, time, front, _ = fronts
    start = np.full(front.max() + 1, np.inf)
    np.minimum.at(start, front, time)
    stretch = trace // (_REACHES[1] * size) * PER_TRACE
    likely = np.sort((stretch + time.astype(np.int64))[is_likely])
    n_before = 0
    for step in (-PER_TRACE, 0, PER_TRACE):
        own = stretch + step + start[front].astype(np.int64)
        n_before += np.searchsorted(likely, own - CLOSE) - np.searchsorted(likely, own - _LONGEST_LAG)
    is_second = np.r_[False, is_likely[:-1] & (np.diff(trace) == 0) & (np.diff(time) < _LONGEST_LAG)]
    return (np.bincount(front, n_before) > 0) | (2 * np.bincount(front, is_second) > np.bincount(front))


def _perceptron(inputs: list[np.ndarray], name: str) -> np.ndarray:
    """Summed term by term, because a matrix product would round by the size of the table."""
    hidden, output = fitted()[f"{name}_hidden"], fitted()[f"{name}_output"][:, 0]
    total = output[-1]
    for weights, weight in zip(hidden.T, output[:-1], strict=True):
        unit = sum(x * w for x, w in zip(inputs, weights[:-1], strict=True)) + weights[-1]
        total = total + weight * np.maximum(unit, 0)
    return expit(total)


def cues(fronts: Fronts, line: Line) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Those of each arrival, and those of each wavefront, which are among the former."""
    trace, _, front, probability = fronts
    either, means, shares = probability.sum(axis=1).clip(0, 1), [], []
    for reach in (n * line.size for n in _REACHES):
        along = Along(front, reach)
        n_traces = np.minimum(trace + reach + 1, len(line.along)) - np.maximum(trace - reach, 0)
        means.append(along.mean(either))
        shares.append(np.minimum((along.end - along.begin) / n_traces, 1))
    vote = _vote(fronts)
    of_fronts = [vote, *_order(fronts, vote, means[1] * np.sqrt(shares[1]) > _LIKELY, line.size)]
    of_arrivals = [*(logit(x.clip(0.01, 0.95)) for x in means), *map(np.log, shares[1:])]
    of_arrivals += [np.full(len(trace), np.log(min(len(line.along) / line.size, 2 * _REACHES[-1])))]
    return _single([*of_arrivals, *(x[front] for x in of_fronts)]), _single(of_fronts)


def _single(arrays: list[np.ndarray]) -> list[np.ndarray]:
    return [x.astype(np.float32) for x in arrays]


def _vote(fronts: Fronts) -> np.ndarray:
    """Each wavefront's log-odds of S. A stretch that is sure outweighs a longer one that guesses."""
    least = 0.5 * LEAST_SHARE * fronts.probability.sum(axis=1, keepdims=True) + 1e-30
    p, s = np.maximum(fronts.probability, least).T
    return np.bincount(fronts.front, (p + s) ** 2 * np.log(s / p)) / np.bincount(fronts.front, (p + s) ** 2)


def _order(fronts: Fronts, vote: np.ndarray, is_likely: np.ndarray, size: int) -> list[np.ndarray]:
    """For each wavefront, from 0 to 1: that a P comes next before it, an S before, a P after, an S after."""
    trace, time, front, _ = fronts
    likely, own = np.flatnonzero(is_likely), np.arange(len(trace))
    enough, order = np.bincount(front).clip(max=_IN_ORDER * size), []
    if not len(likely):
        return [np.zeros(len(vote))] * 4
    for place in (np.searchsorted(likely, own) - 1, np.searchsorted(likely, own, "right")):
        other = likely[place.clip(0, len(likely) - 1)]
        counts = (place >= 0) & (place < len(likely)) & (trace[other] == trace)
        counts &= np.abs(time[other] - time) < _LONGEST_LAG
        is_s = expit(2 * vote)[front[other]]
        order += [np.minimum(np.bincount(front, counts * x) / enough, 1) for x in (1 - is_s, is_s)]
    return order
