"""One block of samples to its picks: upload once, run the whole picker, download only picks."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpupick._engine.grid import Grid
from gpupick._errors import GpupickError, unknown
from gpupick._kernels import Array, cuda, namespace, on_device, to_host, using
from gpupick._kernels.arguments import stored_form
from gpupick.ops._condition import Lanes, condition
from gpupick.ops._measure import measure
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block
from gpupick.pickers._registry import METHODS

MODES = ("continuous", "event")

# `trace` is a position in the recording, and `sample` one on its grid.
ROW = np.dtype(
    [("trace", "i8"), ("sample", "i8"), ("phase", "i1"), ("polarity", "i1")]
    + [(name, "f4") for name in ("score", "uncertainty", "snr", "amplitude", "back_azimuth")]
)
_WHOLE_NUMBERS = ("lane", "sample", "phase")


class Found(NamedTuple):
    rows: np.ndarray  # of dtype ROW
    live: np.ndarray  # (trace, component): whether it ever moved


@dataclass(frozen=True)
class Work:
    """All that a worker needs besides the samples."""

    picker: Picker
    mode: str
    backend: str
    rate: float
    grid: Grid

    @classmethod
    def of(cls, shape: tuple[int, int, int], rate: float, picker: Picker, mode: str, backend: str) -> "Work":
        """Refuses what cannot work, before any sample is read."""
        if mode not in MODES:
            raise unknown("mode", mode, MODES)
        n_traces, n_components, n_samples = shape
        if picker.needs_horizontals and n_components == 1:
            fitting = [name for name, method in METHODS.items() if not method.needs_horizontals]
            raise GpupickError(
                f"{picker.name} needs three components and the data has one; use one of: {', '.join(fitting)}"
            )
        picker._check(rate, n_samples if n_traces else 2**62)
        return cls(picker, mode, backend, rate, Grid.of(picker, mode, rate, max(n_samples, 1)))

    def pick(self, samples: Array, segments: range, first_trace: int = 0) -> Found:
        """The picks that `segments` own, from the samples in `grid.seen_by(segments)`."""
        with self.running_on(samples):
            lanes, block = self.prepare(samples, segments, first_trace)
            onsets = (
                self.picker._pick_event(block)
                if self.mode == "event"
                else self.picker._pick_continuous(block)
            )
            onsets = self.picker._at_full_rate(block, onsets)
            measures = measure(lanes, onsets.lane, onsets.sample, onsets.phase, self.grid.n_unit)
            columns = {
                name: x for name, x in (onsets._asdict() | measures._asdict()).items() if x is not None
            }
            columns = _downloaded(columns | {"live": lanes.live.ravel()})
        live: Array = columns.pop("live").reshape(lanes.live.shape) > 0
        return Found(
            self._rows(columns, live, segments), live.reshape(len(segments), *samples.shape[:2]).any(axis=0)
        )

    @contextmanager
    def running_on(self, samples: Array) -> Iterator[None]:
        """Encloses all the work on one block, its download included."""
        with using(self.backend), cuda.turn(samples) if self.backend == "cuda" else nullcontext():
            yield

    def prepare(self, samples: Array, segments: range, first_trace: int = 0) -> tuple[Lanes, Block]:
        samples = stored_form(samples if self.backend == "cuda" else to_host(samples))
        if self.backend == "cuda" and not on_device(samples):
            samples = cuda.upload(samples)
        n_mirror = max(round(self.picker._mirrored * self.grid.n_unit), 1)
        lanes = condition(samples, self.grid.starts(segments), self.grid.length, n_mirror)
        factor = self.picker._decimation(self.rate)
        return lanes, Block(
            lanes.x,
            self.rate,
            lanes.live,
            lanes.lead,
            len(samples),
            first_trace,
            factor,
            lanes.n_missing,
            lanes.gain,
        )

    def _rows(self, columns: dict[str, np.ndarray], live: Array, segments: range) -> np.ndarray:
        grid, lane = self.grid, columns["lane"]
        segment, trace = np.divmod(lane.astype(np.int64), len(live) // len(segments))
        in_core = columns["sample"] - grid.before
        sample = (segments.start + segment) * grid.core + in_core
        keep = (in_core >= 0) & (in_core < grid.core) & (sample < grid.n_samples)
        keep &= columns["missing"] <= self.picker._most_missing
        keep &= (live.all(axis=1) if self.picker.needs_horizontals else live.any(axis=1))[lane]
        rows = np.empty(np.count_nonzero(keep), ROW)
        columns = columns | {"trace": trace, "sample": sample}
        for name in ROW.names or ():
            rows[name] = columns[name][keep] if name in columns else np.nan
        return rows


def _downloaded(columns: dict[str, Array]) -> dict[str, np.ndarray]:
    """The columns on the host. From a GPU they come in one copy, because each copy is a wait."""
    if not on_device(columns["lane"]):
        return columns
    dtypes = [np.int32 if name in (*_WHOLE_NUMBERS, "live") else np.float32 for name in columns]
    words = [
        x.astype(dtype, copy=False).view(np.int32) for x, dtype in zip(columns.values(), dtypes, strict=True)
    ]
    joined = to_host(namespace(words[0]).concatenate(words))
    parts = np.split(joined, np.cumsum([len(x) for x in words[:-1]]))
    return {name: part.view(dtype) for name, part, dtype in zip(columns, parts, dtypes, strict=True)}
