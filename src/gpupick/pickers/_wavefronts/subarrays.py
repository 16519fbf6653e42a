"""A line of traces, divided into subarrays of equally many. Beams and probabilities are made once for each.

Slowness is counted in working samples of delay from one subarray to the next.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# The beams try up to this slowness, either way.
STEEPEST = 16.0
# A beam spans about this many subarrays on either side, so `neighbors` is this many times their size.
PER_NEIGHBORHOOD = 4

# Metres per second along the line that the steepest slowness stands for: in a subarray of the usual size, and
# at most. Traces that are too far apart for the fastest arrivals are picked alone.
_SLOW_S, _P = 800.0, 3000.0
_USUAL, _LARGEST = 12, 16
_FEWEST_SUBARRAYS = 8


def spacing_of(distance: np.ndarray | None) -> float | None:
    """The usual metres from one trace to the next, if the traces lie in a row."""
    if distance is None or len(distance) < 3 or not np.isfinite(distance).all():
        return None
    steps = np.abs(np.diff(distance))
    # Offsets from a source in mid-spread run back and forth once. Shuffled traces do so all the time.
    in_a_row = steps.sum() <= 3 * np.ptp(distance)
    return float(np.median(steps)) or None if in_a_row else None


def default_neighbors(spacing: float, n_traces: int, working_rate: float) -> int:
    """As many as the slownesses that are tried can span; so none where stations are far apart."""
    most, size = int(_spanned(_P, spacing, working_rate)), _spanned(_SLOW_S, spacing, working_rate)
    # A small subarray stacks little, so it gives up the slowest waves for more traces.
    size = min(round(max(size, (_USUAL * size) ** 0.5)), _LARGEST, max(n_traces // _FEWEST_SUBARRAYS, 1))
    return PER_NEIGHBORHOOD * min(size, most)


def subarray_size(neighbors: int, spacing: float | None, working_rate: float) -> int:
    size = -(-neighbors // PER_NEIGHBORHOOD)
    return size if spacing is None else max(min(size, int(_spanned(_P, spacing, working_rate))), 1)


def _spanned(velocity: float, spacing: float, working_rate: float) -> float:
    """The size of a subarray for which a wave of that velocity is the steepest."""
    return STEEPEST / working_rate * velocity / spacing


@dataclass(frozen=True, eq=False)
class Subarrays:
    """Those of one block. They are counted from the recording's first trace, so blocks agree on them."""

    size: int
    n_absent: int  # traces of the first subarray that lie before the block
    positions: np.ndarray  # (trace,): along the line, in subarrays

    def __len__(self) -> int:
        return -(-(self.n_absent + len(self.positions)) // self.size)

    @cached_property
    def of_trace(self) -> np.ndarray:
        return (self.n_absent + np.arange(len(self.positions))) // self.size

    @cached_property
    def centres(self) -> np.ndarray:
        return np.bincount(self.of_trace, self.positions) / np.bincount(self.of_trace)

    @cached_property
    def offsets(self) -> np.ndarray:
        """Of each trace from the centre of its subarray."""
        return (self.positions - self.centres[self.of_trace]).astype(np.float32)

    def steps(self, reach: int) -> np.ndarray:
        """(subarray, 2 * reach + 1): the way to the centres of those around it."""
        others = np.arange(len(self))[:, None] + np.arange(-reach, reach + 1)
        return (self.centres[others.clip(0, len(self) - 1)] - self.centres[:, None]).astype(np.float32)

    def sums(self, x: np.ndarray) -> np.ndarray:
        """Over the traces of each subarray, which are the second axis of `x`."""
        return np.add.reduceat(x, np.searchsorted(self.of_trace, np.arange(len(self))), axis=1)

    @property
    def arguments(self) -> dict[str, int]:
        """What `Subarray` in wavefront.h is made from."""
        return {"size": self.size, "n_absent": self.n_absent, "n_traces": len(self.positions)}


@dataclass(frozen=True, eq=False)
class Line:
    """All the traces of a recording."""

    along: np.ndarray  # (trace,): the way along the line, in usual spacings
    spacing: float | None  # metres, if known
    size: int  # of a subarray

    def subarrays(self, first_trace: int, n_traces: int) -> Subarrays:
        return Subarrays(self.size, first_trace % self.size, self.along[first_trace:][:n_traces] / self.size)
