"""Stretches of signal between gaps."""

import numpy as np

from gpupick._kernels import Array, fused, launch


def after_longest_gap(x: Array, level: Array, stop: Array, n_gap: int) -> Array:
    """Per lane, the first sample above `level` after the longest inner gap that ends before `stop`.

    If no gap holds `n_gap` samples, it is the very first sample above the level, or else -1.
    """
    if fused(x):
        return launch("after_longest_gap", x=x, level=level, stop=stop, n_gap=n_gap, onset=())
    times = np.arange(x.shape[1])
    above = (x > level[:, None]) & (times < stop[:, None])
    latest = np.maximum.accumulate(np.where(above, times, -1), axis=1)
    previous = np.pad(latest[:, :-1], [(0, 0), (1, 0)], constant_values=-1)
    gaps = np.where(above & (previous >= 0), times - previous - 1, 0)
    first = np.where(above.any(axis=1), above.argmax(axis=1), -1)
    return np.where(gaps.max(axis=1) >= n_gap, gaps.argmax(axis=1), first).astype(np.int32)
