"""Kurtosis in a sliding window, alone and over wavelet scales."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._batched import Batched, n_samples
from gpupick.ops._checks import count
from gpupick.ops._filter import Sections, filtered, section_table
from gpupick.ops._sums import in_blocks, joined_sums, ratio, window_sums, with_headroom
from gpupick.ops._swt import smoothing_room, stationary
from gpupick.ops._wavelets import Bank

# For `SteepRises` in steepest.h. Shorter runs give tighter bounds, but there are more of them to take.
_RUNS_PER_WINDOW = 10
# Each stretch needs the samples ahead of it again, so it is several times as long as they are.
_STRETCH_PER_LEAD = 8
# `SteepRises::kNSums`.
_N_SUMS = 6


def sliding_kurtosis(x: Any, window: int, *, backend: str = "auto") -> Any:
    """Excess kurtosis of the `window` samples that end at each one.

    It is ``sum((x - mean)**4) / ((window - 1) * std**4) - 3`` with the sample standard deviation:
    eq. 4 of Galiana-Merino, Rosa-Herranz and Parolai (2008).

    Parameters
    ----------
    x : array, shape (..., time)
    window : int
        In samples.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)
        NaN until the first window is full and for windows that hold a NaN; 0 for constant ones.
        Rounding in float32 is about 1e-5 of the value, and up to 2e-3 beside a large outlier.

    References
    ----------
    Galiana-Merino, Rosa-Herranz and Parolai (2008), IEEE Transactions on Geoscience and Remote Sensing 46,
    3815-3826.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> x = np.random.default_rng(0).normal(size=1000)
    >>> x[600] = 20
    >>> int(np.nanargmax(np.diff(ops.sliding_kurtosis(x, 250)))) + 1
    600
    """
    n_window = count("window", window, 2, max(n_samples(x), 2))
    return Batched(partial(kurtosis, n_window=n_window, n_least=n_window), offset="ignored", backend=backend)(
        x
    )


def kurtosis(x: Array, n_window: int, n_least: int) -> Array:
    """The window grows from the start; the result is NaN while it holds fewer than `n_least` samples."""
    n = x.shape[1]
    if fused(x):
        return launch("sliding_kurtosis", x=x, n_least=n_least, suffix=(4, n_window + 1), kurtosis=n)
    xp = namespace(x)
    # Powers are taken about each block's first sample, which lies in every window that ends in the block.
    blocks = in_blocks(with_headroom(x), n_window)
    current, previous = blocks - blocks[:, :, :1], blocks[:, :-1] - blocks[:, 1:, :1]
    s1, s2, s3, s4 = (
        joined_sums(*powers, n) for powers in zip(_powers(current), _powers(previous), strict=True)
    )
    size = xp.minimum(xp.arange(1, n + 1), n_window).astype(x.dtype)
    mean = s1 / size
    m2 = s2 - mean * s1
    m4 = s4 - mean * (4 * s3 - mean * (6 * s2 - 3 * mean * s1))
    excess = xp.where(m2 * m2 == 0, 0, ratio(m4 * (size - 1), m2 * m2) - 3)
    excess[:, : n_least - 1] = np.nan
    return excess


def _powers(x: Array) -> tuple[Array, ...]:
    square = x * x
    return x, square, square * x, square * square


def _kurtosis_about_zero(x: Array, n_window: int) -> Array:
    """Taken about zero, which suits a wavelet scale and costs half as much. 3 is not taken off."""
    xp, square = namespace(x), with_headroom(x) ** 2
    size = xp.minimum(xp.arange(x.shape[1]), n_window - 1).astype(x.dtype)
    return size * ratio(window_sums(square**2, n_window), window_sums(square, n_window) ** 2)


class KurtosisScales(NamedTuple):
    """The levels of the stationary transform on which kurtosis is taken, and its window."""

    bank: Bank
    levels: range
    n_window: int
    about_mean: bool  # eq. 4 as it stands; otherwise about zero


def kurtosis_slopes(x: Array, scales: KurtosisScales) -> Array:
    """(lane, level, time): steps 1 to 3 in section 3.2 of Galiana-Merino, Rosa-Herranz and Parolai (2008)."""
    xp, measure = namespace(x), partial(kurtosis, n_least=1) if scales.about_mean else _kurtosis_about_zero
    details = stationary(x, scales.bank, scales.levels[-1])  # step 1
    curves = xp.stack([measure(details[:, -j], scales.n_window) for j in scales.levels], axis=1)  # step 2
    return curves - xp.concatenate([curves[..., :1], curves[..., :-1]], axis=2)  # step 3


def steepest_kurtosis(
    x: Array, sections: Sections, scales: KurtosisScales, search: range, share: float
) -> Array:
    """Per lane, the first sample of `search` with `share` of the steepest slope on any level, or -1.

    The trace is filtered first, by at most one section.
    """
    if fused(x):
        return _launch_steepest_kurtosis(x, sections, scales, search, share)
    slope = kurtosis_slopes(filtered(x, sections), scales).max(axis=1)[:, search.start : search.stop]
    steepest = slope.max(axis=1)  # step 4
    first = search.start + (slope >= share * steepest[:, None]).argmax(axis=1)  # step 5
    return np.where(steepest > 0, first, -1).astype(np.int32)


def _launch_steepest_kurtosis(
    x: Array, sections: Sections, scales: KurtosisScales, search: range, share: float
) -> Array:
    bank, levels, n_window, about_mean = scales
    n = x.shape[1]
    arguments = {
        "x": x,
        "sections": section_table(sections),
        "low": bank.low,
        "high": bank.high,
        "finest": levels[0],
        "coarsest": levels[-1],
        "begin": search.start,
        "end": min(search.stop, n),
        "share": share,
        "onset": (),
    }
    if about_mean:
        sizes = {"smooth": smoothing_room(n, bank, levels[-1]), "scale": n, "slope": n}
        return launch("steepest_kurtosis_about_mean", **arguments, **sizes, suffix=(4, n_window + 1))
    n_run, n_lead = max(n_window // _RUNS_PER_WINDOW, 1), (len(bank.low) - 1) * (2 ** levels[-1] - 1)
    n_runs, n_stretch = n // n_run + 1, n_run * max(_STRETCH_PER_LEAD * n_lead // n_run, _RUNS_PER_WINDOW)
    return launch(
        "steepest_kurtosis",
        **arguments,
        n_window=n_window,
        n_stretch=n_stretch,
        filtered=n,
        smooth=smoothing_room(n_lead + max(min(n_stretch, n), 2 * n_run), bank, levels[-1]),
        sums=(_N_SUMS * len(levels), n_runs),
        tails=(2 * len(levels), n_run + 1),
        rises=n_run,
        bounds=n_runs,
        rivals=n_runs,
        exact=n_runs,
    )
