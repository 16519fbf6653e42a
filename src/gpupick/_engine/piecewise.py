"""Tasks for arrays so wide that one segment of them is too large to hold at the full rate.

Such a task decimates its samples a piece at a time and drops each piece. Once it has its picks, it reads
again the pieces that hold any.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from gpupick._engine.blocks import Work
from gpupick._engine.memory import Resources
from gpupick._engine.parts import TILE, WIDTH_PER_HALO, Part, inside
from gpupick._engine.patchwork import UnreadPatchwork
from gpupick._engine.recording import Samples
from gpupick._engine.tasks import Blocks
from gpupick._engine.waveforms import SAMPLES_AT_ONCE

# What one thread aims to hold: of decimated samples, and for the picker to work in by the cautious count
# of `Resources`. Two threads then stay within 2 GB.
_DECIMATED_BYTES, _PICKING_BYTES = 300 * 10**6, 1000 * 10**6


@dataclass(frozen=True)
class Piecewise:
    samples: Samples
    work: Work
    resources: Resources
    blocks: Blocks

    def parts(self, whole: Part, share: int) -> Iterator[Part]:
        """Where the traces can only be read together, a part takes as many as memory holds."""
        lane_bytes = self._lane_samples * max(self.samples.dtype.itemsize, 4) // self.work.grid.factor
        most = self.resources.most_read(lane_bytes)
        if self.resources.backend == "cuda":
            most = min(most, self.resources.most_picked(self.work, self._lane_samples, resident=True))
        n_lanes = min(max(_DECIMATED_BYTES // lane_bytes, TILE), share)
        if self.samples.time_major or self.work.needs_all_traces or len(whole.traces) < 2 * n_lanes:
            n_lanes = len(whole.traces)
        return whole.wide(min(n_lanes, most), most, self.blocks.halo, self.samples.shape[0])

    def n_at_once(self) -> int:
        """The lanes to give the picker besides their neighbours: fewer than is fastest, to save memory."""
        n_lanes, most, halo, n_traces = *self.blocks[:3], self.samples.shape[0]
        room = most
        if self.resources.backend != "cuda":
            affordable = _PICKING_BYTES // self.resources.block_bytes(self.work, self._lane_samples)
            # At least half of the lanes are a block's own.
            room = min(max(affordable, 4 * halo), most)
        n_own = n_traces if n_traces <= room else max(room - 2 * halo, 1)
        return min(n_own, max(n_lanes, WIDTH_PER_HALO * halo))

    def cut(self, traces: slice, times: slice) -> UnreadPatchwork:
        """Of samples that are in files."""
        shape = (traces.stop - traces.start, self.samples.shape[1], times.stop - times.start)
        step = max(SAMPLES_AT_ONCE // (shape[0] * shape[1]), 1)
        pieces = [
            slice(start, min(start + step, times.stop)) for start in range(times.start, times.stop, step)
        ]
        boxes = [(slice(0, shape[0]), slice(0, shape[1]), inside(piece, times)) for piece in pieces]
        return UnreadPatchwork(boxes, [self.samples.cut(traces, piece).read for piece in pieces], shape)

    @property
    def _lane_samples(self) -> int:
        return self.samples.shape[1] * self.work.grid.length
