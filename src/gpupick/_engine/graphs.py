"""A job's tasks as a series of small dask graphs, so that no graph ever holds a whole archive."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count, groupby
from typing import Any, NamedTuple

from gpupick._engine.chunks import ChunkedCut, Chunks, graph_of
from gpupick._engine.tasks import Task

# Dask takes about a second to order a graph of this size.
_MOST_NODES = 20_000


class Batch(NamedTuple):
    graph: dict[Any, Any]
    keys: list[tuple[str, int]]  # each gives a Done


def batches(tasks: Iterable[tuple[Task, Any]], size: Callable[[], int]) -> Iterator[Batch]:
    """`size` is asked before each batch, because a cluster can grow and shrink."""
    name, numbers = f"gpupick-{uuid.uuid4().hex}", count()
    for _, group in groupby(tasks, lambda pair: pair[0].group):
        numbered = zip(numbers, group, strict=False)
        while (batch := _next_batch(name, numbered, size())).keys:
            yield batch


def _next_batch(name: str, numbered: Iterator[tuple[int, tuple[Task, Any]]], size: int) -> Batch:
    batch = Batch({}, [])
    needed: dict[Chunks, set[Any]] = defaultdict(set)
    for number, (task, cut) in numbered:
        batch.keys.append(key := (name, number))
        if isinstance(cut, ChunkedCut):
            batch.graph.update(graph_of(task, key, cut))
            needed[cut.source].update(piece.key for piece in cut.pieces)
        else:
            # Inside a partial, dask neither hashes the samples nor searches them for keys.
            batch.graph[key] = (partial(task, cut),)
        if len(batch.keys) >= size or len(batch.graph) >= _MOST_NODES:
            break
    for source, keys in needed.items():
        batch.graph.update(source.tasks_for(keys))
    return batch
