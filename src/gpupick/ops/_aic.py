"""Akaike's information criterion for a change of variance (Maeda, 1985)."""

from typing import Any, NamedTuple

import numpy as np

from gpupick._errors import GpupickError
from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._batched import Batched, n_samples
from gpupick.ops._filter import Sections, filtered, section_table
from gpupick.ops._sums import ratio
from gpupick.ops._windows import windows

# Keeps the logarithm of a silent stretch finite, as a share of the whole variance.
LEAST_VARIANCE = 1e-20
# Splits whose AIC is this close to the best one's count as plausible. The usual 2 to 4 holds for
# independent samples, and neighbouring samples of a seismogram are far from that.
PLAUSIBLE = 10.0


def aic(x: Any, *, backend: str = "auto") -> Any:
    """Maeda's AIC for a split after each sample, aligned as ObsPy's `aic_simple`.

    Element k - 1 is ``k log var(x[:k]) + (N - k - 1) log var(x[k:])``, so the onset is one sample
    after the minimum.

    Parameters
    ----------
    x : array, shape (..., time)
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)
        Infinite where a side has fewer than two samples; 0 for a constant trace; NaN for one with a NaN.

    References
    ----------
    Maeda (1985), Zisin 38, 365-379.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> quiet_then_loud = np.tile([1.0, -1.0], 50) * np.repeat([1, 10], [60, 40])
    >>> int(ops.aic(quiet_then_loud).argmin()) + 1
    60
    """
    if n_samples(x) < 4:
        raise GpupickError(f"AIC needs 4 samples or more, not {n_samples(x)}")
    return Batched(criterion, offset="ignored", backend=backend)(x)


def criterion(x: Array) -> Array:
    n = x.shape[1]
    if fused(x):
        return launch("aic", x=x, criterion=n)
    change, whole = _changes(x, LEAST_VARIANCE)
    curve = np.full(x.shape, np.inf, np.float32)
    curve[:, 1:-2] = change[:, 1:-1] + (n - 1) * np.log(np.where(whole == 0, 1, whole))
    return curve


def best_split(x: Array, n_edge: int = 2, floor: Array | None = None) -> tuple[Array, Array]:
    """Per lane, the first sample after the best split (-1 if it is constant) and the fall in AIC.

    `floor` is added to the variance of either side, as a share of the lane's whole variance.
    """
    floor = namespace(x).full(len(x), LEAST_VARIANCE, np.float32) if floor is None else floor
    if fused(x):
        return launch("aic_split", x=x, floor=floor, n_edge=n_edge, after=x.shape[1], onset=(), fall=())
    change, whole = _changes(x, floor[:, None])
    change = change[:, n_edge - 1 : x.shape[1] - n_edge]
    onset = np.where(whole[:, 0] > 0, change.argmin(axis=1) + n_edge, -1)
    return onset.astype(np.int32), -change.min(axis=1).astype(np.float32)


class Refined(NamedTuple):
    onset: Array  # -1 where the rough sample was
    contrast: Array  # 1 - RMS before / RMS after, at least 0
    spread: Array  # samples to the farthest plausible split


def refine(
    x: Array, lane: Array, rough: Array, sections: Sections, n_before: int, n_after: int, n_settle: int
) -> Refined:
    """The best split near each rough onset, after a filter that gets `n_settle` samples to settle.

    A window that would pass an end of its lane is moved inside.
    """
    n = min(max(n_before + n_after, 4), x.shape[1])
    if fused(x):
        sizes = {"window": n_settle + n, "change": n, "onset": (), "contrast": (), "spread": ()}
        settings = {"sections": section_table(sections), "n_before": n_before, "tolerance": PLAUSIBLE}
        return Refined(*launch("aic_refine", x=x, lane=lane, rough=rough, **settings, **sizes))
    start = np.clip(rough - n_before, 0, x.shape[1] - n)
    near = filtered(windows(x, lane, start - n_settle, n_settle + n), sections)[:, n_settle:]
    change, whole = _changes(near, LEAST_VARIANCE)
    change = change[:, 1:-1]
    split = change.argmin(axis=1) + 2
    plausible = change - change.min(axis=1, keepdims=True) <= PLAUSIBLE
    spread = np.where(plausible, np.abs(np.arange(2, n - 1) - split[:, None]), 0).max(axis=1)
    early = np.arange(n) < split[:, None]
    before, after = (near**2).mean(axis=1, where=early), (near**2).mean(axis=1, where=~early)
    contrast = np.where(after > 0, np.maximum(1 - np.sqrt(ratio(before, after)), 0), 0)
    onset = np.where((rough >= 0) & (whole[:, 0] > 0), start + split, -1)
    return Refined(onset.astype(np.int32), contrast.astype(np.float32), spread.astype(np.float32))


def _changes(x: np.ndarray, floor: Any) -> tuple[np.ndarray, np.ndarray]:
    """AIC(k) less that of no split, for k from 1 to N - 1, and the whole variance."""
    n = x.shape[1]
    before, after = _growing_variance(x), _growing_variance(x[:, ::-1])[:, ::-1]
    whole, k = after[:, :1], np.arange(1, n)
    change = k * np.log(ratio(before[:, :-1], whole) + floor)
    change += (n - k - 1) * np.log(ratio(after[:, 1:], whole) + floor)
    return np.where(whole > 0, change, 0), whole


def _growing_variance(x: np.ndarray) -> np.ndarray:
    x = x.astype(np.float64) - x[:, :1]
    size = np.arange(1, x.shape[1] + 1)
    return np.maximum(np.cumsum(x * x, axis=1) / size - (np.cumsum(x, axis=1) / size) ** 2, 0)
