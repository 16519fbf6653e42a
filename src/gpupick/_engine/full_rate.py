"""Going back to the full rate around the picks that were made on decimated samples."""

from collections.abc import Iterator

import numpy as np

from gpupick._engine.grid import Grid
from gpupick._engine.rows import Columns, downloaded
from gpupick._engine.waveforms import Waveforms
from gpupick._kernels import namespace, on_device
from gpupick.ops._artifacts import is_clipped
from gpupick.ops._condition import FRAME, condition_at
from gpupick.ops._gaps import StraightRuns
from gpupick.ops._measure import UNITS_AFTER, UNITS_BEFORE, Measures, measure
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block, Onsets, PickWindows

# In the windows of one batch of picks, which on a CPU should stay in the cache.
_BATCH_SAMPLES, _BATCH_SAMPLES_ON_DEVICE = 2**20, 2**26
# Of a timescale: room for a pick to be moved later. Before it, the time in which the filter settles serves.
_ROOM_TO_MOVE = 0.25


def at_full_rate(picks: Columns, waveforms: Waveforms, picker: Picker, grid: Grid, rate: float) -> Columns:
    """The picks after `picker._at_full_rate`, with their measures. Each depends on its own window alone."""
    in_record = (picks["sample"] >= 0) & (picks["sample"] < grid.n_samples)
    # Picks at about one time on neighbouring traces share their cache lines in time-major data.
    order = np.lexsort((picks["trace"], picks["sample"] // grid.n_unit))
    picks = {name: x[order[in_record[order]]] for name, x in picks.items()}
    picks |= {name: np.zeros(len(picks["trace"]), np.float32) for name in (*Measures._fields, "clipped")}
    start, length = _windows(picks, grid)
    for batch, traces, times in _batches(picks["trace"], start, length, waveforms, grid):
        samples = waveforms.read(traces, times)
        n_at_once = (_BATCH_SAMPLES_ON_DEVICE if on_device(samples) else _BATCH_SAMPLES) // samples.shape[1]
        for some in np.array_split(batch, -(-len(batch) // max(n_at_once // length, 16))):
            lanes = condition_at(
                samples,
                picks["trace"][some] - traces.start,
                start[some] - times.start,
                length,
                max(round(picker._mirrored * grid.n_unit), 1),
                StraightRuns.of(grid.n_unit),
            )
            xp, given = namespace(samples), picks | {"sample": picks["sample"] - start}
            # A component that is live in its segment and not in this window is in a gap here.
            lost = xp.asarray(picks["live"][some]) & (lanes.live == 0)
            lanes = lanes._replace(n_missing=xp.where(lost[:, :, None], np.float32(FRAME), lanes.n_missing))
            block = PickWindows.of(lanes, rate, range(len(some)), grid.factor)
            onsets = picker._at_full_rate(block, _onsets(given, some, block))
            measures = measure(lanes, onsets.lane, onsets.sample, onsets.phase, grid.n_unit)
            clipped = is_clipped(lanes, onsets.lane, onsets.sample, grid.n_unit)
            found = downloaded(onsets._asdict() | measures._asdict() | {"lane": None, "clipped": clipped})
            found["sample"] = np.where(found["sample"] < 0, -1, found["sample"] + start[some])
            for name, x in found.items():
                picks[name][some] = x
    return picks


def _windows(picks: Columns, grid: Grid) -> tuple[np.ndarray, int]:
    """The sample at which each pick's window starts, which is one of the decimated ones, and their length."""
    lag = grid.least_lag if grid.lags is None else grid.lags[picks["trace"]]
    start = (picks["sample"] + lag - UNITS_BEFORE * grid.n_unit) // grid.factor * grid.factor - lag
    length = round((UNITS_BEFORE + UNITS_AFTER + _ROOM_TO_MOVE) * grid.n_unit) + grid.factor
    if grid.limits is not None:
        return start, length
    # Event mode pads no record, and a pick near one's end is measured on what there is.
    length = min(length, grid.n_samples)
    return start.clip(0, grid.n_samples - length), length


def _batches(
    trace: np.ndarray, start: np.ndarray, length: int, waveforms: Waveforms, grid: Grid
) -> Iterator[tuple[np.ndarray, range, slice]]:
    """The picks in groups that are close in time, each with the traces and samples that its windows need."""
    if not len(trace):
        return
    step = max(waveforms.n_at_once(range(trace.min(), trace.max() + 1)), length)
    group = (start - start.min()) // step
    held = range(waveforms.first_sample, waveforms.first_sample + waveforms.source.shape[2])
    for batch in (np.flatnonzero(group == each) for each in np.unique(group)):
        times = slice(
            max(int(start[batch].min()), held.start), min(int(start[batch].max()) + length, held.stop)
        )
        yield batch, range(trace[batch].min(), trace[batch].max() + 1), times


def _onsets(picks: Columns, some: np.ndarray, block: Block) -> Onsets:
    xp = namespace(block.live)
    dtypes = {"sample": np.int32, "phase": np.int32}
    fields = {
        name: xp.asarray(picks[name][some].astype(dtypes.get(name, np.float32)))
        for name in Onsets._fields
        if name in picks
    }
    return Onsets(lane=block.lanes, **fields)
