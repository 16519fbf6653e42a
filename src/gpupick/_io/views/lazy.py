"""Samples on disk as a dask array."""

import uuid
from typing import Any

import dask.array as da
import numpy as np
from dask.blockwise import BlockwiseDep, blockwise
from dask.highlevelgraph import HighLevelGraph

from gpupick._engine.recording import Unread
from gpupick._errors import GpupickError
from gpupick._io.arrays import gap_dtype
from gpupick._io.assembly.whole_arrays import OPENED, cuts_behind
from gpupick._io.assembly.windows import Window
from gpupick._io.pieces import within
from gpupick._io.problems import report

CHUNK_BYTES = 2**27
# Files of single channels are read in long stretches of a few traces.
CHUNK_SAMPLES = 2**21
MAX_TIME_CHUNKS = 10**7


class Cuts(BlockwiseDep):
    """Makes each chunk's cut when its task is built, so that the graph holds no list of chunks."""

    def __init__(self, samples: Any, strict: bool, sizes: tuple[int, int], numblocks: tuple[int, ...]):
        self.samples, self.strict, self.sizes = samples, strict, sizes
        self.numblocks, self.produces_tasks = numblocks, False

    def __getitem__(self, index: tuple[int, ...]) -> Any:
        (n_traces, n_samples), row, column = self.sizes, index[0], index[-1]
        traces = slice(row * n_traces, min((row + 1) * n_traces, self.samples.shape[0]))
        times = slice(column * n_samples, min((column + 1) * n_samples, self.samples.shape[2]))
        return self.samples.cut(traces, times)

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex


class OpenedArray(da.Array):
    """A dask array whose plain slices stay windows onto the files, so they read no more than they hold."""

    def __getitem__(self, index: Any) -> Any:
        cuts = cuts_behind(self)
        plain = isinstance(index, tuple) and len(index) == self.ndim and all(map(_is_range, index))
        if cuts is None or not plain or any(range(3)[middle] != range(3) for middle in index[1:-1]):
            return super().__getitem__(index)
        traces, times = within(slice(0, self.shape[0]), index[0]), within(slice(0, self.shape[-1]), index[-1])
        return lazy_array(Window(cuts.samples, traces, times), cuts.strict)


def _is_range(key: Any) -> bool:
    return isinstance(key, slice) and key.step in (None, 1)


def lazy_array(samples: Any, strict: bool) -> da.Array:
    """(trace, time) or (trace, 3, time) floats. A file that fails later is a gap and a warning."""
    dtype = gap_dtype(samples.dtype)
    n_traces, n_components, n_samples = samples.shape
    sizes = _chunk_sizes(samples, dtype)
    middle = [(3,)] if n_components == 3 else []
    chunks = (_chunks(n_traces, sizes[0]), *middle, _chunks(n_samples, sizes[1]))
    cuts = Cuts(samples, strict, sizes, tuple(map(len, chunks)))
    name, axes = f"{OPENED}{uuid.uuid4().hex}", tuple(range(len(chunks)))
    layer = blockwise(_read_chunk, name, axes, cuts, axes, numblocks={}, dtype=dtype, strict=strict)
    graph = HighLevelGraph.from_collections(name, layer)
    return OpenedArray(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _chunk_sizes(samples: Any, dtype: np.dtype) -> tuple[int, int]:
    n_traces, n_components, n_samples = (max(n, 1) for n in samples.shape)
    budget = CHUNK_BYTES // dtype.itemsize // n_components
    length = max(budget // n_traces, 1) if samples.time_major else min(n_samples, CHUNK_SAMPLES)
    if n_samples > length * MAX_TIME_CHUNKS:
        raise GpupickError(
            f"the files span {n_samples:.2g} samples, too many for one array; open a shorter period, "
            "or give the files straight to pick, which skips the time between them"
        )
    return n_traces if samples.time_major else budget // length, length


def _chunks(total: int, size: int) -> tuple[int, ...]:
    n_whole, rest = divmod(total, size)
    return (size,) * n_whole + ((rest,) if rest or not n_whole else ())


def _read_chunk(cut: Unread, dtype: np.dtype, strict: bool) -> np.ndarray:
    block, problems = cut.read()
    report(problems, strict)
    return (block[:, 0] if block.shape[1] == 1 else block).astype(dtype, copy=False)
