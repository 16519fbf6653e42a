"""Dask arrays as a source of samples.

Slicing a dask array costs time in proportion to all its chunks, so a task names the chunks that it
needs, and each batch of tasks takes only those from the array's graph.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise, product, starmap
from typing import Any, NamedTuple

import numpy as np

from gpupick._engine.parts import inside
from gpupick._kernels import Array, namespace

Box = tuple[slice, ...]


class Piece(NamedTuple):
    key: tuple[Any, ...]  # of its chunk in the graph
    in_chunk: Box
    in_cut: Box


class ChunkedCut(NamedTuple):
    """The pieces of a dask array's chunks that make up one cut."""

    source: "Chunks"
    pieces: list[Piece]
    shape: tuple[int, ...]


class Chunks:
    """A (trace, component, time) dask array."""

    def __init__(self, array: Any):
        self.name, self.graph = array.name, array.__dask_graph__()
        self.edges = [list(accumulate(sizes, initial=0)) for sizes in array.chunks]
        self.n_traces, _, self.n_samples = array.chunksize

    def cut(self, traces: slice, times: slice) -> ChunkedCut:
        box = (traces, slice(0, self.edges[1][-1]), times)
        axes = [list(_overlaps(edges, wanted)) for edges, wanted in zip(self.edges, box, strict=True)]
        pieces = [
            Piece((self.name, *index), in_chunk, in_cut)
            for index, in_chunk, in_cut in (zip(*overlaps, strict=True) for overlaps in product(*axes))
        ]
        return ChunkedCut(self, pieces, _shape(box))

    def bands(self, traces: range, n_wanted: int, n_most: int, halo: int) -> Iterator[tuple[int, range]]:
        """Runs of traces that end with a chunk, cut into numbered sweeps if they exceed `n_most`.

        They end `halo` early, so that a band needs a sliver of the chunks before it and none of those
        after, which would have to wait in memory for their own turn.
        """
        edges, start = self.edges[0], traces.start
        while start < traces.stop:
            edge = edges[min(bisect_left(edges, start + halo + n_wanted), len(edges) - 1)]
            stop = min(edge - halo if edge < edges[-1] else edge, traces.stop)
            # The last band is wider by the halo, which is no reason for another sweep.
            n_sweeps = max(-(-(stop - start - halo) // n_most), 1)
            cuts = [start + (stop - start) * sweep // n_sweeps for sweep in range(n_sweeps + 1)]
            yield from enumerate(starmap(range, pairwise(cuts)))
            start = stop

    def tasks_for(self, keys: set[Any]) -> dict[Any, Any]:
        """The part of the graph that computes these chunks."""
        layers = self.graph.cull(keys).layers.values()
        return {key: task for layer in layers for key, task in layer.items()}


def _overlaps(edges: Sequence[int], wanted: slice) -> Iterator[tuple[int, slice, slice]]:
    for index in range(bisect_right(edges, wanted.start) - 1, bisect_left(edges, wanted.stop)):
        chunk = slice(edges[index], edges[index + 1])
        if shared := _shared(chunk, wanted):
            yield index, inside(shared, chunk), inside(shared, wanted)


def _shared(one: slice, other: slice) -> slice | None:
    start, stop = max(one.start, other.start), min(one.stop, other.stop)
    return slice(start, stop) if start < stop else None


def _shape(box: Sequence[slice]) -> tuple[int, ...]:
    return tuple(axis.stop - axis.start for axis in box)


def graph_of(task: Any, key: tuple[str, int], cut: ChunkedCut) -> dict[Any, Any]:
    """Dask tasks that take each piece from its chunk, wherever that is, and call `task` on them all."""
    graph: dict[Any, Any] = {
        (f"piece-{key[0]}", key[1], number): (partial(_piece_of, piece.in_chunk), piece.key)
        for number, piece in enumerate(cut.pieces)
    }
    boxes = [piece.in_cut for piece in cut.pieces]
    return graph | {key: (partial(_call_on_pieces, task, boxes, cut.shape), *graph)}


def _piece_of(box: Box, chunk: Array) -> Array:
    piece = chunk[box]
    # A view would keep the whole chunk in memory.
    return piece if 2 * piece.size > chunk.size else piece.copy(order="K")


def _call_on_pieces(task: Any, boxes: list[Box], shape: tuple[int, ...], *pieces: Array) -> Any:
    return task(Patchwork(boxes, pieces, shape))


@dataclass(frozen=True)
class Patchwork:
    """Pieces that tile an array. They are joined a block at a time, so the whole is never copied."""

    boxes: Sequence[Box]
    pieces: Sequence[Array]
    shape: tuple[int, ...]

    def __getitem__(self, index: Any) -> Array:
        wanted = [slice(*axis.indices(n)[:2]) for axis, n in zip(index, self.shape, strict=True)]
        parts = []
        for box, piece in zip(self.boxes, self.pieces, strict=True):
            shared: list[Any] = list(map(_shared, box, wanted))
            if all(shared):
                parts.append((tuple(map(inside, shared, wanted)), piece[tuple(map(inside, shared, box))]))
        first = parts[0][1]
        if len(parts) == 1:
            return first
        dtype = np.result_type(*{part.dtype for _, part in parts})
        block = namespace(first).empty_like(first, dtype, shape=_shape(wanted))
        for box, part in parts:
            block[box] = part
        return block
