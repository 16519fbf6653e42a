"""A block's samples at the full rate, and the way from them to the rate at which its picker works."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpupick._engine.fibre import FibreSteps
from gpupick._engine.grid import Grid
from gpupick._engine.parts import inside
from gpupick._engine.patchwork import Patchwork
from gpupick._kernels import Array, namespace, on_device
from gpupick._kernels.arguments import STORED_DTYPES, stored_form
from gpupick.ops._decimate import Decimation, decimate, empty_decimated

# What is joined, converted or differenced at a time. A GPU wants more than a cache holds.
SAMPLES_AT_ONCE = 2**23
_SAMPLES_AT_ONCE_ON_DEVICE = 2**27


class WorkingRate(NamedTuple):
    """Unconditioned samples. Sample i of a trace has the position `start + lag + i * factor` on the grid."""

    x: Array  # (trace, component, time)
    traces: range
    start: int
    lags: np.ndarray | None

    def of(self, traces: range) -> "WorkingRate":
        rows = inside(traces, self.traces)
        return WorkingRate(self.x[rows], traces, self.start, None if self.lags is None else self.lags[rows])


@dataclass(frozen=True)
class Waveforms:
    """Traces and samples are numbered as in the recording."""

    source: Any  # an array or a `Patchwork`, of (trace, component, time)
    first_trace: int
    first_sample: int
    steps: FibreSteps | None
    placed: Callable[[Array], Array] | None  # brings samples to where the kernels run, unless they are there

    def read(self, traces: range, times: slice) -> Array:
        """In a stored type, after the steps along the fibre."""
        needed = traces if self.steps is None else self.steps.needed_for(traces)
        rows = slice(needed.start - self.first_trace, needed.stop - self.first_trace)
        x = stored_form(
            self.source[rows, :, times.start - self.first_sample : times.stop - self.first_sample]
        )
        x = x if self.placed is None else self.placed(x)
        return x if self.steps is None else self.steps(x, traces)

    def n_at_once(self, traces: range) -> int:
        """The samples of each of these traces to `read` at a time. Views of the source cost nothing."""
        is_array = isinstance(self.source, np.ndarray) or on_device(self.source)
        if is_array and self.steps is None and self.source.dtype in STORED_DTYPES:
            return 2**31
        needed = traces if self.steps is None else self.steps.needed_for(traces)
        n_samples = _SAMPLES_AT_ONCE_ON_DEVICE if on_device(self.source) else SAMPLES_AT_ONCE
        return max(n_samples // (len(needed) * self.source.shape[1]), 1)

    def at_working_rate(self, grid: Grid, segments: range, traces: range) -> WorkingRate:
        if grid.factor > 1:
            working = self._decimated(grid, grid.stretches(segments), traces)
        else:
            times = grid.seen_by(segments)
            working = WorkingRate(self._whole(traces, times), traces, times.start, grid.lags_of(traces))
        if isinstance(self.source, Patchwork):
            self.source.release()
        return working

    def _whole(self, traces: range, times: slice) -> Array:
        step, n_samples = self.n_at_once(traces), times.stop - times.start
        if self.steps is None or step >= n_samples:
            return self.read(traces, times)
        whole = None
        for start in range(times.start, times.stop, step):
            part = slice(start, min(start + step, times.stop))
            x = self.read(traces, part)
            whole = _holding(
                x, whole, lambda like: namespace(like).empty_like(like, shape=(*like.shape[:2], n_samples))
            )
            whole[:, :, inside(part, times)] = x
        return whole

    def _decimated(self, grid: Grid, stretches: range, traces: range) -> WorkingRate:
        n_outputs, lags = Decimation(grid.factor).n_outputs, grid.lags_of(traces)
        shape, decimated = (len(traces), self.source.shape[1], len(stretches) * n_outputs), None
        # Traces whose clocks differ are read over the times of them all, which must not be most of a read.
        step = max(self.n_at_once(traces), 4 * (grid.most_lag - grid.least_lag)) // stretches.step or 1
        for first in range(0, len(stretches), step):
            some = stretches[first : first + step]
            times = grid.samples_for(some)
            x = self.read(traces, times)
            decimated = _holding(x, decimated, lambda like: empty_decimated(like, shape))
            starts = range(some.start - times.start, some.stop - times.start, some.step)
            decimate(
                x, grid.factor, starts, lags, decimated[:, :, first * n_outputs : (first + step) * n_outputs]
            )
        return WorkingRate(decimated, traces, stretches.start, None)


def _holding(x: Array, result: Array | None, empty: Callable[[Array], Array]) -> Array:
    """The array that collects what is made of `x`. It widens if a later file has a wider type."""
    if result is None:
        return empty(x)
    return result.astype(np.result_type(result.dtype, x.dtype), copy=False)
