"""The arrays of xdas as pieces."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io.pieces import Piece, Stored, fibre_layout
from gpupick._io.timing import clock


@dataclass(frozen=True, eq=False)
class VirtualReader:
    """The virtual array of xdas, which stands for many HDF5 files."""

    array: Any
    time_major: bool

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        if self.time_major:
            return [np.asarray(self.array[part.times, part.rows]).T for part in parts]
        return [np.asarray(self.array[part.rows, part.times]) for part in parts]


def xdas_pieces(array: Any) -> Iterator[Piece]:
    if array.ndim != 2 or "time" not in array.dims or "time" not in array.coords:
        raise GpupickError(f"an xdas array needs a time coordinate and one other dimension, not {array.dims}")
    time_major = array.dims[0] == "time"
    shape = array.shape[::-1] if time_major else array.shape
    if isinstance(array.data, np.ndarray):
        rows: Any = array.data.T if time_major else array.data
    else:
        rows = Stored.whole(VirtualReader(array.data, time_major), None, shape, array.dtype)
    layout = fibre_layout(shape[0], array["distance"].values if "distance" in array.coords else None)
    time = array["time"]
    if hasattr(time, "tie_indices") and time.dtype.kind == "M" and shape[1] > 1:
        timing = clock.timing_of_ties(time.tie_indices, time.tie_values)
    else:
        timing = clock.timing_of_stamps(np.asarray(time.values))
    whole = Piece("the xdas array", layout, 0, timing.rate, rows, time_major)
    return (replace(whole, start=start, data=rows[:, first:stop]) for first, stop, start in timing.runs)
