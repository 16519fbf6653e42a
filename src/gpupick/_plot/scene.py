"""The part of the data that a picture shows, and where its samples and picks fall on the time axis."""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil, floor, isfinite
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from gpupick._errors import GpupickError, unknown, warn
from gpupick._schema import PHASES, SOURCE_TRACE

# Each unit, in seconds, serves up to this many of itself.
_UNITS = {"s": (1, 1800), "min": (60, 180), "h": (3600, 120), "days": (86400, np.inf)}
_SECOND = pd.Timedelta(seconds=1)


@dataclass(frozen=True)
class Scene:
    """Some `traces` and a `window` of samples, out of data in the form that `open` gives."""

    data: xr.DataArray
    traces: np.ndarray
    window: slice

    @property
    def rate(self) -> float:
        return self.data.attrs["sampling_rate"]

    @property
    def stations(self) -> np.ndarray:
        return self.data["station"].to_numpy()[self.traces]

    def samples(self) -> Any:
        """Still lazy, if the data are. Plain slices come first, since they limit what is read from files."""
        first, last = self.traces.min(), self.traces.max()
        array = self.data.isel(trace=slice(first, last + 1), time=self.window).data
        return array if np.array_equal(self.traces, range(first, last + 1)) else array[self.traces - first]

    def x(self, positions: Any) -> Any:
        """Where samples, counted from the window's first, fall on the time axis."""
        lead = (_first_time(self.data) - self._origin) / _SECOND
        return (lead + (self.window.start + positions) / self.rate) / self._unit[1]

    def marks(self, picks: pd.DataFrame | None) -> pd.DataFrame:
        """The picks in view, as `row` among the traces, `phase`, and `x` and `spread` on the time axis."""
        if picks is None or picks.empty:
            return pd.DataFrame({"row": np.empty(0, int), "phase": "", "x": 0.0, "spread": 0.0})
        traces = self._traces_of(picks)
        positions = (picks["time"] - _first_time(self.data)) / _SECOND * self.rate
        if not ((traces >= 0) & positions.between(-1, self.data.sizes["time"])).any():
            warn(f"none of the {len(picks)} picks is on these stations and within these times")
        marks = pd.DataFrame(
            {
                "row": pd.Index(self.traces).get_indexer(traces),
                "phase": picks["phase"],
                "x": self.x(positions - self.window.start),
                "spread": picks.get("uncertainty", 0.0) / self._unit[1],
            }
        )
        in_view = positions.between(self.window.start - 1, self.window.stop)
        return marks[in_view & (marks["row"] >= 0) & marks["phase"].isin(PHASES)].fillna({"spread": 0.0})

    def label_time(self, axes: Axes) -> None:
        origin = self._origin.tz_localize(None)
        stamp = origin.isoformat(" ", "nanoseconds").rstrip("0").rstrip(".")
        after = f" after {stamp} UTC" if origin.value else ""
        axes.set_xlabel(f"time ({self._unit[0]}){after}")
        axes.set_xlim(self.x(-0.5), self.x(self.window.stop - self.window.start - 0.5))

    def _traces_of(self, picks: pd.DataFrame) -> np.ndarray:
        """Names come first, since they still hold after the data have been sliced."""
        stations = pd.Index(self.data["station"].to_numpy())
        if stations.is_unique:
            return picks["station"].map(_known_names(stations)).fillna(-1).to_numpy(int)
        if "trace" not in picks:
            raise GpupickError("several traces have the same station name, so the picks need a trace column")
        return picks[trace_column(picks)].to_numpy()

    @property
    def _unit(self) -> tuple[str, int]:
        duration = (self.window.stop - self.window.start) / self.rate
        return next((name, size) for name, (size, most) in _UNITS.items() if duration <= size * most)

    @property
    def _origin(self) -> pd.Timestamp:
        """The first sample's time; or, for a close look far into the data, the whole second before it."""
        first = _first_time(self.data)
        if self.window.start < 100 * (self.window.stop - self.window.start):
            return first
        return (first + self.window.start / self.rate * _SECOND).floor("s")


def trace_column(picks: pd.DataFrame) -> str:
    """The column that holds each pick's position in the data."""
    return SOURCE_TRACE if SOURCE_TRACE in picks else "trace"


def select(data: xr.DataArray, traces: Any, start: Any, end: Any) -> Scene:
    if not data.size:
        raise GpupickError(f"there is nothing to plot in data of shape {data.shape}")
    n_samples = data.sizes["time"]
    first = 0 if start is None else max(ceil(_position(data, start) - 1e-6), 0)
    stop = n_samples if end is None else min(floor(_position(data, end) + 1e-6) + 1, n_samples)
    if first >= stop:
        raise GpupickError(
            f"no sample lies between start={start} and end={end}: the data run for "
            f"{n_samples / data.attrs['sampling_rate']:g} s from {_first_time(data)}"
        )
    return Scene(data, trace_positions(data["station"].to_numpy(), traces), slice(first, stop))


def _known_names(stations: pd.Index) -> dict[str, int]:
    """Each station's position under its name, and under STA and NET.STA where those are its alone."""
    owners = defaultdict(list)
    for position, name in enumerate(stations):
        codes = str(name).split(".")
        for short in {*codes[1:2], ".".join(codes[:2])}:
            owners[short].append(position)
    known = {short: positions[0] for short, positions in owners.items() if len(positions) == 1}
    return known | {name: position for position, name in enumerate(stations)}


def _first_time(data: xr.DataArray) -> pd.Timestamp:
    return pd.Timestamp(data["time"].isel(time=slice(1)).to_numpy()[0], tz="UTC")


def _position(data: xr.DataArray, time: Any) -> float:
    if isinstance(time, Real):
        seconds = float(time)
    else:
        stamp = pd.to_datetime(str(time), errors="coerce", utc=True, format="ISO8601")
        seconds = (stamp - _first_time(data)) / _SECOND
    if not isfinite(seconds):
        raise GpupickError(
            f"{time!r} is neither seconds into the data nor a time such as 2024-01-31T12:00:05"
        )
    return seconds * data.attrs["sampling_rate"]


def trace_positions(stations: np.ndarray, traces: Any) -> np.ndarray:
    everything = np.arange(len(stations))
    if traces is None or isinstance(traces, slice):
        chosen = everything[traces or slice(None)]
    else:
        wanted = [traces] if np.ndim(traces) == 0 else traces
        chosen = pd.unique(np.array([position for one in wanted for position in _find(stations, one)], int))
    if not len(chosen):
        raise GpupickError(f"traces={traces} selects none of the {len(stations)} traces")
    return chosen


def _find(stations: np.ndarray, trace: Any) -> np.ndarray:
    if isinstance(trace, str):
        # XX.STA and STA both stand for XX.STA.00.
        found = np.flatnonzero(np.char.find("." + stations.astype(str) + ".", f".{trace}.") >= 0)
        if not len(found):
            raise unknown("station", trace, [*stations[:20], *["..."] * (len(stations) > 20)])
        return found
    if not isinstance(trace, int | np.integer) or not -len(stations) <= trace < len(stations):
        raise GpupickError(f"there is no trace {trace}; use 0 to {len(stations) - 1}, or a station name")
    return np.array([trace % len(stations)])
