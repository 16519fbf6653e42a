"""What a picker is given, and what it gives back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._condition import FRAME, Lanes, recorded
from gpupick.ops._windows import rows, windows

P, S = 0, 1


@dataclass(frozen=True)
class Block:
    """Lanes of float32 samples, without offset or gaps and within +-2, on the host or on a GPU.

    Lane `segment * n_traces + trace` is that segment of that trace. In event mode a lane is a whole trace.
    """

    x: Array  # (lane, component, time) at `rate / factor`, one component or Z, N, E; zero if missing
    rate: float  # the recording's
    live: Array  # (lane, component): 1 if the component is there, else 0
    lead: Array  # (lane,): the vertical, or the first component there is
    n_traces: int
    first_trace: int = 0  # the position of trace 0 in the recording, and so in its `Geometry`
    factor: int = 1  # the picker's `_decimation`
    n_missing: Array | None = None  # as in `Lanes`
    gain: Array = None  # (lane,): what the input was multiplied by

    @classmethod
    def of(cls, lanes: Lanes, rate: float, traces: range, factor: int = 1) -> Self:
        return cls(
            lanes.x,
            rate,
            lanes.live,
            lanes.lead,
            len(traces),
            traces.start,
            factor,
            lanes.n_missing,
            lanes.gain,
        )

    @property
    def decimated(self) -> Array:
        """`x`, for a picker that decimates. Sample m is centred on the recording's sample `m * factor`."""
        return self.x

    @property
    def n_samples(self) -> int:
        """At the recording's rate."""
        return self.x.shape[2] * self.factor

    def windows(self, lane: Array, start: Array, length: int) -> Array:
        """(window, component, time) at the recording's rate, for `Picker._at_full_rate`."""
        if self.n_samples != self.x.shape[2]:
            raise TypeError("a decimated block has no samples at the full rate; use them in _at_full_rate")
        return windows(self.x, lane, start, length)

    def recorded(self, hop: int) -> Array:
        """(lane, frame), for frames of `hop` decimated samples: 1 on data, 0 in gaps and padding."""
        n_missing = self.n_missing
        if n_missing is None:
            n_missing = namespace(self.x).zeros((*self.live.shape, -(-self.x.shape[2] // FRAME)), np.float32)
        return recorded(n_missing, self.live, hop, self.x.shape[2] // hop)

    @cached_property
    def lanes(self) -> Array:
        return namespace(self.live).arange(len(self.live), dtype=np.int32)

    @cached_property
    def vertical(self) -> Array:
        """(lane, time). A lane without a vertical gives the first component that it has."""
        return self.x[:, 0] if self.x.shape[1] == 1 else rows(self.x, self.lead)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate)

    def cut(self, lane: Array, start: Array, length: int) -> Self:
        """A block whose lanes are windows of these."""
        x = windows(self.x, lane, start, length)
        of_lanes = {"live": self.live[lane], "lead": self.lead[lane], "n_missing": None, "gain": None}
        return replace(self, x=x, n_traces=len(x), **of_lanes)


class PickWindows(Block):
    """The samples around picks that were made on decimated ones: a lane for each, at the recording's rate."""

    @property
    def n_samples(self) -> int:
        return self.x.shape[2]


class Onsets(NamedTuple):
    """Equally long arrays, one entry for each possible pick. A negative `sample` is no pick.

    Leaving those in spares a GPU the wait that selecting by a mask would cost.
    """

    lane: Array  # int32
    sample: Array  # int32
    phase: Array  # int32: P or S
    score: Array  # float32, 0 to 1
    uncertainty: Array  # float32, seconds
    back_azimuth: Array | None = None  # float32, degrees from north; NaN where not measured

    def where(self, keep: Array) -> Self:
        return self._replace(sample=namespace(keep).where(keep, self.sample, np.int32(-1)))
