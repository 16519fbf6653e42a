"""Dask arrays as a source of samples.

Slicing a dask array costs time in proportion to all its chunks, so a task names the chunks that it
needs, and each batch of tasks takes only those from the array's graph.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise, product, starmap
from typing import Any, NamedTuple

from dask.core import istask
from dask.local import get_sync
from dask.optimization import cull

from gpupick._engine.parts import inside
from gpupick._engine.patchwork import Box, Patchwork, UnreadPatchwork, shape_of, shared
from gpupick._engine.recording import Problem
from gpupick._kernels import Array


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
        return ChunkedCut(self, pieces, shape_of(box))

    def bands(self, traces: range, n_wanted: int, n_most: int, halo: int) -> Iterator[tuple[int, range]]:
        """Runs of traces that end with a chunk, cut into numbered passes if they exceed `n_most`.

        They end `halo` early, so that a band needs a few traces of the chunks before it and none of those
        after, which would have to wait in memory for their own turn.
        """
        edges, start = self.edges[0], traces.start
        while start < traces.stop:
            edge = edges[min(bisect_left(edges, start + halo + n_wanted), len(edges) - 1)]
            stop = min(edge - halo if edge < edges[-1] else edge, traces.stop)
            # The last band is wider by the halo, which is no reason for another pass.
            n_passes = max(-(-(stop - start - halo) // n_most), 1)
            cuts = [start + (stop - start) * number // n_passes for number in range(n_passes + 1)]
            yield from enumerate(starmap(range, pairwise(cuts)))
            start = stop

    def are_independent(self) -> bool:
        """Whether a task can compute a chunk by itself, without repeating work done for the next in time."""
        if len(self.edges[2]) < 3:
            return False
        first, second = (self.tasks_for({(self.name, 0, 0, step)}) for step in (0, 1))
        # A future stands for a chunk that some worker holds, and that only the scheduler can fetch.
        on_cluster = any(hasattr(task, "client") for task in first.values())
        return not on_cluster and not any(istask(first[key]) for key in first.keys() & second.keys())

    def unread(self, traces: slice, times: slice) -> UnreadPatchwork:
        """A cut whose chunks the task computes itself, as it needs them."""
        _, pieces, shape = self.cut(traces, times)
        graph = self.tasks_for({piece.key for piece in pieces})
        readers = [partial(_computed, cull(graph, [piece.key])[0], piece) for piece in pieces]
        return UnreadPatchwork([piece.in_cut for piece in pieces], readers, shape)

    def tasks_for(self, keys: set[Any]) -> dict[Any, Any]:
        """The part of the graph that computes these chunks."""
        layers = self.graph.cull(keys).layers.values()
        return {key: task for layer in layers for key, task in layer.items()}


def _overlaps(edges: Sequence[int], wanted: slice) -> Iterator[tuple[int, slice, slice]]:
    for index in range(bisect_right(edges, wanted.start) - 1, bisect_left(edges, wanted.stop)):
        chunk = slice(edges[index], edges[index + 1])
        if both := shared(chunk, wanted):
            yield index, inside(both, chunk), inside(both, wanted)


def graph_of(task: Any, key: tuple[str, int], cut: ChunkedCut) -> dict[Any, Any]:
    """Dask tasks that take each piece from its chunk, wherever that is, and call `task` on them all."""
    graph: dict[Any, Any] = {
        (f"piece-{key[0]}", key[1], number): (partial(_piece_of, piece.in_chunk), piece.key)
        for number, piece in enumerate(cut.pieces)
    }
    boxes = [piece.in_cut for piece in cut.pieces]
    return graph | {key: (partial(_call_on_pieces, task, boxes, cut.shape), *graph)}


def _computed(graph: dict[Any, Any], piece: Piece) -> tuple[Array, list[Problem]]:
    return _piece_of(piece.in_chunk, get_sync(graph, piece.key, callbacks=[])), []


def _piece_of(box: Box, chunk: Array) -> Array:
    piece = chunk[box]
    # A view would keep the whole chunk in memory.
    return piece if 2 * piece.size > chunk.size else piece.copy(order="K")


def _call_on_pieces(task: Any, boxes: list[Box], shape: tuple[int, ...], *pieces: Array) -> Any:
    return task(Patchwork(boxes, pieces, shape))
