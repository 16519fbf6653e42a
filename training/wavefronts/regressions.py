"""Fits the two logistic regressions of `_wavefronts/scoring.py`, on what the networks find in wide scenes."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from gpupick.pickers._wavefronts import scoring, timing
from gpupick.pickers._wavefronts.arrivals import CANDIDATE, arrivals_of, summed_probabilities
from gpupick.pickers._wavefronts.linking import linked
from gpupick.pickers._wavefronts.network import detect
from gpupick.pickers._wavefronts.scale import FRAME
from gpupick.pickers._wavefronts.subarrays import Line
from training.wavefronts.detector import features_of, labels
from training.wavefronts.scenes import Scene

# Working samples: a pick this near to a true onset is real.
_TOLERANCE = 4 * FRAME


class Example(NamedTuple):
    fronts: scoring.Fronts
    line: Line
    phase: np.ndarray  # of each arrival; -1 for a false one


def example(scene: Scene) -> Example:
    features, subarrays = features_of(scene), scene.subarrays
    arrivals = arrivals_of(summed_probabilities(detect(features, len(subarrays))), CANDIDATE, with_best=False)
    expected = timing.expected_onsets(arrivals, subarrays)
    kept = np.flatnonzero(scene.recorded.any(axis=1)[expected.lane])
    trace, arrival, time = (
        x[kept[np.lexsort((expected.onset[kept], expected.lane[kept]))]] for x in expected
    )
    trace, phase = trace.astype(np.int64), np.full(len(trace), -1)
    for (_, onsets, _), (named, *_) in zip(scene.arrivals, labels(scene, features), strict=True):
        phase[np.abs(onsets[trace] - time) <= _TOLERANCE] = named
    front = linked(trace, time, subarrays.positions, subarrays.size) if len(trace) else trace
    probability = np.stack([arrivals.p_probability, arrivals.s_probability], axis=1)[arrival].clip(0, 1)
    line = Line(subarrays.positions * subarrays.size, None, subarrays.size)
    return Example(scoring.Fronts(trace, time, front, probability), line, phase)


def fitted(examples: list[Example]) -> dict[str, np.ndarray]:
    """Each subarray counts once, whatever its size."""
    examples = [each for each in examples if len(each.phase)]
    phase = np.concatenate([each.phase for each in examples])
    weight = np.concatenate([np.full(len(each.phase), 1 / each.line.size) for each in examples])
    cues = [np.column_stack(scoring.arrival_cues(fronts, line)) for fronts, line, _ in examples]
    is_real = _regression(np.concatenate(cues), phase >= 0, weight)
    cues = [
        np.column_stack(scoring.phase_cues(fronts, expit(x @ is_real[:-1] + is_real[-1]), line))[fronts.front]
        for x, (fronts, line, _) in zip(cues, examples, strict=True)
    ]
    return {"is_real": is_real, "is_s": _regression(np.concatenate(cues), phase == 1, weight * (phase >= 0))}


def _regression(cues: np.ndarray, truth: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """By Newton's method. The bias comes last."""
    x = np.column_stack([cues, np.ones(len(cues))])
    coefficients = np.zeros(x.shape[1])
    for _ in range(12):
        p = expit(x @ coefficients)
        curvature = (x.T * weight * p * (1 - p)) @ x + np.eye(x.shape[1])
        coefficients += np.linalg.solve(curvature, x.T @ (weight * (truth - p)) - coefficients)
    return coefficients
