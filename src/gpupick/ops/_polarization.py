"""The shape and direction of ground motion."""

from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from gpupick._components import slots_of_labels
from gpupick._errors import GpupickError
from gpupick._kernels import Array, fused, launch, namespace
from gpupick._libraries import is_instance
from gpupick.ops import _eigen
from gpupick.ops._batched import Batched, n_samples
from gpupick.ops._checks import count
from gpupick.ops._sums import in_blocks, joined_sums

# `Moments::kSize` in polarization.h.
N_MOMENTS = 9


class Polarization(NamedTuple):
    eigenvalues: Any
    direction: Any


def sliding_polarization(x: Any, window: int, *, backend: str = "auto") -> Polarization:
    """Eigenvalues and main eigenvector of the covariance of the `window` samples that end at each one.

    Rectilinearity is ``1 - eigenvalues[1] / eigenvalues[0]`` (Kanasewich, 1981). A P wave comes from the
    back-azimuth ``arctan2(-direction[2], -direction[1])``.

    Parameters
    ----------
    x : array, shape (..., 3, time)
        In Z, N, E order. A DataArray is put in that order by its labels.
    window : int
        In samples.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    eigenvalues : array, shape (..., 3, time)
        In falling order, in the square of the input's unit. The covariance is divided by `window`.
    direction : array, shape (..., 3, time)
        A unit vector in Z, N, E that does not point down. Where the largest eigenvalue repeats, as in a
        constant window, it is one of the many that fit. Both are NaN until the first window is full, and
        for windows that hold a NaN.

    References
    ----------
    Kanasewich (1981), Time Sequence Analysis in Geophysics.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> up_and_north = np.outer([0.8, 0.6, 0], np.sin(np.arange(100)))
    >>> eigenvalues, direction = ops.sliding_polarization(up_and_north, 50)
    >>> round(float(1 - eigenvalues[1, -1] / eigenvalues[0, -1]), 2)  # rectilinearity
    1.0
    >>> [round(float(part), 2) for part in direction[:2, -1]]
    [0.8, 0.6]
    """
    compute = partial(polarization, n_window=count("window", window, 2, max(n_samples(x), 2)))
    motion = ("component", "time")
    gives = [("eigenvalue", "time"), motion]
    return Polarization(*Batched(compute, [motion], gives, offset="ignored", backend=backend)(_in_order(x)))


def _in_order(x: Any) -> Any:
    if not is_instance(x, "xarray", "DataArray") or x.ndim < 2:
        return x
    # As in `Batched`, dimensions that lack their usual names are the last ones.
    others = [dim for dim in x.dims if dim != "time"] if "time" in x.dims else x.dims[:-1]
    dim = "component" if "component" in x.dims else others[-1]
    if dim not in x.coords or x.sizes[dim] != 3:
        return x
    slots = slots_of_labels(x[dim].values.tolist())
    return x if slots == (0, 1, 2) else x.isel({dim: np.argsort(slots)})


def polarization(x: Array, n_window: int) -> Polarization:
    if x.shape[1] != 3 or x.shape[2] < n_window:
        raise GpupickError(
            f"polarization needs traces of shape (3, time) with {n_window} samples or more, not {x.shape[1:]}"
        )
    if fused(x):
        sizes = {"suffix": (n_window, N_MOMENTS), "eigenvalues": x.shape[1:], "direction": x.shape[1:]}
        return Polarization(*launch("sliding_polarization", x=x, **sizes))
    results = np.full((2, *x.shape), np.nan, np.float32)
    with np.errstate(invalid="ignore"):
        matrices = covariances(x, n_window)
        results[..., n_window - 1 :] = np.swapaxes(
            [_eigen.eigenvalues(matrices), _eigen.main_axis(matrices)], 1, 2
        )
    return Polarization(*results)


def covariances(x: np.ndarray, n_window: int) -> np.ndarray:
    """(3, 3, lane, window) in float64, for each full window of (lane, 3, time)."""
    # Moments are taken about each block's first sample, which lies in every window that ends in the block.
    blocks = in_blocks(x.swapaxes(0, 1).astype(np.float64), n_window)
    current, previous = blocks - blocks[..., :1], blocks[..., :-1, :] - blocks[..., 1:, :1]

    def mean(current: np.ndarray, previous: np.ndarray) -> np.ndarray:
        return joined_sums(current, previous, x.shape[2])[..., n_window - 1 :] / n_window

    centre = mean(current, previous)
    matrices = np.empty((3, *centre.shape))
    for i, j in combinations_with_replacement(range(3), 2):
        product = mean(current[i] * current[j], previous[i] * previous[j])
        matrices[i, j] = matrices[j, i] = product - centre[i] * centre[j]
    return matrices


def back_azimuth(p_wave: Array) -> Array:
    """Degrees from north, from (lane, 3, time) windows that each hold a filtered P wave.

    P pushes the ground up and away from its source, or pulls it down and towards it.
    """
    xp = namespace(p_wave)
    _, direction = polarization(p_wave, p_wave.shape[2])
    away = xp.degrees(xp.arctan2(direction[:, 2, -1], direction[:, 1, -1]))
    return (away + 180) % 360
