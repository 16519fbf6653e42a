"""A task's samples in the pieces in which they come, so that the whole is never copied, or never held."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gpupick._engine.parts import inside
from gpupick._engine.recording import Problem
from gpupick._kernels import Array, namespace, recycling

Box = tuple[slice, ...]
Reader = Callable[[], tuple[Array, list[Problem]]]


class _OnDemand:
    """A piece that is read when it is needed, and again if it is needed after it was dropped."""

    def __init__(self, reader: Reader, problems: list[Problem]):
        self.reader, self.problems = reader, problems
        self.samples: Array = None

    def __getitem__(self, box: Box) -> Array:
        if self.samples is None:
            recycling.release()
            self.samples, problems = self.reader()
            self.problems += [problem for problem in problems if problem not in self.problems]
        return self.samples[box]


@dataclass(frozen=True)
class Patchwork:
    """Pieces that tile a (trace, component, time) array. Indexing joins those that it touches."""

    boxes: Sequence[Box]
    pieces: Sequence[Any]
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def is_unread(self) -> bool:
        return isinstance(self.pieces[0], _OnDemand)

    def part(self, index: Box) -> Self:
        """Like indexing, but nothing is joined or read."""
        wanted = self._bounded(index)
        return replace(
            self, boxes=[tuple(map(inside, box, wanted)) for box in self.boxes], shape=shape_of(wanted)
        )

    def release(self, kept: Sequence[Any] = ()) -> None:
        """Drops the pieces that can be read again."""
        for piece in self.pieces if self.is_unread else ():
            if piece not in kept:
                piece.samples = None

    def __getitem__(self, index: Box) -> Array:
        wanted = self._bounded(index)
        overlaps: list[Any] = [list(map(shared, box, wanted)) for box in self.boxes]
        touched = [entry for entry in zip(overlaps, self.boxes, self.pieces, strict=True) if all(entry[0])]
        self.release([piece for _, _, piece in touched])
        parts = [piece[tuple(map(inside, overlap, box))] for overlap, box, piece in touched]
        if len(parts) == 1:
            return parts[0]
        dtype = np.result_type(*{part.dtype for part in parts})
        largest = max(parts, key=lambda part: part.size)
        joined = namespace(largest).empty_like(largest, dtype, shape=shape_of(wanted))
        for (overlap, _, _), part in zip(touched, parts, strict=True):
            joined[tuple(map(inside, overlap, wanted))] = part
        return joined

    def _bounded(self, index: Box) -> Box:
        return tuple(slice(*axis.indices(n)[:2]) for axis, n in zip(index, self.shape, strict=True))


@dataclass(frozen=True)
class UnreadPatchwork:
    """An `Unread` that is too large to hold. Its list of problems grows as its pieces are read."""

    boxes: Sequence[Box]
    readers: Sequence[Reader]
    shape: tuple[int, ...]

    def read(self) -> tuple[Patchwork, list[Problem]]:
        problems: list[Problem] = []
        return Patchwork(
            self.boxes, [_OnDemand(reader, problems) for reader in self.readers], self.shape
        ), problems


def shared(one: slice, other: slice) -> slice | None:
    start, stop = max(one.start, other.start), min(one.stop, other.stop)
    return slice(start, stop) if start < stop else None


def shape_of(box: Sequence[slice]) -> tuple[int, ...]:
    return tuple(axis.stop - axis.start for axis in box)
