"""A picker's curves as a lazy array, computed on the same segments as its picks."""

from functools import partial
from math import ceil
from typing import Any

import dask.array as da
import numpy as np

from gpupick._engine.blocks import Work
from gpupick._kernels import Array, namespace, to_host, using
from gpupick.ops._condition import FRAME
from gpupick.pickers._block import Block

_CHUNK_SAMPLES = 2**22


def curve_names(work: Work, n_components: int) -> list[str]:
    """Learnt from one silent lane."""
    n_samples = min(work.grid.length, ceil(2 * work.picker._shortest(work.rate) * work.rate))
    x, live = np.zeros((1, n_components, n_samples), np.float32), np.ones((1, n_components), np.int32)
    with using("numpy"):
        return list(work.picker._curves(Block(x, work.rate, live, np.zeros(1, np.int32), 1)))


def lazy_curves(samples: Any, work: Work, n_curves: int) -> da.Array:
    """(trace, curve, time) on the host, from (trace, component, time) samples. Gaps are NaN."""
    if not isinstance(samples, da.Array):
        samples = da.from_array(samples, chunks=-1, name=False, asarray=False)
    grid, (n_traces, n_components, n_samples) = work.grid, samples.shape
    halo = min(work.picker._trace_context, n_traces)
    n_lanes = max(_CHUNK_SAMPLES // (n_components * grid.length), 8 * halo, 1)
    trace_edges = _edges(n_traces, n_lanes)
    time_edges = _edges(n_samples, grid.core * max(n_lanes // max(n_traces, 1), 1))
    trace_chunks, time_chunks = (tuple(np.diff(edges).tolist()) for edges in (trace_edges, time_edges))
    samples = samples.rechunk((trace_chunks, -1, time_chunks))
    depth = {
        0: halo * (len(trace_chunks) > 1),
        1: 0,
        2: (grid.before, grid.after) if len(time_chunks) > 1 else 0,
    }
    return da.overlap.overlap(samples, depth, boundary="none", allow_rechunk=False).map_blocks(
        partial(_chunk, work, trace_edges, time_edges, halo),
        chunks=(trace_chunks, (n_curves,), time_chunks),
        meta=np.empty((0, 0, 0), np.float32),
    )


def _edges(length: int, step: int) -> list[int]:
    """The remainder joins the last chunk, so that none is shorter than its overlap."""
    return [*range(0, max(length - step, 0) + 1, step), length]


def _chunk(
    work: Work,
    trace_edges: list[int],
    time_edges: list[int],
    halo: int,
    samples: Array,
    block_id: tuple[int, int, int],
) -> np.ndarray:
    grid = work.grid
    (top, bottom), (start, stop) = trace_edges[block_id[0] :][:2], time_edges[block_id[2] :][:2]
    first = max(top - halo, 0)
    segments = range(start // grid.core, ceil(stop / grid.core))
    with work.running_on(samples):
        lanes, block = work.prepare(samples, segments, first)
        curves = to_host(namespace(block.x).stack(list(work.picker._curves(block).values()), axis=1))
        in_gap = (to_host(lanes.n_missing) == FRAME).any(axis=1) | ~to_host(lanes.live).any(
            axis=1, keepdims=True
        )
    curves = np.where(in_gap.repeat(FRAME, axis=1)[:, None, : grid.length], np.float32(np.nan), curves)
    cores = curves[..., grid.before : grid.before + grid.core].reshape(
        len(segments), len(samples), -1, grid.core
    )
    joined = np.concatenate(list(cores), axis=2)
    return joined[top - first : bottom - first, :, : stop - start].astype(np.float32)
