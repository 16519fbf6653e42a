"""Making sense of a DataArray: its dimensions, clock, components and per-trace coordinates."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpupick._components import ORIENTED, Z, directions_of, is_oriented, slots_of_labels
from gpupick._errors import GpupickError
from gpupick._io.arrays import (
    ArraySamples,
    as_cube,
    check_dtype,
    is_array,
    numbered_stations,
)
from gpupick._io.pieces import Piece, attrs_among, table_layout
from gpupick._io.timing import clock
from gpupick._io.timing.original_time import on_present_clock
from gpupick._io.timing.time_index import TimeIndex
from gpupick._io.units import TimeUnit, in_metres, is_length_unit, time_unit
from gpupick._schema import COLUMNS, SOURCE_TRACE

TIME_NAMES = ("time", "times", "t", "sample", "samples")
COMPONENT_NAMES = ("component", "components", "comp", "orientation")
# One value of these stands for every trace of a gather.
OF_A_SHOT = ("shot", "source_x", "source_y")
LENGTHS = ("x", "y", "elevation", "source_x", "source_y")
RESERVED = {*COLUMNS, SOURCE_TRACE, "start", "first_sample", "stop_sample"} - {"station"}
# A long time coordinate that may still be on disk is probed, and only read if the probes show a jump.
MAX_UNPROBED, N_PROBES, MAX_STAMPS = 2**22, 64, 10**8


class Axes(NamedTuple):
    trace: Hashable | None
    component: Hashable | None
    time: Hashable


def axes_of(data: xr.DataArray) -> Axes:
    """Tell the dimensions apart by name, or else by their coordinates."""
    dims = list(data.dims)
    if not 1 <= len(dims) <= 3:
        raise GpupickError(f"a DataArray needs time, and at most traces and components; this one has {dims}")
    timed = [dim for name in TIME_NAMES for dim in dims if str(dim).lower() == name]
    timed += [data["time"].dims[0]] if "time" in data.coords and data["time"].ndim == 1 else []
    timed += [dim for dim in dims if dim in data.coords and data[dim].dtype.kind in "mM"]
    timed += dims[-1:] if len(dims) == 1 or dims[-1] == f"dim_{len(dims) - 1}" else []
    if not timed:
        raise GpupickError(f"none of the dimensions {dims} is time; rename one to 'time'")
    dims.remove(timed[0])
    components = [dim for dim in dims if str(dim).lower() in COMPONENT_NAMES]
    if len(dims) == 2 and not components:
        small = [dim for dim in dims if data.sizes[dim] <= 3 and dim not in ("trace", "station", "dim_0")]
        components = small if len(small) == 1 else [dim for dim in small if dim == "channel"]
        if not components:
            raise GpupickError(f"of {dims}, name one 'component' (Z, N, E), or stack them into one")
    traces = [dim for dim in dims if dim not in components[:1]]
    return Axes(traces[0] if traces else None, components[0] if components else None, timed[0])


def timing_of(data: xr.DataArray, dim: Hashable, fallback: float | None) -> clock.Timing:
    """The time coordinate decides; the `sampling_rate` attribute goes stale when an array is decimated."""
    n_samples, stated = data.sizes[dim], data.attrs.get("sampling_rate")
    stated = fallback if stated is None else clock.checked_rate(stated)
    name = next((x for x in (dim, "time") if x in data.coords and data.coords[x].dims == (dim,)), None)
    index = data.xindexes.get(name)
    if isinstance(index, TimeIndex) and index.rate > 0:
        return clock.Timing(index.rate, [(0, n_samples, index.start)])
    if name is None or n_samples == 0:
        return clock.Timing(clock.required_rate(stated, "this DataArray"), [(0, n_samples, 0)])
    coordinate = data.coords[name].variable
    probed = _probed(coordinate, stated) if index is None else None
    return probed or _stamped(coordinate, stated)


def _probed(coordinate: xr.Variable, stated: float | None) -> clock.Timing | None:
    if coordinate.size <= MAX_UNPROBED or coordinate.dtype.kind not in "mMf":
        return None
    at = np.linspace(0, coordinate.size - 1, N_PROBES).round().astype(np.int64)
    timing = clock.timing_of_probes(coordinate[at].values, at, _unit_of(coordinate), stated)
    if timing is None and coordinate.size > MAX_STAMPS:
        raise GpupickError(
            f"the time coordinate has jumps among {coordinate.size:.2g} values; split it there"
        )
    return timing


def _stamped(coordinate: xr.Variable, stated: float | None) -> clock.Timing:
    if isinstance(coordinate.dtype, pd.DatetimeTZDtype):
        return clock.timing_of_stamps(pd.DatetimeIndex(coordinate.data).to_numpy("M8[ns]"), nominal=stated)
    stamps = coordinate.values
    if stamps.dtype.kind in "iu" and not coordinate.attrs.get("units"):  # sample numbers
        stamps = stamps / clock.required_rate(stated, "a DataArray with whole numbers for time")
    return clock.timing_of_stamps(stamps, _unit_of(coordinate), stated)


def _unit_of(coordinate: xr.Variable) -> TimeUnit:
    attrs = {} if coordinate.dtype.kind in "mM" else coordinate.attrs
    return time_unit(attrs.get("units"), attrs.get("calendar"))


def columns_of(data: xr.DataArray, axes: Axes, timing: clock.Timing) -> dict[str, Any]:
    """`station` and the other per-trace coordinates."""
    n_traces = 1 if axes.trace is None else data.sizes[axes.trace]
    columns: dict[str, Any] = {}
    for name, coordinate in data.coords.variables.items():
        is_shared = not coordinate.dims and (axes.trace is None or name in OF_A_SHOT)
        if is_shared or coordinate.dims == (axes.trace,):
            values = coordinate.values.repeat(n_traces if is_shared else 1)
            values = np.char.decode(values) if values.dtype.kind == "S" else values
            unit = coordinate.attrs.get("units")
            is_length = name == "distance" or (name in LENGTHS and is_length_unit(unit))
            columns[str(name)] = in_metres(values, unit) if is_length else values
    columns = on_present_clock(columns, data, axes.time, timing)
    naming = next((x for x in ("station", axes.trace) if x in columns and x != "distance"), None)
    if naming is None:
        stations = numbered_stations(n_traces)
    else:
        stations = pd.Series([_text(value) for value in columns[str(naming)].tolist()], dtype="str").array
    # A stacked index holds tuples, which no table format stores; its levels are columns already.
    stacked = [str(axes.trace)] if axes.trace is not None and _is_stacked(data, axes.trace) else []
    for name in ("station", "trace", "component", *stacked):
        columns.pop(name, None)
    if slots := slots_in(data, axes.component):
        directions = directions_of(data[axes.component].values.tolist())
        if not is_oriented(x for x, slot in zip(directions, slots, strict=True) if slot != Z):
            columns.setdefault(ORIENTED, np.zeros(n_traces, bool))
    return {"station": stations} | {f"input_{x}" if x in RESERVED else x: y for x, y in columns.items()}


def _is_stacked(data: xr.DataArray, dim: Hashable) -> bool:
    return dim in data.xindexes and data.xindexes.is_multi(dim)


def _text(value: object) -> str:
    return ".".join(map(str, value)) if isinstance(value, tuple) else str(value)


def slots_in(data: xr.DataArray, dim: Hashable | None) -> tuple[int, ...] | None:
    """The place of each component among Z, N and E, or None if they are to be taken as they come."""
    if dim is None or data.sizes[dim] == 1:
        return None
    if dim not in data.coords or data[dim].values.tolist() == [0, 1, 2]:
        if data.sizes[dim] != 3:
            raise GpupickError(f"{dim!r} has {data.sizes[dim]} components; give three, or label them Z, N, E")
        return None
    return slots_of_labels(data[dim].values.tolist())


def samples_of(data: xr.DataArray, axes: Axes) -> ArraySamples:
    array = data.data if is_array(data.data) else np.asarray(data.data)
    order = tuple(data.dims.index(dim) for dim in axes if dim is not None)
    if order != tuple(range(data.ndim)):
        array = array.transpose(order)
    if axes.component is None:
        return ArraySamples(as_cube(array))
    check_dtype(array.dtype)
    return ArraySamples(array[None] if axes.trace is None else array, slots_in(data, axes.component))


def rows_of(data: xr.DataArray, axes: Axes) -> Any:
    """The (row, time) form that a piece holds."""
    samples = samples_of(data, axes)
    n_traces, n_components, n_samples = samples.shape
    return samples.cut(slice(None), slice(None)).reshape(n_traces * n_components, n_samples)


def pieces_of(data: xr.DataArray, source: str, rows: Any, timing: clock.Timing) -> list[Piece]:
    """A piece for each evenly sampled run of `data`, whose samples are `rows`."""
    axes = axes_of(data)
    columns = columns_of(data, axes, timing)
    layout = table_layout(columns, rows.shape[0] // max(len(columns["station"]), 1), attrs_among(data.attrs))
    time_major = data.dims[0] == axes.time
    return [Piece(source, layout, t, timing.rate, rows[:, a:b], time_major) for a, b, t in timing.runs]
