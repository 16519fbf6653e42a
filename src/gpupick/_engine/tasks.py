"""What one worker does at a time: read one part of a recording, and pick it block by block."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpupick._engine import devices
from gpupick._engine.blocks import Found, Work
from gpupick._engine.parts import Part, inside
from gpupick._engine.patchwork import Patchwork
from gpupick._engine.recording import Problem, read
from gpupick._errors import GpupickError


class Done(NamedTuple):
    """What a task gives back, and a checkpoint keeps."""

    recording: int  # its position in the job
    part: Part
    found: Found
    problems: list[Problem]


class Blocks(NamedTuple):
    """How a recording's tasks are cut up."""

    n_lanes: int  # the fastest size
    most_lanes: int  # what memory allows
    halo: int  # the traces on either side that bear on a pick
    device: int | None
    n_at_once: int = 0  # the lanes that the picker is given at a time, if not all of a block


@dataclass(frozen=True)
class Task:
    """Picks one part, from the samples of `traces` in `times`."""

    recording: int
    work: Work
    blocks: Blocks
    part: Part
    traces: range  # the part's, and those that bear on their picks
    group: int  # tasks of different groups must not share dask chunks, which would then wait in memory

    @property
    def times(self) -> slice:
        return self.work.grid.seen_by(self.part.segments)

    def __call__(self, samples: Any) -> Done:
        samples, problems = read(samples)
        rows, live = [], np.zeros((len(self.part.traces), samples.shape[1]), bool)
        blocks = self.blocks
        divided = self.part.wide(blocks.n_lanes, blocks.most_lanes, blocks.halo, len(self.traces))
        waiting = [self.part] if blocks.n_at_once else list(divided)[::-1]
        too_many = self.part.n_lanes + 1
        clipped: frozenset[int] = frozenset()
        while waiting:
            block = waiting.pop()
            found = self._pick_if_it_fits(samples, block) if block.n_lanes < too_many else None
            if found is None:
                too_many = min(block.n_lanes, too_many)
                waiting += block.halves()[::-1]
            else:
                rows.append(found.rows)
                clipped |= found.clipped
                live[inside(block.traces, self.part.traces)] |= found.live
        return Done(self.recording, self.part, Found(np.concatenate(rows), live, clipped), problems)

    def _pick_if_it_fits(self, samples: Any, block: Part) -> Found | None:
        """None after running out of memory. The retry is the caller's, when this one's arrays are freed."""
        try:
            return self._pick(samples, block)
        except MemoryError as error:  # CuPy's OutOfMemoryError is one.
            if block.n_lanes > 1:
                return None
            where = "GPU" if self.work.backend == "cuda" else "machine"
            raise GpupickError(
                f"the {where} has no memory left for a single stretch of {self.work.grid.length} samples "
                f"({error}); free some, or choose another backend"
            ) from None

    def _pick(self, samples: Any, block: Part) -> Found:
        needed = self.work.needed_for(block.traces, self.traces)
        box = (
            inside(needed, self.traces),
            slice(None),
            inside(self.work.grid.seen_by(block.segments), self.times),
        )
        samples = samples.part(box) if isinstance(samples, Patchwork) else samples[box]
        with devices.selected(self.blocks.device):
            return self.work.pick(samples, block.segments, needed.start, block.traces, self.blocks.n_at_once)
