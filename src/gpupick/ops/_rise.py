"""The sample at which power rises, between bounds that differ from lane to lane."""

import numpy as np

from gpupick._kernels import Array, namespace
from gpupick.ops._aic import LEAST_VARIANCE, PLAUSIBLE, Refined
from gpupick.ops._sums import cumulative_sum, ratio


def best_rise(power: Array, first: Array, stop: Array, floor: float = 0.0) -> Refined:
    """The best AIC split of `power[lane, first:stop]` among those with more power after than before.

    `floor`, a share of the mean power between the bounds, is added to both sides', which hides any rise
    that stays under it. The onset is -1 where the power only falls.
    """
    xp = namespace(power)
    times = xp.arange(power.shape[1], dtype=np.int32)
    n_before, n_after = times - first[:, None], stop[:, None] - times
    power = power * ((n_before >= 0) & (n_after > 0))
    earlier, later = xp.zeros_like(power), cumulative_sum(power[:, ::-1])[:, ::-1]
    earlier[:, 1:] = cumulative_sum(power[:, :-1])
    size_before, size_after = (xp.maximum(n, 1).astype(np.float32) for n in (n_before, n_after))
    unit = ratio((stop - first).astype(np.float32)[:, None], later[:, :1])
    before, after = earlier * unit / size_before, later * unit / size_after
    least = max(floor, LEAST_VARIANCE)
    change = size_before * xp.log(before + least) + size_after * xp.log(after + least)
    rising = (n_before >= 2) & (n_after >= 2) & (after > before)
    change = xp.where(rising, change, np.float32(np.inf))

    best = change.argmin(axis=1).astype(np.int32)[:, None]
    plausible = rising & (change <= change.min(axis=1, keepdims=True) + PLAUSIBLE)
    contrast = 1 - xp.sqrt(ratio(*(xp.take_along_axis(side, best, 1)[:, 0] for side in (before, after))))
    spread = (xp.abs(times - best) * plausible).max(axis=1).astype(np.float32)
    found = rising.any(axis=1)
    return Refined(xp.where(found, best[:, 0], np.int32(-1)), contrast * found, spread)
