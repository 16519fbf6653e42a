"""The clock that `first_time` and `last_time` were read on, kept beside a `time` that may be replaced.

Without it a corrected clock could not be told from a slice, and `sample` would count from the wrong place.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from gpupick._io.timing import clock

NAME = "original_time"


class _Times(BackendArray):
    """Computed on demand, as xarray reads a variable from a file. A second index would hinder alignment."""

    def __init__(self, start: int, rate: float, n_samples: int):
        self.start, self.rate, self.shape, self.dtype = start, rate, (n_samples,), np.dtype("M8[ns]")

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._at)

    def _at(self, key: tuple[Any]) -> np.ndarray:
        ticks = np.arange(*key[0].indices(self.shape[0])) if isinstance(key[0], slice) else key[0]
        return np.asarray(self.start + clock.nanoseconds(ticks, self.rate)).astype(self.dtype)


def original_time(start: int, rate: float, n_samples: int) -> dict[str, xr.Variable]:
    return {NAME: xr.Variable("time", indexing.LazilyIndexedArray(_Times(start, rate, n_samples)))}


def on_present_clock(
    columns: dict[str, Any], data: xr.DataArray, dim: Hashable, timing: clock.Timing
) -> dict[str, Any]:
    """`columns`, with `first_time` and `last_time` moved as the time coordinate has been."""
    original = data.coords.variables.get(NAME)
    if original is None or original.dims != (dim,) or original.dtype.kind != "M" or not original.size:
        return columns
    old = np.array([original[0].values, original[-1].values], "M8[ns]")
    first, stop, start = timing.runs[-1]
    new = np.array([timing.runs[0][2], start + clock.nanoseconds(stop - 1 - first, timing.rate)], "M8[ns]")
    if np.isnat(old).any() or (abs(new - old) < np.timedelta64(1, "us")).all():
        return columns
    stretch = (new[1] - new[0]) / (old[1] - old[0]) if original.size > 1 else 1.0
    shift = columns.get("time_shift", np.timedelta64(0))
    return columns | {
        name: new[0] + shift + (columns[name] - shift - old[0]) * stretch
        for name in ("first_time", "last_time")
        if name in columns and columns[name].dtype.kind == "M"
    }
