"""Steps across the channels of a fibre, taken as its samples are read.

Each result depends on one instant and on fixed offsets alone, so it is the same however the record is cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gpupick._engine.recording import Problem, Recording, Unread
from gpupick._errors import GpupickError
from gpupick._io.arrays import gap_dtype, is_dask
from gpupick._kernels import Array, namespace, to_host

# The median of this many channels adds under 3% to the noise power, and costs little on any array.
_N_REFERENCES = 63
_FEWEST_FOR_COMMON_MODE = 5
_PIECE_SAMPLES = 2**23
# Each channel's own offset is its mean over this many samples at the start.
_N_FOR_OFFSETS = 256


def along_fibre(recording: Recording, strain_rate: bool, remove_common_mode: bool) -> Recording:
    if not (strain_rate or remove_common_mode):
        return recording
    n_traces, distance = recording.samples.shape[0], recording.distance
    if remove_common_mode and n_traces < _FEWEST_FOR_COMMON_MODE:
        raise GpupickError(
            f"remove_common_mode needs {_FEWEST_FOR_COMMON_MODE} traces or more, not {n_traces}"
        )
    if strain_rate and (
        distance is None or n_traces < 2 or abs(np.sign(np.diff(distance)).sum()) != n_traces - 1
    ):
        raise GpupickError(
            "strain_rate differences channels along the fibre, so it needs two or more, in order of a "
            "`distance` coordinate in metres"
        )
    steps = Steps(n_traces, distance if strain_rate else None, remove_common_mode)
    if remove_common_mode and (spans := recording.samples.spans()):
        start, stop = spans[0]
        opening = recording.samples.cut(slice(0, n_traces), slice(start, min(start + _N_FOR_OFFSETS, stop)))
        steps = steps.with_offsets_of(opening.compute() if is_dask(opening) else _read(opening)[0])
    return replace(recording, samples=AlongFibre(recording.samples, steps))


@dataclass(frozen=True, eq=False)
class Steps:
    n_traces: int
    distance: np.ndarray | None  # given for strain rate
    remove_common_mode: bool
    offsets: np.ndarray | None = None  # of the references. Unequal ones would make one channel the median.

    @property
    def references(self) -> np.ndarray:
        return np.unique(np.linspace(0, self.n_traces - 1, _N_REFERENCES).round().astype(int))

    def with_offsets_of(self, x: Array) -> Self:
        values = to_host(self._channels(x, self.references, 0))
        finite = np.isfinite(values)
        means = values.sum(axis=2, where=finite, dtype=np.float64) / np.maximum(finite.sum(axis=2), 1)
        return replace(self, offsets=means[..., None].astype(values.dtype))

    def needed_for(self, traces: slice) -> slice:
        if self.remove_common_mode:
            return slice(0, self.n_traces)
        return slice(max(traces.start - 1, 0), min(traces.stop + 1, self.n_traces))

    def __call__(self, x: Array, traces: slice) -> Array:
        """`traces`, from the samples of those that they need."""
        xp, first = namespace(x), self.needed_for(traces).start
        result = self._channels(x, np.arange(traces.start, traces.stop), first)
        if self.offsets is not None:
            result = result - _median(self._channels(x, self.references, first) - xp.asarray(self.offsets))
        # Dead channels and zero-filled gaps must stay what they are.
        return xp.where(x[traces.start - first : traces.stop - first] == 0, 0, result)

    def _channels(self, x: Array, channels: np.ndarray, first: int) -> Array:
        xp, dtype = namespace(x), gap_dtype(x.dtype)

        def take(rows: np.ndarray) -> Array:
            return x[xp.asarray(rows - first)].astype(dtype, copy=False)

        if self.distance is None:
            return take(channels)
        before, after = np.maximum(channels - 1, 0), np.minimum(channels + 1, self.n_traces - 1)
        centre = take(channels)
        centre = xp.where(_is_live(centre), centre, np.nan)
        ends, span = [], 0
        for side, metres in (
            (before, self.distance[channels] - self.distance[before]),
            (after, self.distance[after] - self.distance[channels]),
        ):
            # The centre stands in for a dead neighbour, which makes the difference one-sided.
            live = _is_live(neighbour := take(side))
            ends.append(xp.where(live, neighbour, centre))
            span = span + live * xp.asarray(metres.astype(dtype))[:, None, None]
        return (ends[1] - ends[0]) / xp.where(xp.isnan(centre) | (span == 0), np.nan, span)


def _read(cut: Any) -> tuple[Array, list[Problem]]:
    return cut.read() if isinstance(cut, Unread) else (cut, [])


def _is_live(x: Array) -> Array:
    return namespace(x).isfinite(x) & (x != 0)


def _median(x: Array) -> Array:
    """Of the finite values along the first axis. `nanmedian` is several times slower, and warns of gaps."""
    xp = namespace(x)
    finite = xp.isfinite(x)
    middle = finite.sum(axis=0, keepdims=True) // 2
    ordered = xp.sort(xp.where(finite, x, np.nan), axis=0)
    return xp.take_along_axis(ordered, middle, axis=0)


@dataclass(frozen=True, eq=False)
class AlongFibre:
    whole: Any
    steps: Steps

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.whole.shape

    @property
    def dtype(self) -> np.dtype:
        return gap_dtype(self.whole.dtype)

    @property
    def time_major(self) -> bool:
        return self.whole.time_major or self.steps.remove_common_mode

    def spans(self) -> Sequence[tuple[int, int]]:
        return self.whole.spans()

    def cut(self, traces: slice, times: slice) -> Any:
        needed = self.steps.needed_for(traces)
        if is_dask(lazy := self.whole.cut(needed, times)):
            lazy = lazy.rechunk({0: -1, 2: "auto"})
            chunks = ((traces.stop - traces.start,), *lazy.chunks[1:])
            return lazy.map_blocks(self.steps, traces, chunks=chunks, meta=lazy._meta.astype(self.dtype))
        # All channels may be needed for a few, so they are read a little at a time.
        step = max(_PIECE_SAMPLES // (needed.stop - needed.start), 1)
        starts = range(times.start, max(times.stop, times.start + 1), step)
        pieces = [self.whole.cut(needed, slice(start, min(start + step, times.stop))) for start in starts]
        return FibreCut(pieces, self.steps, traces)

    def fingerprint(self) -> str:
        return f"{self.whole.fingerprint()} {self.steps.distance is not None} {self.steps.remove_common_mode}"


@dataclass(frozen=True, eq=False)
class FibreCut:
    pieces: list[Any]
    steps: Steps
    traces: slice

    def read(self) -> tuple[Array, list[Problem]]:
        results, problems = [], []
        for piece in self.pieces:
            x, failures = _read(piece)
            results.append(self.steps(x, self.traces))
            problems += failures
        return namespace(results[0]).concatenate(results, axis=2), problems
