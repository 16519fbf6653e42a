"""The probability that an arrival is real, and that its wavefront is an S, from the wavefront as a whole.

The detector sees a few subarrays at a time. Two logistic regressions, which `training/wavefronts` fits, add
what it cannot see: how far a wavefront goes, and which others come before and after it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from gpupick.pickers._wavefronts.linking import Along
from gpupick.pickers._wavefronts.network import fitted
from gpupick.pickers._wavefronts.scale import FRAME
from gpupick.pickers._wavefronts.subarrays import Line

# A block reports a phase of an arrival from this share of its probability on.
LEAST_SHARE = 0.02
# Subarrays on either side, over which the detector's probabilities are averaged.
_NEAR, _FAR = 2, 16
# Working samples: the longest time from a P to its S.
_LONGEST_LAG = 400 * FRAME
# Two wavefronts that cross this many of the same subarrays are in order.
_IN_ORDER = 5


class Fronts(NamedTuple):
    """The arrivals of a recording, in order of trace and then of time."""

    trace: np.ndarray
    time: np.ndarray  # working samples
    front: np.ndarray  # the number of each one's wavefront
    probability: np.ndarray  # (arrival, phase), from the detector


def probabilities(fronts: Fronts, line: Line) -> tuple[np.ndarray, np.ndarray]:
    """For each arrival: that it is real, and that it is an S."""
    real = _regression(arrival_cues(fronts, line), fitted()["is_real"])
    return real, _regression(phase_cues(fronts, real, line), fitted()["is_s"])[fronts.front]


def _regression(cues: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    # A matrix product would round by the number of rows.
    return expit(sum(cue * weight for cue, weight in zip(cues, weights, strict=False)) + weights[-1])


def arrival_cues(fronts: Fronts, line: Line) -> list[np.ndarray]:
    """The probability nearby and far along the wavefront, and the share of the line there that it covers."""
    either, reach = fronts.probability.sum(axis=1).clip(0, 1), _FAR * line.size
    near, far = Along(fronts.front, _NEAR * line.size), Along(fronts.front, reach)
    n_traces = np.minimum(fronts.trace + reach + 1, len(line.along)) - np.maximum(fronts.trace - reach, 0)
    means = [logit(each.mean(either).clip(0.01, 0.95)) for each in (near, far)]
    return [*means, np.log((far.sum(either) / n_traces).clip(0.005, 1))]


def phase_cues(fronts: Fronts, real: np.ndarray, line: Line) -> list[np.ndarray]:
    """For each wavefront: the vote of its arrivals, and whether a P or an S comes next before and after it.

    The votes are log-odds, so a stretch that is sure outweighs a longer one that guesses.
    """
    trace, time, front, probability = fronts
    p, s = np.maximum(probability, 0.5 * LEAST_SHARE * probability.sum(axis=1, keepdims=True) + 1e-30).T
    vote = np.bincount(front, (p + s) ** 2 * np.log(s / p)) / np.bincount(front, (p + s) ** 2)

    likely = np.flatnonzero(real > 0.5)
    follows = (np.diff(trace[likely]) == 0) & (np.diff(time[likely]) < _LONGEST_LAG)
    earlier, later = front[likely[:-1][follows]], front[likely[1:][follows]]
    enough = np.bincount(front).clip(max=_IN_ORDER * line.size)
    order = [
        np.minimum(np.bincount(own, expit(sign * 2 * vote[other]), len(vote)) / enough, 1)
        for own, other in ((later, earlier), (earlier, later))
        for sign in (-1, 1)
    ]
    return [vote, *order]
