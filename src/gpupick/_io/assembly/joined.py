"""Many pieces on one grid of samples: finding those that a cut needs, and reading them into one array."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._io.arrays import ArraySamples, gap_dtype, unmasked
from gpupick._io.pieces import PartlyReadError, Reader, Stored
from gpupick._io.problems import cause_of
from gpupick._kernels import to_host


class Placed(NamedTuple):
    """The (row, time) data of a piece, with its first row and sample on the grid."""

    source: str
    row: int
    sample: int
    data: Any

    @property
    def stop(self) -> int:
        return self.sample + self.data.shape[1]

    @property
    def region(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.data.shape[0]), slice(self.sample, self.stop)


def merged(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """The union of (start, stop) ranges, sorted and disjoint."""
    union: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1] = (union[-1][0], max(stop, union[-1][1]))
        else:
            union.append((start, stop))
    return union


class Timeline:
    """The pieces of one range of rows, sorted by sample."""

    def __init__(self, pieces: Sequence[Placed]):
        self.pieces = sorted(pieces, key=lambda piece: piece.sample)
        self.reach = list(accumulate((piece.stop for piece in self.pieces), max))
        self.rows = self.pieces[0].region[0]

    def cut(self, rows: range, times: range) -> Iterator[Placed]:
        """The parts of the pieces within `rows` and `times`, counted from that corner."""
        top, bottom = max(rows.start, self.rows.start), min(rows.stop, self.rows.stop)
        end = bisect_left(self.pieces, times.stop, key=lambda piece: piece.sample)
        for piece in self.pieces[bisect_right(self.reach, times.start) : end]:
            first, stop = max(times.start, piece.sample), min(times.stop, piece.stop)
            if first < stop and top < bottom:
                data = piece.data[
                    top - piece.row : bottom - piece.row, first - piece.sample : stop - piece.sample
                ]
                yield Placed(piece.source, top - rows.start, first - times.start, data)


@dataclass(eq=False)
class Joined:
    """Timelines, sorted by row. Row `r` is a component of trace `r // n_components`."""

    timelines: Sequence[Timeline]
    stations: Sequence[str]
    n_components: int
    time_major: bool

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.stations), self.n_components, max(timeline.reach[-1] for timeline in self.timelines)

    @cached_property
    def dtype(self) -> np.dtype:
        return np.result_type(*{piece.data.dtype for piece in self._pieces()})

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        return merged((piece.sample, piece.stop) for piece in self._pieces())

    def spans(self) -> Sequence[tuple[int, int]]:
        return self._spans

    def cut(self, traces: slice, times: slice) -> "JoinedCut":
        chosen, window = range(self.shape[0])[traces], range(self.shape[2])[times]
        rows = range(chosen.start * self.n_components, chosen.stop * self.n_components)
        first = bisect_right(self.timelines, rows.start, key=lambda timeline: timeline.rows.stop)
        stop = bisect_left(self.timelines, rows.stop, key=lambda timeline: timeline.rows.start)
        timelines = [
            pieces for timeline in self.timelines[first:stop] if (pieces := list(timeline.cut(rows, window)))
        ]
        shape = (len(chosen), self.n_components, len(window))
        names = [self.stations[chosen.start + pieces[0].row // self.n_components] for pieces in timelines]
        return JoinedCut(timelines, names, shape, self.dtype, self.time_major)

    def fingerprint(self) -> str:
        from dask.base import tokenize

        digest, on_disk = sha256(repr(self.shape).encode()), dict[str, Any]()
        for piece in self._pieces():
            digest.update(repr((piece.row, piece.sample, piece.stop)).encode())
            if isinstance(piece.data, Stored):
                on_disk[piece.source] = piece.data.reader
            else:
                digest.update(ArraySamples(piece.data).fingerprint().encode())
        for reader in on_disk.values():  # A spool or a virtual array has no file of its own.
            digest.update(
                repr(reader.file.stamps() if hasattr(reader, "file") else tokenize(reader)).encode()
            )
        return digest.hexdigest()

    def _pieces(self) -> Iterator[Placed]:
        return (piece for timeline in self.timelines for piece in timeline.pieces)


@dataclass(frozen=True, eq=False)
class JoinedCut:
    """The pieces that one task needs, timeline by timeline, with the first station of each timeline."""

    timelines: list[list[Placed]]
    names: list[str]
    shape: tuple[int, int, int]
    dtype: np.dtype
    time_major: bool

    def read(self) -> tuple[Any, list[Problem]]:
        problems: list[Problem] = []
        size = (self.shape[0] * self.shape[1], self.shape[2])
        clean = [piece for pieces in self.timelines if not _overlap(pieces) for piece in pieces]
        if len(clean) == 1 and clean[0].data.shape == size:
            clean = list(_loaded(clean, problems))
            if clean:
                return clean[0].data.reshape(self.shape), problems
        block = self._laid_out(clean, size, problems)
        for name, pieces in zip(self.names, self.timelines, strict=True):
            if _overlap(pieces):
                _reconcile(block, pieces, name, problems)
        return block.reshape(self.shape), sorted(set(problems))

    def _laid_out(self, pieces: list[Placed], size: tuple[int, int], problems: list[Problem]) -> np.ndarray:
        """Tiles that do not overlap as one array, which is only widened and filled if they leave a gap."""
        order: Any = "F" if self.time_major else "C"
        if sum(piece.data.shape[0] * piece.data.shape[1] for piece in pieces) == size[0] * size[1]:
            block = np.empty(size, self.dtype, order)
        else:
            block = np.full(size, np.nan, gap_dtype(self.dtype), order)
        aimed = [
            piece._replace(data=replace(piece.data, destination=block[piece.region]))
            if isinstance(piece.data, Stored)
            else piece
            for piece in pieces
        ]
        for piece in _loaded(aimed, problems, stand_in=True):
            if block.dtype.kind != "f" and piece.data.dtype.kind == "f":
                block = block.astype(gap_dtype(block.dtype))
            block[piece.region] = piece.data  # NumPy skips this for data that were read in place.
        return block


def _overlap(pieces: Sequence[Placed]) -> bool:
    return any(earlier.stop > later.sample for earlier, later in pairwise(pieces))


def _reconcile(block: np.ndarray, pieces: list[Placed], station: str, problems: list[Problem]) -> None:
    """Write overlapping pieces. A sample on which they disagree is a gap, since a splice would be picked."""
    disputed = []
    written: list[tuple[str, int, int]] = []
    for piece in _loaded(pieces, problems):
        target = block[piece.region]
        np.copyto(target, piece.data, where=np.isnan(target))
        differs = (target != piece.data) & ~np.isnan(piece.data)
        if differs.any():
            disputed.append((target, differs))
            other = next(name for name, first, stop in written if first < piece.stop and piece.sample < stop)
            cause = f"trace {station} overlaps {other} with different samples, which count as a gap"
            problems.append(Problem(piece.source, cause))
        written.append((piece.source, piece.sample, piece.stop))
    for target, differs in disputed:
        target[differs] = np.nan


def _loaded(pieces: Iterable[Placed], problems: list[Problem], stand_in: bool = False) -> Iterator[Placed]:
    """The pieces with NumPy data, opening each file once. One that fails is left out, or NaN."""
    by_reader: dict[Reader, list[Placed]] = defaultdict(list)
    for piece in pieces:
        if isinstance(piece.data, Stored):
            by_reader[piece.data.reader].append(piece)
        else:
            yield piece._replace(data=np.asarray(to_host(unmasked(piece.data))))
    for reader, group in by_reader.items():
        try:
            arrays = list(reader.read([piece.data for piece in group]))
            if [array.shape for array in arrays] != [piece.data.shape for piece in group]:
                raise ValueError("it holds fewer samples than its header said")
        except PartlyReadError as error:
            problems.append(Problem(group[0].source, cause_of(error)))
            arrays = error.arrays
        except MemoryError:
            raise
        except Exception as error:  # Each format's library has its own ways to fail.
            problems.append(Problem(group[0].source, f"reading failed: {cause_of(error)}"))
            arrays = [np.broadcast_to(np.float32("nan"), piece.data.shape) for piece in group if stand_in]
        yield from (piece._replace(data=array) for piece, array in zip(group, arrays, strict=False))
