"""Where a trace stops looking Gaussian (Saragiotis, Hadjileontiadis, Rekanos and Panas, 2004)."""

import numpy as np

from gpupick._kernels import Array, fused, launch
from gpupick.ops._kurtosis import kurtosis


def last_gaussian(x: Array, n_window: int, limits: np.ndarray, search: range) -> Array:
    """(lane, limit): the last Gaussian sample before the highest kurtosis in `search`, or -1.

    A window is Gaussian if its kurtosis lies within a limit, in standard errors, of what a Gaussian's would
    be. The limits rise, and the window grows from the start of the lane.
    """
    begin, end = search.start, min(search.stop, x.shape[1])
    if fused(x):
        sizes = {"suffix": (4, n_window + 1), "errors": end, "estimates": len(limits)}
        return launch("last_gaussian", x=x, limits=limits, begin=begin, end=end, **sizes)
    curve, times = kurtosis(x[:, :end], n_window, 1), np.arange(end)
    size = np.minimum(times + 1, n_window)
    peak = begin + curve[:, begin:].argmax(axis=1)
    errors = np.where(times < peak[:, None], np.abs(curve + 6 / size) * np.sqrt(size / 24), np.inf)
    lowest_since = np.minimum.accumulate(errors[:, ::-1], axis=1)
    counts = [np.count_nonzero(lowest_since <= limit, axis=1) for limit in limits]
    return np.stack(counts, axis=1).astype(np.int32) - 1
