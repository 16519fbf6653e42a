"""One block of samples to its picks: upload once, run the whole picker, download only picks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpupick._engine.fibre import FibreSteps
from gpupick._engine.full_rate import at_full_rate
from gpupick._engine.grid import Grid
from gpupick._engine.parts import divided, inside, widened
from gpupick._engine.patchwork import Patchwork
from gpupick._engine.rows import ROW, Columns, downloaded, rows_of
from gpupick._engine.waveforms import Waveforms, WorkingRate
from gpupick._errors import GpupickError, unknown
from gpupick._kernels import cuda, on_device, to_host, using
from gpupick._kernels.arguments import stored_form
from gpupick.ops._artifacts import is_artifact, is_clipped
from gpupick.ops._condition import Lanes, condition
from gpupick.ops._gaps import StraightRuns
from gpupick.ops._measure import LEAST_SNR, measure
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block
from gpupick.pickers._registry import METHODS

__all__ = ["MODES", "ROW", "Found", "Work"]

MODES = ("continuous", "event")
_LARGEST_WIDE_UPLOAD = 2**30  # bytes


class Found(NamedTuple):
    rows: np.ndarray  # of dtype ROW
    live: np.ndarray  # (trace, component): whether it was anywhere not dead
    clipped: frozenset[int] = frozenset()  # the traces that are clipped behind a pick


@dataclass(frozen=True)
class Work:
    """All that a worker needs besides the samples."""

    picker: Picker
    mode: str
    backend: str
    rate: float
    grid: Grid
    steps: FibreSteps | None = None
    in_counts: bool = False  # whether the samples were stored as whole numbers

    @classmethod
    def of(
        cls,
        shape: tuple[int, int, int],
        rate: float,
        picker: Picker,
        mode: str,
        backend: str,
        starts: np.ndarray | None = None,
        dtype: Any = np.float32,
        steps: FibreSteps | None = None,
    ) -> "Work":
        """Refuses what cannot work, before any sample is read. `starts` are as for `Grid.of`."""
        if mode not in MODES:
            raise unknown("mode", mode, MODES)
        n_traces, n_components, n_samples = shape
        if picker.needs_horizontals and n_components == 1:
            fitting = [name for name, method in METHODS.items() if not method.needs_horizontals]
            raise GpupickError(
                f"{picker.name} needs three components and the data has one; use one of: {', '.join(fitting)}"
            )
        picker._check(rate, n_samples if n_traces else 2**62)
        grid = Grid.of(picker, mode, rate, max(n_samples, 1), starts)
        return cls(picker, mode, backend, rate, grid, steps, np.dtype(dtype).kind in "iu" and steps is None)

    @property
    def reduces(self) -> bool:
        """Whether the picker is given something made from the samples, and not those themselves."""
        return self.grid.factor > 1 or self.steps is not None

    @property
    def needs_all_traces(self) -> bool:
        return self.steps is not None and self.steps.remove_common_mode

    def needed_for(self, traces: range, within: range) -> range:
        """The traces whose samples bear on the picks of these."""
        seen = widened(traces, self.picker._trace_context, within)
        return seen if self.steps is None else self.steps.needed_for(seen)

    def pick(
        self,
        samples: Any,
        segments: range,
        first_trace: int = 0,
        own: range | None = None,
        n_at_once: int = 0,
    ) -> Found:
        """The picks that `segments` have on the `own` traces, from the samples in `grid.seen_by(segments)`.

        The picker is given `n_at_once` of those traces at a time, with their neighbours. Both default to all.
        """
        given, halo = range(first_trace, first_trace + len(samples)), self.picker._trace_context
        own = given if own is None else own
        live, parts = np.zeros((len(own), samples.shape[1]), bool), []
        with self.running_on(samples, segments, first_trace) as waveforms:
            working = waveforms.at_working_rate(self.grid, segments, widened(own, halo, given))
            for run in self.grid.alike(segments):
                for band in divided(own, max(n_at_once // len(run), 1) if n_at_once else len(own)):
                    columns, live_here = self._picked(working.of(widened(band, halo, given)), run, band)
                    live[inside(band, own)] |= live_here
                    parts.append(columns)
            del working
            columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            if self.grid.factor > 1:
                columns = at_full_rate(columns, waveforms, self.picker, self.grid, self.rate)
        in_record = (columns["sample"] >= 0) & (columns["sample"] < self.grid.n_samples)
        kept = in_record & (columns["missing"] <= self.picker._most_missing)
        if self.mode == "continuous" and not self.picker._trace_context:
            # Just after a gap a lone trace has shown too little noise, and a chance rise passes for an onset.
            kept &= (columns["missing_before"] == 0) | (columns["snr"] >= LEAST_SNR)
        clipped = frozenset(columns["trace"][kept & (columns["clipped"] > 0)].tolist())
        return Found(rows_of(columns, kept), live, clipped)

    @contextmanager
    def running_on(self, samples: Any, segments: range, first_trace: int) -> Iterator[Waveforms]:
        """Encloses all the work on one block, its download included."""
        first = (first_trace, self.grid.seen_by(segments).start)
        if isinstance(samples, Patchwork) and not (
            samples.is_unread or (self.reduces and self.backend != "cuda")
        ):
            samples = samples[:, :, :]
        with using(self.backend):
            if self.backend != "cuda":
                yield Waveforms(samples, *first, self.steps, to_host)
            elif isinstance(samples, Patchwork) or self._is_too_wide_to_upload(samples):
                with cuda.turn(samples):
                    yield Waveforms(samples, *first, self.steps, cuda.upload)
            else:
                with cuda.uploaded(stored_form(samples)) as resident:
                    yield Waveforms(resident, *first, self.steps, None)

    def _is_too_wide_to_upload(self, samples: Any) -> bool:
        """Blocks are sized by the traces that they pick, but the common mode needs all the others too."""
        return self.needs_all_traces and not on_device(samples) and samples.nbytes > _LARGEST_WIDE_UPLOAD

    def prepare(self, working: WorkingRate, segments: range) -> tuple[Lanes, Block]:
        """The block of segments that are `grid.alike`."""
        grid, lane = self.grid, self.grid.lane(segments[0])
        n_unit, stride = grid.n_unit / grid.factor, max(grid.core // grid.factor, 1)
        first = (lane.start - working.start) // grid.factor
        lanes = condition(
            working.x,
            range(first, first + len(segments) * stride, stride),
            len(lane) // grid.factor,
            max(round(self.picker._mirrored * n_unit), 1),
            working.lags,
            StraightRuns.of(n_unit, decimated=grid.factor > 1, in_counts=self.in_counts),
        )
        return lanes, Block.of(lanes, self.rate, working.traces, grid.factor)

    def _picked(self, working: WorkingRate, segments: range, own: range) -> tuple[Columns, np.ndarray]:
        """The picks that the segments own on these traces, and which of their components are live."""
        grid, picker = self.grid, self.picker
        lanes, block = self.prepare(working, segments)
        onsets = picker._pick_event(block) if self.mode == "event" else picker._pick_continuous(block)
        measures = {}
        if grid.factor == 1:
            onsets = picker._at_full_rate(block, onsets)
            measures = measure(lanes, onsets.lane, onsets.sample, onsets.phase, grid.n_unit)._asdict()
            measures["clipped"] = is_clipped(lanes, onsets.lane, onsets.sample, grid.n_unit)
        if self.mode == "continuous":  # Event mode gives its best guess, whatever the record holds.
            sample, n_unit = onsets.sample // grid.factor, max(grid.n_unit // grid.factor, 1)
            measures["artifact"] = is_artifact(lanes, onsets.lane, sample, onsets.phase, n_unit)
        columns = downloaded(onsets._asdict() | measures | {"live": lanes.live.ravel()})
        live: Any = columns.pop("live").reshape(lanes.live.shape) > 0

        lane = columns.pop("lane").astype(np.int64)
        segment, row = np.divmod(lane, block.n_traces)
        in_core = columns["sample"].astype(np.int64) + (
            grid.lane(segments[0]).start - segments[0] * grid.core
        )
        trace = working.traces.start + row
        keep = (columns["sample"] >= 0) & (in_core >= 0) & (in_core < grid.core)
        keep &= (trace >= own.start) & (trace < own.stop) & (columns.pop("artifact", 0) == 0)
        keep &= (live.all(axis=1) if picker.needs_horizontals else live.any(axis=1))[lane]
        sample = (segments.start + segment) * grid.core + in_core - grid.lags_of(working.traces)[row]
        columns |= {"trace": trace, "sample": sample, "live": live[lane]}
        live_here = live.reshape(len(segments), block.n_traces, -1).any(axis=0)[inside(own, working.traces)]
        return {name: x[keep] for name, x in columns.items()}, live_here
