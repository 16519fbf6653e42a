"""From stored samples to a lower rate, in one pass and without a copy at the full rate."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpupick._kernels import Array, fused, launch, namespace, on_device
from gpupick.ops._condition import stretches, traces_and_starts
from gpupick.ops._gaps import ZERO_RUN, in_zero_run, is_far_from_zero

# One thread decimates about this many samples: many times its margins, yet few enough to fill a GPU.
_STRETCH_SAMPLES = 1024
_FEWEST_OUTPUTS = 16


class Decimation(NamedTuple):
    """A record is decimated in stretches, each from its own samples and a margin on either side."""

    factor: int

    @property
    def n_outputs(self) -> int:
        """Of one stretch; a power of two."""
        return max(1 << (_STRETCH_SAMPLES // self.factor).bit_length(), _FEWEST_OUTPUTS)

    @property
    def stretch(self) -> int:
        return self.n_outputs * self.factor

    @property
    def margin(self) -> int:
        """The samples that the filter reaches, and those that show whether a zero there is in a long run."""
        return (1 + -(-ZERO_RUN // self.factor)) * self.factor


def empty_decimated(like: Array, shape: tuple[int, int, int]) -> Array:
    """Room for (trace, component, time), in the layout that the kernels on its device read fastest."""
    xp, dtype = namespace(like), np.result_type(like.dtype, np.float32)
    return xp.empty(shape[::-1], dtype).T if on_device(like) else np.empty(shape, dtype)


def decimate(
    samples: Array, factor: int, starts: range, lags: np.ndarray | None = None, out: Array = None
) -> Array:
    """(trace, component, time) samples at 1 / `factor` of their rate, NaN where they are missing.

    `starts` are those of consecutive stretches, which may overhang; each trace's come its `lags` earlier.
    Output m is the mean under a triangle centred on sample `starts[0] + m * factor`, so nothing is delayed.
    Single missing samples are left out of the mean. The output is missing if they hold most of the weight,
    or if a long run of zeros comes within `factor` samples. The offset stays, so wide types give float64.
    """
    (n_traces, n_components, _), plan = samples.shape, Decimation(factor)
    trace, start = traces_and_starts(n_traces, starts, lags)
    if fused(samples):
        trace, start = namespace(samples).asarray(np.stack([trace, start]))
        y, level = launch(
            "decimate",
            samples=samples,
            trace=trace,
            start=start,
            factor=factor,
            n_margin=plan.margin // factor,
            y=(n_components, plan.n_outputs),
            level=n_components,
        )
    else:
        y, level = _decimated(
            stretches(samples, trace, start - plan.margin, plan.stretch + 2 * plan.margin), plan
        )
    if out is None:
        out = empty_decimated(samples, (n_traces, n_components, len(starts) * plan.n_outputs))
    y, level = (
        x.reshape(len(starts), n_traces, n_components, n).transpose(1, 2, 0, 3)
        for x, n in ((y, plan.n_outputs), (level, 1))
    )
    namespace(samples).add(y, level, out=out.reshape(y.shape), dtype=out.dtype)
    return out


def _decimated(rows: np.ndarray, plan: Decimation) -> tuple[np.ndarray, np.ndarray]:
    """Each row's outputs less its level, and that level."""
    factor, is_zero = plan.factor, rows == 0
    nonzero = np.isfinite(rows) & ~is_zero
    low, high = rows.min(1, where=nonzero, initial=np.inf), rows.max(1, where=nonzero, initial=-np.inf)
    is_data = nonzero | (is_zero & ~is_far_from_zero(low, high)[:, None])
    level = np.where(nonzero, rows, 0)[np.arange(len(rows)), nonzero.argmax(axis=1)].astype(np.float32)
    triangle = (factor - np.abs(np.arange(-factor, factor))).astype(np.float32)

    def around_outputs(x: np.ndarray) -> np.ndarray:
        return sliding_window_view(x, 2 * factor, axis=1)[:, plan.margin - factor :: factor][
            :, : plan.n_outputs
        ]

    sums, weights = (
        np.einsum("rmk,k->rm", around_outputs(x.astype(np.float32)), triangle)
        for x in (np.where(is_data, rows - level[:, None], 0), is_data)
    )
    missing = 2 * weights < factor**2
    suspect = np.flatnonzero(is_zero.sum(axis=1) >= ZERO_RUN)
    missing[suspect] |= around_outputs(in_zero_run(is_zero[suspect])).any(axis=2)
    return np.where(missing, np.nan, sums / np.maximum(weights, 1)), level
