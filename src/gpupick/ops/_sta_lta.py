"""The ratio of short-term to long-term energy, and the samples at which it triggers."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpupick._kernels import Array, fused, launch, namespace
from gpupick.ops._batched import Batched, n_samples
from gpupick.ops._checks import count
from gpupick.ops._filter import Sections, filtered, section_table
from gpupick.ops._sums import in_blocks, ratio, window_sums, with_headroom

_ALL_PASS = ((1.0, 0.0, 0.0, 1.0, 0.0, 0.0),)


class Averages(NamedTuple):
    """Window lengths in samples. From `n_least` samples on, a long window that is not yet full will do."""

    n_short: int
    n_long: int
    n_least: int

    def as_arguments(self, lag: int = 0) -> dict[str, int]:
        memory = {"short_memory": lag + self.n_short + 1, "long_memory": lag + self.n_long + 1}
        return {**memory, "n_least": self.n_least}


def sta_lta(x: Any, short: int, long: int, *, backend: str = "auto") -> Any:
    """Mean square over the last `short` samples, divided by that over the last `long` (Allen, 1982).

    Parameters
    ----------
    x : array, shape (..., time)
        An offset counts as energy: filter first.
    short, long : int
        In samples.
    backend : str
        See `gpupick.ops`.

    Returns
    -------
    array, shape (..., time)
        As ObsPy's `classic_sta_lta`, 0 until the long window is full. NaN for windows that hold a NaN.

    References
    ----------
    Allen (1982), Bulletin of the Seismological Society of America 72, S225-S242.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> x = np.repeat([1.0, 20.0], [1500, 500])
    >>> int((ops.sta_lta(x, short=100, long=1000) >= 4).argmax())
    1501
    """
    n_long = count("long", long, 2, max(n_samples(x), 2))
    averages = Averages(count("short", short, 1, n_long - 1), n_long, n_long)
    return Batched(partial(energy_ratio, averages=averages), backend=backend)(x)


def energy_ratio(x: Array, averages: Averages) -> Array:
    n_short, n_long, n_least = averages
    if fused(x):
        return launch("sta_lta", x=x, curve=x.shape[1], **averages.as_arguments())
    xp = namespace(x)
    power = with_headroom(x) ** 2
    short_sum, long_sum = window_sums(power, n_short), window_sums(power, n_long)
    # What the long window lacks is taken to be like its part before the short one.
    filling = slice(n_least - 1, n_long - 1)
    size = xp.arange(1, x.shape[1] + 1, dtype=x.dtype)[filling]
    long_sum[:, filling] += xp.maximum(long_sum - short_sum, 0)[:, filling] * (
        (n_long - size) / (size - n_short)
    )
    curve = ratio(short_sum * (n_long / n_short), long_sum)
    curve[:, : n_least - 1] = 0
    return curve


def triggers(
    x: Array, sections: Sections, averages: Averages, level: float, n_quiet: int, seeks_highest: bool = False
) -> tuple[Array, Array]:
    """Where the STA/LTA of the filtered lanes reaches `level` after `n_quiet` samples below it.

    Returns those samples, each in slot `sample // n_quiet` of its lane with -1 in the other slots, and
    the sample of each lane's highest ratio if that is sought, else -1.
    """
    n = x.shape[1]
    if len(sections) > 2:
        x, sections = filtered(x, sections), ()
    if fused(x):
        # The kernel bounds the ratio over runs of samples, and longer ones would loosen the bound.
        n_run = max(averages.n_short // 3, 1)
        return launch(
            "sta_lta_triggers",
            x=x,
            sections=section_table(sections or _ALL_PASS),
            settled=bool(sections),
            level=level,
            n_quiet=n_quiet,
            seeks_highest=seeks_highest,
            n_run=n_run,
            slots=-(-n // n_quiet),
            highest=(),
            **averages.as_arguments(lag=n_run),
        )
    curve = energy_ratio(filtered(x, sections), averages)
    loud = curve >= level
    fresh = loud & (window_sums(loud.astype(np.int32), n_quiet + 1) == 1)
    slots = in_blocks(fresh * np.arange(1, n + 1), n_quiet).max(axis=2) - 1
    highest = np.where(seeks_highest & (curve.max(axis=1) > 0), curve.argmax(axis=1), -1)
    return slots.astype(np.int32), highest.astype(np.int32)


def occupied(slots: Array) -> tuple[Array, Array]:
    """The lanes and samples of the slots that hold one. On a GPU this waits for the device."""
    lane, slot = namespace(slots).nonzero(slots >= 0)
    return lane.astype(np.int32), slots[lane, slot]
