"""A time coordinate that is computed on demand: a month at 1 kHz would take 20 GB as an array."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core.indexing import IndexSelResult
from xarray.indexes import CoordinateTransform, CoordinateTransformIndex, PandasIndex

from gpupick._io.timing import clock


class SampleTimes(CoordinateTransform):
    """The times of some of the samples of a clock, so that slicing never rounds."""

    def __init__(self, origin: int, rate: float, ticks: range, name: Hashable = "time", dim: str = "time"):
        super().__init__([name], {dim: len(ticks)}, dtype=np.dtype("M8[ns]"))
        self.origin, self.rate, self.ticks = origin, rate, ticks

    def at(self, positions: Any) -> Any:
        """Epoch nanoseconds."""
        ticks = self.ticks.start + np.asarray(positions, np.int64) * self.ticks.step
        return self.origin + clock.nanoseconds(ticks, self.rate)

    def forward(self, dim_positions: dict[str, Any]) -> dict[Hashable, Any]:
        return {self.coord_names[0]: np.asarray(self.at(dim_positions[self.dims[0]])).astype("M8[ns]")}

    def reverse(self, coord_labels: dict[Hashable, Any]) -> dict[str, Any]:
        elapsed = np.asarray(coord_labels[self.coord_names[0]], "M8[ns]").astype(np.int64) - self.origin
        return {self.dims[0]: (clock.samples(elapsed, self.rate) - self.ticks.start) / self.ticks.step}

    def equals(self, other: CoordinateTransform, **kwargs: Any) -> bool:
        if not isinstance(other, SampleTimes):
            return False
        return (self.origin, self.rate, self.ticks) == (other.origin, other.rate, other.ticks)


class TimeIndex(CoordinateTransformIndex):
    """Gives `sel` and `isel` on evenly sampled UTC times."""

    transform: SampleTimes

    @property
    def start(self) -> int:
        return int(self.transform.at(0))

    @property
    def rate(self) -> float:
        return self.transform.rate / self.transform.ticks.step

    def isel(self, indexers: Mapping[Any, Any]) -> xr.Index | None:
        times, (name,), (dim,) = self.transform, self.transform.coord_names, self.transform.dims
        key = indexers[dim]
        if isinstance(key, slice):
            return TimeIndex(SampleTimes(times.origin, times.rate, times.ticks[key], name, dim))
        if np.ndim(key) != 1 or getattr(key, "dims", (dim,)) != (dim,):
            return None
        key = np.asarray(key)
        positions = np.flatnonzero(key) if key.dtype == bool else key % max(len(times.ticks), 1)
        return PandasIndex(pd.Index(times.forward({dim: positions})[name], name=name), dim)

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> IndexSelResult:
        (label,) = labels.values()
        if isinstance(label, slice):
            key: Any = self._between(label.start, label.stop, label.step)
        else:
            key = self._nearest(label, method, tolerance)
        return IndexSelResult({self.transform.dims[0]: key})

    def _between(self, first: Any, last: Any, step: int | None) -> slice:
        positions, at = range(len(self.transform.ticks)), self.transform.at
        start = None if first is None else bisect_left(positions, _stamp(first).value, key=at)
        stop = None if last is None else bisect_right(positions, _end_of(last), key=at)
        return slice(start, stop, step)

    def _nearest(self, label: Any, method: str | None, tolerance: Any) -> Any:
        times = self.transform
        wanted = np.array([_stamp(x).value for x in np.ravel(label)], np.int64)
        exact = times.reverse({times.coord_names[0]: wanted})[times.dims[0]]
        # pandas applies `method` and `tolerance`, to the few samples around each label.
        around = np.add.outer(np.rint(exact).astype(np.int64), [-1, 0, 1])
        near = np.unique(around.clip(0, len(times.ticks) - 1))
        index = pd.DatetimeIndex(times.at(near).astype("M8[ns]"))
        found = index.get_indexer(pd.DatetimeIndex(wanted.astype("M8[ns]")), method, tolerance=tolerance)
        if (found < 0).any():
            raise KeyError(f"no sample at {label}; use a slice, or method='nearest'")
        positions = near[found].reshape(np.shape(label))
        return xr.Variable(label.dims, positions) if hasattr(label, "dims") else positions[()]

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Hashable]) -> "TimeIndex":
        times, (name,), (dim,) = self.transform, self.transform.coord_names, self.transform.dims
        name, dim = name_dict.get(name, name), str(dims_dict.get(dim, dim))
        return TimeIndex(SampleTimes(times.origin, times.rate, times.ticks, name, dim))

    def to_pandas_index(self) -> pd.Index:
        values = self.transform.at(np.arange(len(self.transform.ticks))).astype("M8[ns]")
        return pd.DatetimeIndex(values, name=self.transform.coord_names[0])

    def _materialised(self) -> PandasIndex:
        return PandasIndex(self.to_pandas_index(), self.transform.dims[0])

    @classmethod
    def concat(cls, indexes: Any, dim: Hashable, positions: Any = None) -> Any:
        return PandasIndex.concat([index._materialised() for index in indexes], dim, positions)

    def join(self, other: Any, how: Any = "inner") -> Any:
        return self._materialised().join(other._materialised(), how)

    def reindex_like(self, other: Any, method: Any = None, tolerance: Any = None) -> dict[Hashable, Any]:
        target = PandasIndex(other.to_pandas_index(), self.transform.dims[0])
        return self._materialised().reindex_like(target, method, tolerance)

    def _repr_inline_(self, max_width: int) -> str:
        return f"TimeIndex ({self.rate:g} Hz)"


def _stamp(label: Any) -> pd.Timestamp:
    """Any kind of date, ObsPy's too, by way of its text."""
    return pd.Timestamp(str(getattr(label, "values", label)))


def _end_of(label: Any) -> int:
    """As in pandas, text such as "2024-03-01" runs to the end of the day, hour or second it names."""
    stamp = _stamp(label)
    if isinstance(label, str) and stamp.tz is None:
        return pd.Period(label).end_time.value
    return stamp.value


def time_coordinate(start: int, rate: float, n_samples: int) -> xr.Coordinates:
    """The lazy `time` coordinate from `start`, in epoch nanoseconds, at `rate` hertz."""
    return xr.Coordinates.from_xindex(TimeIndex(SampleTimes(start, rate, range(n_samples))))
