"""Cuts a recording into tasks, whose shape suits the way that its samples are stored.

No choice made here can change a pick.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat, starmap
from math import ceil
from typing import Any

import dask
import numpy as np

from gpupick._engine.blocks import Work
from gpupick._engine.chunks import Chunks
from gpupick._engine.fibre import AlongFibre
from gpupick._engine.memory import Resources, least_memory
from gpupick._engine.parts import TILE, WIDTH_PER_HALO, Part, divided, remaining
from gpupick._engine.piecewise import Piecewise
from gpupick._engine.recording import Recording, Samples, Unread
from gpupick._engine.tasks import Blocks, Task
from gpupick._errors import warn
from gpupick._kernels import on_device
from gpupick.pickers._base import Picker

# Samples in the lanes of one block on a CPU, where its arrays should stay in the cache.
_BLOCK_SAMPLES = {"numpy": 2**20, "native": 2**22}
# Tasks are long enough to hide the cost of scheduling, and short enough for a crash to lose little.
_LARGEST_TASK, _SMALLEST_TASK = 2**24, 2**19
_TASKS_PER_THREAD = 2
# The threads that keep a large GPU busy.
_GPU_LANES = 2**16
# Context is read again with each task, which costs little from this many segments on.
_SEGMENTS_PER_READ = 4
# A band of a dask array is followed for this many tasks or chunks before the next band has its turn.
_STEPS_PER_RUN, _STEPS_PER_LINKED_RUN = 16, 2
# The samples that a thread should hold at the full rate. To stay under it, tasks decimate theirs piece by
# piece where they can, and else dask chunks are computed in up to four passes, each for some of the traces.
_HELD_BYTES, _MOST_PASSES = 400 * 10**6, 4


@dataclass(frozen=True)
class Plan:
    """One recording of a job."""

    number: int
    recording: Recording
    work: Work

    @classmethod
    def of(cls, number: int, recording: Recording, picker: Picker, mode: str) -> "Plan":
        samples, starts = recording.samples, recording.traces["start"].to_numpy("M8[ns]").view(np.int64)
        steps = samples.steps if isinstance(samples, AlongFibre) else None
        work = Work.of(
            samples.shape, recording.sampling_rate, picker, mode, "auto", starts, samples.dtype, steps
        )
        return cls(number, recording, work)

    @cached_property
    def samples(self) -> Samples:
        """As they are stored. The steps along a fibre are part of the work."""
        samples = self.recording.samples
        return samples.whole if isinstance(samples, AlongFibre) else samples

    @cached_property
    def corner(self) -> Any:
        """A cut of one sample, which tells what kind all cuts are."""
        return self.samples.cut(slice(0, 1), slice(0, 1)) if all(self._shape) else None

    def parts_left(self, done: Iterable[Part] = ()) -> list[Part]:
        """Time without data is left out, so files that lie years apart cost nothing."""
        stretches = starmap(self.work.grid.segments_with, self.samples.spans())
        return remaining(range(self._shape[0]), stretches, done)

    def n_samples(self, part: Part) -> int:
        return len(part.traces) * self._shape[1] * self.work.grid.n_owned(part.segments)

    def least_memory(self, resources: Resources) -> int:
        n_lanes = min(1 + 2 * self._halo, self._shape[0])
        return least_memory(self.work, self._shape[1], n_lanes, resources) if n_lanes else 0

    def wanted_memory(self, resources: Resources) -> int:
        """For a thread. With less, a block would be mostly neighbours, which other blocks pick again."""
        on_cpu = resources.backend != "cuda"
        wanted = on_cpu * 2 * resources.block_bytes(self.work, self._wanted_lanes * self._lane_samples)
        return max(wanted, self.least_memory(resources))

    def tasks(self, parts: Iterable[Part], resources: Resources, n_in_job: int) -> Iterator[tuple[Task, Any]]:
        """Each task with the cut that it is to be called on, made when it is asked for.

        `n_in_job` counts the samples that all the threads have to share.
        """
        work, blocks = replace(self.work, backend=resources.backend), self._blocks(resources)
        n_traces, _, n_samples = self._shape
        source: Any = self.samples
        if dask.is_dask_collection(self.corner):
            source = Chunks(source.cut(slice(0, n_traces), slice(0, n_samples)))
        share, n_lanes = self._task_lanes(resources, n_in_job)
        most = 2**62 if on_device(self.corner) else resources.most_read(self._lane_bytes)
        piecewise = Piecewise(self.samples, work, resources, blocks)
        cut, in_pieces = source.cut, self._is_read_in_pieces(source, most)
        if in_pieces:
            cut = source.unread if isinstance(source, Chunks) else piecewise.cut
        if in_pieces or work.needs_all_traces:
            blocks = blocks._replace(n_at_once=piecewise.n_at_once())
        grouped: Iterable[tuple[int, Part]]
        for whole in parts:
            if in_pieces:
                grouped = zip(repeat(0), piecewise.parts(whole, share))
            elif isinstance(source, Chunks):
                grouped = self._along_chunks(whole, source, min(n_lanes, most), most, resources.n_threads)
            else:
                grouped = zip(repeat(0), self._divided(whole, min(n_lanes, most), share, most))
            for group, part in grouped:
                traces = work.needed_for(part.traces, range(n_traces))
                task = Task(self.number, work, blocks, part, traces, group)
                yield task, cut(slice(traces.start, traces.stop), task.times)

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        return self.recording.samples.shape

    @cached_property
    def _halo(self) -> int:
        return min(self.work.picker._trace_context, max(self._shape[0] - 1, 0))

    @property
    def _wanted_lanes(self) -> int:
        """In a block, so that about half of them are its own."""
        return ceil(min(4 * self._halo, self._shape[0]) / TILE) * TILE

    @property
    def _lane_samples(self) -> int:
        return self._shape[1] * self.work.grid.length

    @property
    def _lane_bytes(self) -> int:
        # A gap makes floats of integers.
        return self._lane_samples * max(self.samples.dtype.itemsize, 4)

    def _blocks(self, resources: Resources) -> Blocks:
        n_lanes = most = self._most_picked(resources)
        if most < min(2.5 * self._halo, self._shape[0]):
            warn(
                f"a thread's memory holds only {most} traces at once, and each pick needs {self._halo} on "
                "either side, so most of the work is repeated; give each thread more memory, or lower "
                "`neighbors`"
            )
        if resources.backend != "cuda":
            n_lanes = min(
                max(_BLOCK_SAMPLES[resources.backend] * self.work.grid.factor // self._lane_samples, TILE),
                most,
            )
        return Blocks(n_lanes, most, self._halo, resources.device)

    def _most_picked(self, resources: Resources) -> int:
        return resources.most_picked(
            self.work, self._lane_samples, self._wanted_lanes, on_device(self.corner)
        )

    def _is_read_in_pieces(self, source: Any, most: int) -> bool:
        """Whether tasks decimate piece by piece, and read the samples around picks a second time."""
        work, n_traces = self.work, self._shape[0]
        if isinstance(source, Chunks):
            n_together = source.n_traces
            can = work.reduces and 2 * source.n_samples < work.grid.length and source.are_independent()
        else:
            n_together = n_traces if self._has_files_of_all_traces else 1
            can = work.reduces and isinstance(self.corner, Unread)
        if work.needs_all_traces:
            n_together = n_traces
        n_together = min(max(n_together, WIDTH_PER_HALO * self._halo), n_traces)
        return can and n_together > min(max(_HELD_BYTES // self._lane_bytes, TILE), most)

    @property
    def _has_files_of_all_traces(self) -> bool:
        return self.recording.samples.time_major or "distance" in self.recording.traces

    def _divided(self, whole: Part, n_lanes: int, share: int, most: int) -> Iterator[Part]:
        if not isinstance(self.corner, Unread):
            return whole.wide(n_lanes, most, self._halo, self._shape[0])
        if self._has_files_of_all_traces:
            # Each file holds all the traces, and has to be gone through again for each band of them.
            n_traces = len(whole.traces)
            n_lanes = max(n_lanes, n_traces, min(_SEGMENTS_PER_READ * n_traces, 4 * n_lanes))
            return whole.wide(min(n_lanes, share, most), most, self._halo, self._shape[0])
        n_traces = max(n_lanes // len(whole.segments), WIDTH_PER_HALO * self._halo, TILE)
        bands = (Part(traces, whole.segments) for traces in divided(whole.traces, n_traces))
        return (part for band in bands for part in band.wide(n_lanes, most, self._halo, self._shape[0]))

    def _task_lanes(self, resources: Resources, n_in_job: int) -> tuple[int, int]:
        """The most lanes that leave work for every thread, and the best number for a task."""
        n_tasks = _TASKS_PER_THREAD * resources.n_threads if resources.n_threads > 1 else 1
        share = ceil(n_in_job / n_tasks / (self._shape[1] * self.work.grid.core))
        if resources.backend == "cuda":
            share = max(share, _GPU_LANES)
            return share, min(share, self._most_picked(resources))
        share = max(share, ceil(_SMALLEST_TASK / self._lane_samples))
        if resources.backend == "native" and self._lane_samples < _SMALLEST_TASK:
            share = max(share, TILE)
        return share, min(share, max(_LARGEST_TASK // self._lane_samples, TILE))

    def _along_chunks(
        self, whole: Part, chunks: Chunks, n_lanes: int, most: int, n_threads: int
    ) -> Iterator[tuple[int, Part]]:
        """Tasks that share chunks follow one another, so that each chunk is computed once and soon freed.

        Short chunks are held until they span a segment. Where that would take much memory, their traces
        are taken in several passes, each of which computes the chunks again.
        """
        segments_per_chunk = min(ceil(chunks.n_samples / self.work.grid.core), len(whole.segments))
        n_wanted = max(n_lanes // segments_per_chunk // 2, WIDTH_PER_HALO * self._halo, 1)
        n_held = len(whole.traces)
        if 2 * chunks.n_samples < min(self.work.grid.length, self._shape[2]):
            n_held = max(_HELD_BYTES * n_threads // self._lane_bytes, ceil(chunks.n_traces / _MOST_PASSES))
            n_held = min(max(n_held, n_lanes, n_wanted), most * n_threads)
        bands = list(chunks.bands(whole.traces, n_wanted, n_held, self._halo))
        step = max(n_lanes // len(bands[0][1]), segments_per_chunk)
        # Bands that share neighbours wait for each other's chunks, so their runs are short and kept apart.
        linked = self._halo > 0 and len(bands) > 1
        runs = divided(whole.segments, (_STEPS_PER_LINKED_RUN if linked else _STEPS_PER_RUN) * step)
        for run, segments in enumerate(runs):
            for number, traces in bands:
                parts = Part(traces, segments).wide(n_lanes, most, self._halo, self._shape[0])
                yield from zip(repeat(number + linked * run * len(bands)), parts)
