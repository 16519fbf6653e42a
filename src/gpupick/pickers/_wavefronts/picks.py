"""Joins the picks of all blocks into wavefronts, and gives each wavefront one phase.

A block sees some hundreds of traces, and the P that tells an S for what it is may be visible only far from
them. So blocks report every arrival as both phases, and this step, on the host, decides for the whole array.
"""

import numpy as np

from gpupick.pickers._block import P, S
from gpupick.pickers._wavefronts.linking import PER_TRACE, Along, followed
from gpupick.pickers._wavefronts.scoring import Fronts, probabilities
from gpupick.pickers._wavefronts.subarrays import Line

# A wavefront spans at least this many subarrays, or half of a shorter line. What is felt on fewer is local.
_SHORTEST = 5
# An onset whose uncertainty is `_SHARP` working samples moves half the way to the line through those within
# `_SMOOTHING` subarrays.
_SHARP, _SMOOTHING = 3.5, 3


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
    keys, arrival = np.unique(rows["trace"] * PER_TRACE + rows["sample"], return_inverse=True)
    row_of, probability = np.full((len(keys), 2), -1), np.zeros((len(keys), 2))
    row_of[arrival, rows["phase"]], probability[arrival, rows["phase"]] = np.arange(len(rows)), rows["score"]

    trace, sample = np.divmod(keys, PER_TRACE)
    kept, front = followed(trace, sample / factor, probability, along / size, size)
    trace, sample, row_of, probability = trace[kept], sample[kept], row_of[kept], probability[kept]
    real, is_s = probabilities(Fronts(trace, sample / factor, front, probability), line)
    phase, score = np.where(is_s > 0.5, S, P), real * np.maximum(is_s, 1 - is_s)
    n_traces = np.bincount(front, score >= threshold)[front]
    is_long = n_traces >= min(_SHORTEST * size, len(along) / 2)

    # A block that was sure of the other phase gave no row for this one, and its measures stand in.
    chosen = row_of[np.arange(len(kept)), phase]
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


def _steadied(
    time: np.ndarray, error: np.ndarray, along: np.ndarray, front: np.ndarray, size: int
) -> np.ndarray:
    """How far each onset moves to the line through its neighbours'. A sharp one stays: statics are real."""
    near, first = Along(front, _SMOOTHING * size), np.unique(front, return_index=True)[1][front]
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
