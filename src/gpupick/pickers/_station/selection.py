"""Stage 5: which candidates become picks."""

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.pickers._block import P, S
from gpupick.pickers._station.scorer import N_HEARD, REACH
from gpupick.pickers._station.tables import (
    CHANCE_OF_P,
    CHANCE_OF_S,
    FRAME,
    LANE,
    N_GUESS_COLUMNS,
    SCORE,
    SHIFT,
    SPREAD,
    neighbours,
)

# Candidates this many frames apart stand for one arrival, so their chances add up. Peaks are 3 apart or more.
_SAME, _N_SAME = 9.0, 3
# A pick yields to a likelier one of its phase within these many frames.
_P_REACH, _S_REACH, _N_RIVALS = 15.0, 25.0, 8
# An event's merit is the log of its two chances. A missing S still counts for `no_s`; each frame from P to S
# and each other P between them costs; of two events the louder wins.
_MERIT = {"no_s": 0.05, "per_frame": 0.001, "per_p": 1.0, "per_level": 0.02}


def every_arrival(verdicts: Array, threshold: float) -> Array:
    """Guesses for the candidates that reach `threshold`. On a GPU this waits for the device."""
    if fused(verdicts):
        rivals = {"n_most": _N_RIVALS, "p_reach": _P_REACH, "s_reach": _S_REACH, "threshold": threshold}
        guesses, kept = launch(
            "auto_standouts",
            len(verdicts),
            verdicts=verdicts,
            **rivals,
            n_heard=N_HEARD,
            heard_reach=REACH,
            same=_SAME,
            n_same=_N_SAME,
            guess=N_GUESS_COLUMNS,
            kept=(),
        )
        return guesses[kept.nonzero()[0]]
    rows = np.arange(len(verdicts))
    phase = (verdicts[:, CHANCE_OF_S] > verdicts[:, CHANCE_OF_P]).astype(int)
    guesses = _guesses(verdicts, rows, phase)
    guesses[:, SCORE] *= np.where(phase == S, _trust_in_s(verdicts, guesses[:, SCORE]), 1)
    chance, kept = verdicts[rows, CHANCE_OF_P + phase], guesses[:, SCORE] >= threshold
    for step in range(1, _N_RIVALS + 1):
        for direction, beats in ((-1, np.greater_equal), (1, np.greater)):
            other, lag, counts = neighbours(verdicts, direction * step, _S_REACH)
            near = counts & ((phase == S) | (lag <= _P_REACH))
            kept &= ~(near & beats(verdicts[other, CHANCE_OF_P + phase], chance))
    return guesses[kept]


def _trust_in_s(verdicts: np.ndarray, score: np.ndarray) -> np.ndarray:
    """An S with no sign of a P before it is mostly a knock, so its score is cubed."""
    support = np.zeros_like(score)
    for step in range(1, N_HEARD + 1):
        other, _, counts = neighbours(verdicts, -step, REACH)
        support = np.maximum(2 * verdicts[other, CHANCE_OF_P] * counts, support)
    return score**2 + (1 - score**2) * support.clip(0, 1)


def best_pairs(verdicts: Array, levels: Array, n_lanes: int) -> Array:
    """Guesses for the P and the S of each lane's likeliest event."""
    if not len(verdicts):
        return verdicts[:, :N_GUESS_COLUMNS]
    if fused(verdicts):
        guesses = launch(
            "auto_pair",
            n_lanes,
            verdicts=verdicts,
            levels=levels,
            same=_SAME,
            n_same=_N_SAME,
            **_MERIT,
            guesses=(2, N_GUESS_COLUMNS),
        )
        return guesses.reshape(-1, N_GUESS_COLUMNS)
    bounds = np.searchsorted(verdicts[:, LANE], np.arange(n_lanes + 1))
    pairs = [_best_pair(verdicts, levels, range(*bounds[lane : lane + 2])) for lane in range(n_lanes)]
    guesses = _guesses(verdicts, np.ravel(pairs), np.tile([P, S], n_lanes))
    guesses[:, LANE] = np.arange(n_lanes).repeat(2)  # An empty guess too, so that the table stays in order.
    return guesses


def _best_pair(verdicts: np.ndarray, levels: np.ndarray, rows: range) -> tuple[int, int]:
    if not rows:
        return -1, -1
    frame, p, s = verdicts[rows][:, [FRAME, CHANCE_OF_P, CHANCE_OF_S]].T.astype(float)
    as_p = np.log(p + 1e-6) + _MERIT["per_level"] * levels[rows].sum(axis=1)
    toll = _MERIT["per_frame"] * frame + _MERIT["per_p"] * np.cumsum(p)
    opened = as_p + toll
    paired = (
        np.maximum.accumulate(opened)[:-1] + (np.log(s + _MERIT["no_s"]) - toll + _MERIT["per_p"] * p)[1:]
    )
    if paired.max(initial=-np.inf) < as_p.max() + np.log(0.5 * _MERIT["no_s"]):
        return rows[as_p.argmax()], -1
    second = paired.argmax() + 1
    return rows[opened[:second].argmax()], rows[second]


def _guesses(verdicts: np.ndarray, rows: np.ndarray, phase: np.ndarray) -> np.ndarray:
    score = np.zeros(len(rows), np.float32)
    for step in range(-_N_SAME, _N_SAME + 1):
        other, _, counts = neighbours(verdicts, step, _SAME)
        score += verdicts[other[rows], CHANCE_OF_P + phase] * counts[rows]
    chosen = verdicts[rows.clip(0)].T
    columns = [
        chosen[LANE],
        chosen[FRAME] + chosen[SHIFT],
        chosen[SPREAD],
        phase,
        np.where(rows < 0, -1, score.clip(0, 1)),
    ]
    return np.stack(columns, axis=1, dtype=np.float32)
