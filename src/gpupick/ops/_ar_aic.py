"""Akaike's information criterion for a change of autoregressive model (Sleeman and van Eck, 1999)."""

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._aic import LEAST_VARIANCE
from gpupick.ops._sums import ratio

# White noise added to each side, as a share of its power. It keeps a narrow band solvable in float32.
_WHITE = 1e-4


def ar_change(x: Array, order: int, n_edge: int, stop: Array | None = None) -> Array:
    """Element k is the AIC of `x[:k]` and `x[k:stop]` less that of no split, for lanes without a mean.

    Both sides get a Yule-Walker model of their own at every k; order 0 compares their powers. Where a side
    has fewer than `n_edge` samples the result is 0.
    """
    stop = namespace(x).full(len(x), x.shape[1], np.int32) if stop is None else stop
    if fused(x):
        sizes = {"sums": order + 1, "model": order + 1, "change": x.shape[1]}
        return launch("ar_aic", x=x, stop=stop, n_edge=n_edge, **sizes)
    k = np.arange(x.shape[1])
    n_after = stop[:, None] - k
    x = np.where(n_after > 0, x, 0).astype(np.float64)
    before = np.roll(_growing_error(x, order), 1, axis=1) / np.maximum(k, 1)
    after = _growing_error(x[:, ::-1], order)[:, ::-1] / np.maximum(n_after, 1)
    whole = after[:, :1]
    change = (k - order) * np.log(ratio(before, whole) + LEAST_VARIANCE)
    change += (n_after - order) * np.log(ratio(after, whole) + LEAST_VARIANCE)
    return np.where((k >= n_edge) & (n_after >= n_edge) & (whole > 0), change, 0).astype(np.float32)


def _growing_error(x: np.ndarray, order: int) -> np.ndarray:
    """The sum of squares that a model of all samples up to each one leaves unexplained, by Levinson."""
    padded = np.pad(x, ((0, 0), (order, 0)))
    sums = [np.cumsum(x * padded[:, order - lag :][:, : x.shape[1]], axis=1) for lag in range(order + 1)]
    error = sums[0] * (1 + _WHITE)
    model: list[np.ndarray] = []
    for lag in range(1, order + 1):
        predicted = sum(weight * sums[lag - j] for j, weight in enumerate(model, 1))
        reflection = ratio(sums[lag] - predicted, error)
        model = [*(a - reflection * b for a, b in zip(model, model[::-1], strict=True)), reflection]
        error *= np.maximum(1 - reflection**2, 0)
    return error
