"""The float32 tables that pass between stages. Their rows are in order of lane, then time.

One table costs a GPU one launch to select from, where separate arrays would cost one each.

places    LANE, FRAME                                          one row for each candidate
verdicts  LANE, FRAME, SPREAD, CHANCE_OF_P, CHANCE_OF_S, SHIFT  likewise
guesses   LANE, FRAME, SPREAD, PHASE, SCORE                     one row for each pick

SHIFT leads from a candidate to its onset, and SPREAD is the error to expect of that, both in frames. A
guess's FRAME includes the shift. A guess with a negative SCORE is no pick.
"""

import numpy as np

LANE, FRAME, SPREAD, CHANCE_OF_P, CHANCE_OF_S, SHIFT = range(6)
PHASE, SCORE = 3, 4
N_VERDICT_COLUMNS, N_GUESS_COLUMNS = 6, 5


def neighbours(places: np.ndarray, step: int, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row, the one `step` further on, its lag, and whether it is within `reach` in the same lane."""
    other = np.arange(len(places)) + step
    exists = (other >= 0) & (other < len(places))
    other = other.clip(0, len(places) - 1)
    lag = np.abs(places[other, FRAME] - places[:, FRAME])
    return other, lag, exists & (places[other, LANE] == places[:, LANE]) & (lag <= reach)
