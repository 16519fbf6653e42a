"""Cuts a recording into tasks, and a task into blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpupick._engine.blocks import Found, Work
from gpupick._engine.recording import Problem, Recording, Unread

# Samples in the lanes of one block. On a CPU its arrays should stay in the cache; a GPU wants many lanes.
_BLOCK_SAMPLES = {"numpy": 2**20, "native": 2**21, "cuda": 2**27}
_TASK_SAMPLES = 2**25
# The widest SIMD vector, in lanes.
_TILE = 16


class Part(NamedTuple):
    """A rectangle of the (trace, segment) grid."""

    traces: range
    segments: range

    def with_halo(self, halo: int, within: range) -> range:
        return range(max(self.traces.start - halo, within.start), min(self.traces.stop + halo, within.stop))

    def split(self, n_lanes: int, halo: int = 0) -> Iterator["Part"]:
        """Smaller parts of about `n_lanes`, as wide in traces as they can be."""
        n_traces = max(n_lanes, 8 * halo, _TILE) // _TILE * _TILE
        n_segments = max(n_lanes // min(n_traces, len(self.traces) or 1), 1)
        for segment in range(0, len(self.segments), n_segments):
            for trace in range(0, len(self.traces), n_traces):
                yield Part(
                    self.traces[trace : trace + n_traces], self.segments[segment : segment + n_segments]
                )


@dataclass(frozen=True)
class Task:
    """Picks one part, from the samples of `traces` in `work.grid.seen_by(part.segments)`."""

    work: Work
    part: Part
    traces: range  # the part's, and their neighbours
    halo: int
    distance: np.ndarray | None

    def __call__(self, samples: Any) -> tuple[Found, list[Problem]]:
        samples, problems = samples.read() if isinstance(samples, Unread) else (samples, [])
        n_lanes = _BLOCK_SAMPLES[self.work.backend] // (samples.shape[1] * self.work.grid.length)
        rows, live = [], np.zeros((len(self.part.traces), samples.shape[1]), bool)
        for block in self.part.split(max(n_lanes, _TILE), self.halo):
            found = self._pick(samples, block)
            rows.append(found.rows)
            live[_within(block.traces, self.part.traces)] |= found.live
        return Found(np.concatenate(rows), live), problems

    def _pick(self, samples: Any, block: Part) -> Found:
        grid, seen = self.work.grid, block.with_halo(self.halo, self.traces)
        traces, times = (
            _within(seen, self.traces),
            _within(grid.seen_by(block.segments), grid.seen_by(self.part.segments)),
        )
        distance = None if self.distance is None else self.distance[traces]
        rows, live = self.work.pick(samples[traces, :, times], block.segments, distance)
        rows["trace"] += seen.start
        owned = (rows["trace"] >= block.traces.start) & (rows["trace"] < block.traces.stop)
        return Found(rows[owned], live[_within(block.traces, seen)])


def plan(recording: Recording, work: Work) -> Iterator[tuple[Task, Any]]:
    """Each task of a recording, with the cut of samples that it is to be called on."""
    n_traces, n_components, _ = recording.samples.shape
    distance = recording.distance
    halo = work.picker._trace_context(distance is not None)
    n_lanes = max(_TASK_SAMPLES, _BLOCK_SAMPLES[work.backend]) // (n_components * work.grid.length)
    for segments in _segments_with_data(recording, work):
        for part in Part(range(n_traces), segments).split(n_lanes, halo):
            seen = part.with_halo(halo, range(n_traces))
            traces = slice(seen.start, seen.stop)
            task = Task(work, part, seen, halo, None if distance is None else distance[traces])
            yield task, recording.samples.cut(traces, work.grid.seen_by(part.segments))


def _segments_with_data(recording: Recording, work: Work) -> Iterator[range]:
    done = 0
    for start, stop in recording.samples.spans():
        segments = range(max(start // work.grid.core, done), -(-stop // work.grid.core))
        done = max(segments.stop, done)
        yield segments


def _within(inner: range | slice, outer: range | slice) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)
