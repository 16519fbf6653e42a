"""Stage 5: which candidates become picks."""

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.pickers._block import P, S
from gpupick.pickers._station.tables import Detections, Scored

# Candidates this near stand for one arrival, so their probabilities add up: so many frames, or so many
# spreads if that is more. At most so many are looked at on each side.
_SAME_FRAMES, _SAME_SPREADS, _N_NEIGHBOURS = 10.0, 2.5, 8
# A pick yields to a likelier one of its phase within these many frames, or twice the reach above.
_P_APART, _S_APART = 15.0, 20.0
# An event's merit is the log of its two probabilities. A missing S still counts for `no_s`; each frame from
# P to S and each other P between them costs; of two events the louder wins.
_MERIT = {"no_s": 0.05, "per_frame": 0.0005, "per_p": 1.0, "per_level": 0.15}
# An S is not timed on the sharper onset of a likely P just before it, nor a P on its S: they stay so many
# frames apart. Without such a neighbour there is more room than the refiner searches.
_LIKELY, _LEAST_S_MINUS_P, _AMPLE_ROOM = 0.4, 2.0, 100.0
# A score has so many times the scorer's odds. Real P are less plain than those of the training scenes, and
# more real bursts look like an S.
_P_ODDS, _S_ODDS = 1.25, 0.6
_RULES = {
    "same_frames": _SAME_FRAMES,
    "same_spreads": _SAME_SPREADS,
    "n_neighbours": _N_NEIGHBOURS,
    "likely": _LIKELY,
    "least_s_minus_p": _LEAST_S_MINUS_P,
    "ample_room": _AMPLE_ROOM,
    "p_odds": _P_ODDS,
    "s_odds": _S_ODDS,
}


def as_score(probability: Array, phase: int | np.ndarray) -> Array:
    odds = _P_ODDS + (_S_ODDS - _P_ODDS) * phase
    return odds * probability / (odds * probability + (1 - probability))


def every_arrival(scored: Scored, threshold: float) -> Detections:
    """The candidates that reach `threshold` and beat their neighbours. On a GPU this waits for the device."""
    if fused(scored.rows):
        rows, kept = launch(
            "auto_every_arrival",
            len(scored),
            scored=scored.rows,
            **_RULES,
            p_apart=_P_APART,
            s_apart=_S_APART,
            threshold=threshold,
            detection=Detections.N_COLUMNS,
            kept=(),
        )
        return Detections(rows[kept.nonzero()[0]])
    rows = np.arange(len(scored))
    phase = np.where(scored.s_probability > scored.p_probability, S, P)
    detections = _detections(scored, rows, phase)
    probability, kept = _probability(scored, rows, phase), detections.score >= threshold
    apart = np.maximum(np.where(phase == S, _S_APART, _P_APART), 2 * _SAME_SPREADS * scored.spread)
    for step in range(1, _N_NEIGHBOURS + 1):
        for direction, beats in ((-1, np.greater_equal), (1, np.greater)):
            other, _, near = scored.neighbour(direction * step, apart)
            kept &= ~(near & beats(_probability(scored, other, phase), probability))
    return Detections(detections.rows[kept])


def best_pairs(scored: Scored, n_lanes: int) -> Detections:
    """The P and the S of each lane's likeliest event."""
    if not len(scored):
        return Detections(scored.rows[:, : Detections.N_COLUMNS])
    if fused(scored.rows):
        shape = (2, Detections.N_COLUMNS)
        pairs: Array = launch(
            "auto_best_pair", n_lanes, scored=scored.rows, **_RULES, **_MERIT, detections=shape
        )
        return Detections(pairs.reshape(-1, Detections.N_COLUMNS))
    bounds = np.searchsorted(scored.lane, np.arange(n_lanes + 1))
    rows = [_best_pair(scored, range(*bounds[lane : lane + 2])) for lane in range(n_lanes)]
    detections = _detections(scored, np.ravel(rows), np.tile([P, S], n_lanes))
    detections.lane[:] = np.arange(n_lanes).repeat(2)  # A row without a pick too, to keep the table in order.
    return detections


def _best_pair(scored: Scored, rows: range) -> tuple[int, int]:
    if not rows:
        return -1, -1
    own = Scored(scored.rows[rows].astype(float))
    as_p = np.log(own.p_probability + 1e-6) + _MERIT["per_level"] * own.level
    as_s = np.log(own.s_probability + _MERIT["no_s"]) + _MERIT["per_p"] * own.p_probability
    # The cost of a pair is the difference of this between its S and its P.
    cost = _MERIT["per_frame"] * own.frame + _MERIT["per_p"] * np.cumsum(own.p_probability)
    paired = np.maximum.accumulate(as_p + cost)[:-1] + (as_s - cost)[1:]
    if paired.max(initial=-np.inf) < as_p.max() + np.log(0.5 * _MERIT["no_s"]):
        return rows[as_p.argmax()], -1
    second = paired.argmax() + 1
    return rows[(as_p + cost)[:second].argmax()], rows[second]


def _probability(scored: Scored, rows: np.ndarray, phase: np.ndarray) -> np.ndarray:
    return np.where(phase == S, scored.s_probability[rows], scored.p_probability[rows])


def _detections(scored: Scored, rows: np.ndarray, phase: np.ndarray) -> Detections:
    """A negative row gives a negative score."""
    score, same = np.zeros(len(rows), np.float32), np.maximum(_SAME_FRAMES, _SAME_SPREADS * scored.spread)
    onset, room = scored.frame + scored.shift, np.full(len(rows), _AMPLE_ROOM, np.float32)
    for step in range(-_N_NEIGHBOURS, _N_NEIGHBOURS + 1):
        other, _, near = scored.neighbour(step, same)
        score += _probability(scored, other[rows], phase) * near[rows]
        bounds = near[rows] & np.where(phase == S, step < 0, step > 0)
        bounds &= _probability(scored, other[rows], np.where(phase == S, P, S)) > _LIKELY
        room[bounds] = np.minimum(room, np.abs(onset[other[rows]] - onset[rows]) - _LEAST_S_MINUS_P)[bounds]
    chosen = Scored(scored.rows[rows.clip(0)])
    score = np.where(rows < 0, -1, as_score(score.clip(0, 1), phase))
    columns = [chosen.lane, chosen.frame + chosen.shift, chosen.spread, phase, score, room.clip(1)]
    return Detections(np.stack(columns, axis=1, dtype=np.float32))
