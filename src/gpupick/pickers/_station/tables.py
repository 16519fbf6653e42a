"""The tables that pass between stages, with their rows in order of lane and then time.

Each is one float32 array with named columns: selecting rows from one array costs a GPU one launch, where
separate arrays would cost one each. auto.h names the same columns for the kernels.
"""

from dataclasses import dataclass

import numpy as np

from gpupick._kernels import Array


@dataclass(frozen=True)
class _Column:
    position: int

    def __get__(self, table: "Candidates", owner: type) -> Array:
        return table.rows[:, self.position]


@dataclass(frozen=True)
class Candidates:
    """The frames at which the energy rises."""

    rows: Array

    lane = _Column(0)
    frame = _Column(1)

    def __len__(self) -> int:
        return len(self.rows)

    def neighbour(self, step: int, reach: float | np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row `step` further on, its lag in frames, and whether it is in the lane and within `reach`."""
        other = np.arange(len(self)) + step
        exists = (other >= 0) & (other < len(self))
        other = other.clip(0, len(self) - 1)
        lag = np.abs(self.frame[other] - self.frame)
        return other, lag, exists & (self.lane[other] == self.lane) & (lag <= reach)


class Scored(Candidates):
    """Candidates with the scorer's outputs."""

    N_COLUMNS = 7

    spread = _Column(2)  # frames: the error to expect of `frame + shift`
    p_probability = _Column(3)
    s_probability = _Column(4)
    shift = _Column(5)  # frames from the candidate to its onset
    level = _Column(6)  # the mean log energy just after the candidate


class Detections(Candidates):
    """Picks before their onsets are timed. `frame` has a fraction here."""

    N_COLUMNS = 6

    spread = _Column(2)
    phase = _Column(3)
    score = _Column(4)  # negative in a row that is no pick
    room = _Column(5)  # frames: how much earlier an S's onset may be, or how much later a P's
