"""A picker's curves as a lazy array, computed on the same segments as its picks."""

from functools import partial
from math import ceil
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np

from gpupick._engine.blocks import Work
from gpupick._engine.grid import Grid
from gpupick._engine.parts import inside
from gpupick._engine.waveforms import WorkingRate
from gpupick._kernels import Array, cuda, namespace, to_host, using
from gpupick.ops._condition import FRAME, Lanes
from gpupick.ops._decimate import Decimation
from gpupick.pickers._block import Block

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_SAMPLES = 2**22


def starts_of(waveforms: "xr.DataArray") -> np.ndarray | None:
    """The time of each trace's first sample in epoch nanoseconds, as `Grid.of` takes them."""
    if not waveforms.sizes["time"]:
        return None
    first = waveforms["time"][0].to_numpy() + np.asarray(
        waveforms.coords.get("time_shift", np.timedelta64(0))
    )
    return np.broadcast_to(first.astype("M8[ns]").astype(np.int64), waveforms.sizes["trace"])


def curve_names(work: Work, n_components: int) -> list[str]:
    """Learnt from one silent lane."""
    n_samples, factor = (
        min(work.grid.length, ceil(2 * work.picker._shortest(work.rate) * work.rate)),
        work.grid.factor,
    )
    x, live = (
        np.zeros((1, n_components, n_samples // factor), np.float32),
        np.ones((1, n_components), np.int32),
    )
    n_missing, gain = (
        np.zeros((1, n_components, ceil(x.shape[2] / FRAME)), np.float32),
        np.ones(1, np.float32),
    )
    lanes = Lanes(x, n_missing, gain, live, np.zeros(1, np.int32))
    with using("numpy"):
        return list(work.picker._curves(Block.of(lanes, work.rate, range(1), factor)))


def lazy_curves(samples: Any, work: Work, n_curves: int) -> da.Array:
    """(trace, curve, time) on the host, from (trace, component, time) samples. Gaps are NaN."""
    if not isinstance(samples, da.Array):
        samples = da.from_array(samples, chunks=-1, name=False, asarray=False)
    grid, (n_traces, n_components, n_samples) = work.grid, samples.shape
    halo = min(work.picker._trace_context, n_traces)
    n_lanes = max(_CHUNK_SAMPLES // (n_components * grid.length), 8 * halo, 1)
    depth = (halo, _reach(grid))
    step = grid.core * max(n_lanes // max(n_traces, 1), ceil(depth[1] / grid.core))
    edges = (_edges(n_traces, n_lanes), _edges(n_samples, step, -grid.least_lag % grid.core))
    trace_chunks, time_chunks = (tuple(np.diff(each).tolist()) for each in edges)
    samples = samples.rechunk((trace_chunks, -1, time_chunks))
    overlap = {0: depth[0] * (len(trace_chunks) > 1), 1: 0, 2: depth[1] * (len(time_chunks) > 1)}
    return da.overlap.overlap(samples, overlap, boundary="none", allow_rechunk=False).map_blocks(
        partial(_chunk, work, edges, depth),
        chunks=(trace_chunks, (n_curves,), time_chunks),
        meta=np.empty((0, 0, 0), np.float32),
    )


def _reach(grid: Grid) -> int:
    """How far beyond a run of whole cores the samples lie that their segments need."""
    decimation, spread = Decimation(grid.factor), grid.most_lag - grid.least_lag
    context = grid.length - grid.core if grid.n_segments > 1 else 0
    return context + decimation.stretch + decimation.margin + spread + grid.core * (spread > 0)


def _edges(length: int, step: int, first: int = 0) -> list[int]:
    """What is left at either end joins the chunk beside it, so that none is shorter than its overlap."""
    return [0, *range(first + step, length - step + 1, step), length]


@cuda.giving_memory_back()
def _chunk(
    work: Work,
    edges: tuple[list[int], list[int]],
    depth: tuple[int, int],
    samples: Array,
    block_id: tuple[int, int, int],
) -> np.ndarray:
    grid = work.grid
    own, times = range(*edges[0][block_id[0] :][:2]), range(*edges[1][block_id[2] :][:2])
    first_trace, first_sample = max(own.start - depth[0], 0), max(times.start - depth[1], 0)
    traces, segments = (
        range(first_trace, first_trace + len(samples)),
        grid.segments_with(times.start, times.stop),
    )
    samples = samples[:, :, inside(grid.seen_by(segments), slice(first_sample, None))]
    with work.running_on(samples, segments, first_trace) as waveforms:
        working = waveforms.at_working_rate(grid, segments, traces)
        cores = np.concatenate([_in_cores(work, working, run) for run in grid.alike(segments)], axis=2)
    # At a record's start the first lane may begin within its core.
    starts = times.start + grid.lags_of(own) - max(segments[0] * grid.core, grid.lane(segments[0]).start)
    rows = cores[inside(own, traces)]
    return np.stack([row[:, start : start + len(times)] for row, start in zip(rows, starts, strict=True)])


def _in_cores(work: Work, working: WorkingRate, segments: range) -> np.ndarray:
    """(trace, curve, time): the curves of segments that are alike, joined without their context."""
    grid, (lanes, block) = work.grid, work.prepare(working, segments)
    curves = to_host(namespace(block.x).stack(list(work.picker._curves(block).values()), axis=1))
    in_gap = (to_host(lanes.n_missing) == FRAME).any(axis=1) | ~to_host(lanes.live).any(axis=1, keepdims=True)
    lane, core_start = grid.lane(segments[0]), segments[0] * grid.core
    core = np.arange(max(core_start, lane.start), min(core_start + grid.core, lane.stop)) - lane.start
    # In event mode a few samples may follow the last decimated one.
    core = np.minimum(core, block.n_samples - 1)
    cores = np.where(in_gap[:, None, core // (FRAME * grid.factor)], np.nan, curves[..., core]).astype(
        np.float32
    )
    return np.concatenate(list(cores.reshape(len(segments), block.n_traces, *cores.shape[1:])), axis=2)
