"""Strain rate and common-mode removal, taken on a few samples at a time where the picker runs.

Each result depends on one instant and on fixed offsets alone, so it is the same however the work is cut up.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import dask
import numpy as np

from gpupick._engine.parts import inside, widened
from gpupick._engine.recording import Problem, Samples, read
from gpupick._kernels import Array, namespace, to_host
from gpupick._kernels.arguments import stored_form
from gpupick.ops._fibre import common_mode, strain_rate, without_common_mode
from gpupick.ops._gaps import is_sentinel

# The median of this many channels adds under 3% to the noise power, and costs little on any array.
_N_REFERENCES = 63
_SAMPLES_PER_READ = 2**23


@dataclass(frozen=True, eq=False)
class FibreSteps:
    n_traces: int
    distance: np.ndarray | None  # given for strain rate
    remove_common_mode: bool
    offsets: np.ndarray | None = None  # of the references. Unequal ones would make one channel the median.

    def with_offsets_of(self, x: Array) -> Self:
        """`x` holds some samples of all the traces."""
        values = to_host(self._references(stored_form(x).T))
        finite = np.isfinite(values)
        means = values.sum(axis=0, where=finite, dtype=np.float64) / np.maximum(finite.sum(axis=0), 1)
        return replace(self, offsets=means.astype(values.dtype))

    def needed_for(self, traces: range) -> range:
        everything = range(self.n_traces)
        return everything if self.remove_common_mode else widened(traces, 1, everything)

    def __call__(self, x: Array, traces: range) -> Array:
        """`traces`, from the (trace, component, time) samples of those that they need."""
        xp, channels = namespace(x), stored_form(x).T
        near = traces if self.distance is None else widened(traces, 1, range(self.n_traces))
        stored = channels[..., inside(near, self.needed_for(traces))]
        result = stored = xp.ascontiguousarray(stored, np.result_type(stored.dtype, np.float32))
        if self.distance is not None:
            result = strain_rate(stored, self._spacing(np.array(near)))
        if self.offsets is not None:
            references = self._references(channels)
            common = common_mode(references - xp.asarray(self.offsets.astype(references.dtype)))
            result = without_common_mode(result, common, stored)
        return result[..., inside(traces, near)].T

    def _references(self, channels: Array) -> Array:
        """(time, component, reference), NaN where there is no value."""
        xp, dtype = namespace(channels), np.result_type(channels.dtype, np.float32)
        chosen = np.unique(np.linspace(0, self.n_traces - 1, _N_REFERENCES).round().astype(int))
        if self.distance is None:
            values = channels[..., xp.asarray(chosen)].astype(dtype)
            return xp.where(is_sentinel(values), np.nan, values)
        triples = np.add.outer(chosen, [-1, 0, 1]).clip(0, self.n_traces - 1).ravel()
        stored = channels[..., xp.asarray(triples)]
        return xp.where(
            stored[..., 1::3] == 0, np.nan, strain_rate(stored, self._spacing(triples))[..., 1::3]
        )

    def _spacing(self, traces: np.ndarray) -> np.ndarray:
        steps = np.pad(np.diff(np.asarray(self.distance)), 1)
        return np.stack([steps[traces], steps[traces + 1]])


@dataclass(frozen=True, eq=False)
class AlongFibre:
    """`Samples` after the steps. A job takes them itself, from `whole`; `cut` serves pictures and curves."""

    whole: Samples
    steps: FibreSteps

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.whole.shape

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.whole.dtype, np.float32)

    @property
    def time_major(self) -> bool:
        return self.whole.time_major or self.steps.remove_common_mode

    def spans(self) -> Sequence[tuple[int, int]]:
        return self.whole.spans()

    def cut(self, traces: slice, times: slice) -> Any:
        wanted = range(traces.start, traces.stop)
        needed = inside(self.steps.needed_for(wanted), range(self.shape[0]))
        if dask.is_dask_collection(lazy := self.whole.cut(needed, times)):
            lazy = lazy.rechunk({0: -1, 2: "auto"})
            chunks = ((len(wanted),), *lazy.chunks[1:])
            return lazy.map_blocks(self.steps, wanted, chunks=chunks, meta=lazy._meta.astype(self.dtype))
        # All channels may be needed for a few, so they are read a little at a time.
        step = max(_SAMPLES_PER_READ // (needed.stop - needed.start), 1)
        starts = range(times.start, max(times.stop, times.start + 1), step)
        cuts = [self.whole.cut(needed, slice(start, min(start + step, times.stop))) for start in starts]
        return _UnreadAlongFibre(cuts, self.steps, wanted)

    def fingerprint(self) -> str:
        return f"{self.whole.fingerprint()} {self.steps.distance is not None} {self.steps.remove_common_mode}"


@dataclass(frozen=True, eq=False)
class _UnreadAlongFibre:
    cuts: list[Any]
    steps: FibreSteps
    traces: range

    def read(self) -> tuple[Array, list[Problem]]:
        results, problems = [], []
        for x, failures in map(read, self.cuts):
            results.append(self.steps(x, self.traces))
            problems += failures
        return namespace(results[0]).concatenate(results, axis=2), problems
