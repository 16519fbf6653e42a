"""Local slant stacks and semblance along a line of traces."""

from functools import partial
from typing import Any

import numpy as np

from gpupick._errors import GpupickError
from gpupick._kernels import Array, fused, launch_stencil, namespace, on_device, to_host
from gpupick._libraries import is_instance
from gpupick.ops._batched import Batched, as_array
from gpupick.ops._checks import count
from gpupick.ops._sums import ratio, unit_gain


def slant_stack(
    x: Any, positions: Any, slownesses: Any, neighbors: int, window: int, *, backend: str = "auto"
) -> tuple[Any, Any, Any]:
    """The most coherent beam of each trace and its neighbours, with its semblance and slowness.

    For each slowness, the neighbours are delayed by the nearest whole number of samples and averaged. The
    semblance is the energy of that beam over the mean energy of its traces, in a centred window: 1 for a
    plane wave, and about one over the number of traces for incoherent noise. At each sample the slowness with
    the highest semblance is kept.

    Parameters
    ----------
    x : array, shape (..., trace, time)
        Traces in order along a line, without offset, and with their noise alike. A trace that is all zero or
        all NaN is left out, and any other NaN counts as zero. A dask array is rechunked to whole sections.
    positions : array, shape (trace,)
        Along the line, in any unit; the spacing may be uneven.
    slownesses : array
        Those to try, in samples per unit of position. A positive one arrives later at larger positions.
    neighbors : int
        The traces on either side that are stacked. There are fewer at the ends of the line.
    window : int
        Samples over which semblance is taken, best a period or two. An even number is raised by one.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    beam, semblance, slowness : arrays, shape (..., trace, time)

    References
    ----------
    Neidell and Taner (1971), Semblance and other coherency measures for multichannel data, Geophysics 36.

    Examples
    --------
    >>> import numpy as np, gpupick
    >>> metres = np.array([0, 10, 30, 40, 70])
    >>> x = np.zeros((5, 50))
    >>> x[np.arange(5), 20 + metres // 5] = 3
    >>> beam, semblance, slowness = gpupick.ops.slant_stack(x, metres, [-0.2, 0, 0.2], neighbors=2, window=5)
    >>> [round(float(y[2, 26]), 3) for y in (beam, semblance, slowness)]
    [3.0, 1.0, 0.2]
    """
    x, positions, slownesses = (
        as_array(x),
        _numbers("positions", positions),
        _numbers("slownesses", slownesses),
    )
    neighbors, half = count("neighbors", neighbors, 1, 1000), count("window", window, 1, 2**20) // 2
    others = (np.arange(len(positions))[:, None] + np.arange(-neighbors, neighbors + 1)).clip(
        0, len(positions) - 1
    )
    steps = (positions[others] - positions[:, None]).astype(np.float32)
    section = ("trace", "time")
    if is_instance(x, "xarray", "DataArray") and "trace" not in x.dims and "distance" in x.dims:
        section = ("distance", "time")
    compute = partial(_most_coherent, steps=steps, slownesses=slownesses.astype(np.float32), half=half)
    return Batched(compute, takes=(section,), gives=(section,) * 3, backend=backend)(x)


def _numbers(name: str, values: Any) -> np.ndarray:
    numbers = np.atleast_1d(np.asarray(to_host(values) if on_device(values) else values))
    if (
        numbers.ndim != 1
        or not numbers.size
        or numbers.dtype.kind not in "iuf"
        or not np.isfinite(numbers).all()
    ):
        raise GpupickError(f"{name} must be a list of finite numbers")
    return numbers.astype(float)


def _most_coherent(
    x: Array, steps: np.ndarray, slownesses: np.ndarray, half: int
) -> tuple[Array, Array, Array]:
    """`x` is (section, trace, time), and `steps` the way from each trace to each of its neighbours."""
    if x.shape[1] != len(steps):
        raise GpupickError(f"there are {len(steps)} positions for {x.shape[1]} traces")
    xp = namespace(x)
    x = xp.where(xp.isfinite(x), x, np.float32(0))
    peaks = xp.abs(x).max(axis=2, keepdims=True)
    gain = unit_gain(peaks.max(axis=1, keepdims=True))  # Squares of strain would underflow.
    x, live = x * gain, (peaks > 0).astype(np.float32)
    best = xp.zeros_like(x), xp.full_like(x, -1), xp.zeros_like(x)
    for slowness in slownesses:
        delays = np.rint(slowness * steps).clip(-x.shape[2], x.shape[2]).astype(np.int32)
        best = _better(best, *_stacked(x, live, delays), slowness, half)
    return best[0] / gain, best[1], best[2]


def _stacked(x: Array, live: Array, delays: np.ndarray) -> tuple[Array, Array]:
    """The mean of the delayed neighbours, and of their squares."""
    if fused(x):
        return launch_stencil(
            "delay_and_sum", x.shape, x=x, live=live, delays=delays, beam=x.shape, power=x.shape
        )
    (_, n_traces, n), reach = x.shape, delays.shape[1] // 2
    beam, power, n_live = np.zeros_like(x), np.zeros_like(x), np.zeros_like(live)
    for tap, delay in enumerate(delays.T):
        others, times = np.arange(n_traces) + tap - reach, np.arange(n) + delay[:, None]
        exists, others = ((others >= 0) & (others < n_traces))[:, None], others.clip(0, n_traces - 1)
        delayed = x[:, others[:, None], times.clip(0, n - 1)] * (exists & (times >= 0) & (times < n))
        beam, power, n_live = beam + delayed, power + delayed**2, n_live + live[:, others] * exists
    return ratio(beam, n_live), ratio(power, n_live)


def _better(
    best: tuple[Array, Array, Array], beam: Array, power: Array, slowness: np.float32, half: int
) -> tuple[Array, Array, Array]:
    """`best`, with this beam wherever it has the higher semblance."""
    if fused(beam):
        so_far = dict(zip(("best_beam", "best_semblance", "best_slowness"), best, strict=True))
        outputs = dict.fromkeys(("new_beam", "new_semblance", "new_slowness"), beam.shape)
        return launch_stencil(
            "higher_semblance",
            beam.shape,
            beam=beam,
            power=power,
            **so_far,
            slowness=slowness,
            half=half,
            **outputs,
        )
    padded = np.pad(np.stack([beam**2, power]), ((0, 0), (0, 0), (0, 0), (half, half)))
    coherent, total = np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=3).sum(axis=4)
    semblance = np.minimum(ratio(coherent, total), 1)
    is_higher = semblance > best[1]
    return (
        np.where(is_higher, beam, best[0]),
        np.maximum(semblance, best[1]),
        np.where(is_higher, slowness, best[2]),
    )
