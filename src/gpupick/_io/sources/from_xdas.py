"""The arrays of xdas as pieces."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io.from_xdas import VirtualReader
from gpupick._io.pieces import Piece, Stored, attrs_among, fibre_layout
from gpupick._io.timing import clock


def xdas_pieces(array: Any) -> Iterator[Piece]:
    if array.ndim != 2 or "time" not in array.dims or "time" not in array.coords:
        raise GpupickError(f"an xdas array needs a time coordinate and one other dimension, not {array.dims}")
    time_major = array.dims[0] == "time"
    shape = array.shape[::-1] if time_major else array.shape
    if isinstance(array.data, np.ndarray):
        rows: Any = array.data.T if time_major else array.data
    else:
        rows = Stored.whole(VirtualReader(array.data, time_major), None, shape, array.dtype)
    distance = array["distance"].values if "distance" in array.coords else None
    layout = fibre_layout(shape[0], distance, attrs_among(array.attrs or {}))
    time = array["time"]
    if hasattr(time, "tie_lengths") and time.dtype.kind == "M":
        timing = clock.timing_of_segments(time.tie_values, time.tie_lengths, _interval_ns(time))
    elif hasattr(time, "tie_indices") and time.dtype.kind == "M" and shape[1] > 1:
        timing = clock.timing_of_ties(time.tie_indices, time.tie_values)
    else:
        timing = clock.timing_of_stamps(np.asarray(time.values))
    whole = Piece("the xdas array", layout, 0, timing.rate, rows, time_major)
    return (replace(whole, start=start, data=rows[:, first:stop]) for first, stop, start in timing.runs)


def _interval_ns(time: Any) -> float:
    """The stated interval is cut to the dates' unit, so the longest run's own ends are asked too."""
    longest = int(np.argmax(time.tie_lengths))
    first, n_steps = int(time.tie_indices[longest]), int(time.tie_lengths[longest]) - 1
    stated = clock.epoch_ns(time.sampling_interval)
    duration = clock.epoch_ns(time[first + n_steps].values) - clock.epoch_ns(time[first].values)
    if duration == stated * n_steps:
        return stated
    tick = clock.epoch_ns(np.array(1, f"m8[{np.datetime_data(time.dtype)[0]}]"))
    return clock.NS / clock.plainest_rate(duration / n_steps / clock.NS, tick / clock.NS / n_steps)
