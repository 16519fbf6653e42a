"""The labelled array that gpupick hands out."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from gpupick._engine.recording import Problem, Recording, Unread
from gpupick._io.arrays import numbered_stations
from gpupick._io.assembly.windows import span_coordinates
from gpupick._io.timing.original_time import original_time
from gpupick._io.timing.time_index import time_coordinate
from gpupick._io.views.lazy import lazy_array


def timed_array(
    array: Any, sampling_rate: float, start: int = 0, columns: Mapping[str, Any] | None = None
) -> xr.DataArray:
    """Label a (trace, time) or (trace, 3, time) array of any kind, without touching its samples.

    `start` is in epoch nanoseconds, and `columns` are per-trace coordinates such as `distance`.
    """
    columns = {"station": numbered_stations(array.shape[0]).to_numpy(), **(columns or {})}
    coords: dict[str, Any] = {name: ("trace", values) for name, values in columns.items()}
    if array.ndim == 3:
        coords["component"] = ["Z", "N", "E"]
    dims = ("trace", "component", "time") if array.ndim == 3 else ("trace", "time")
    data = xr.DataArray(array, coords, dims, name="waveforms", attrs={"sampling_rate": sampling_rate})
    return data.assign_coords(time_coordinate(start, sampling_rate, array.shape[-1]))


def to_dataarray(recording: Recording, problems: Sequence[Problem], strict: bool) -> xr.DataArray:
    samples = recording.samples
    if isinstance(samples.cut(slice(0, 0), slice(0, 0)), Unread):
        array = lazy_array(samples, strict)
    else:
        array = samples.cut(slice(0, samples.shape[0]), slice(0, samples.shape[2]))
        array = array[:, 0] if samples.shape[1] == 1 else array
    start, spans = span_coordinates(recording)
    table = recording.traces.drop(columns=["start", "first_sample", "stop_sample"], errors="ignore")
    columns = {str(name): column.to_numpy() for name, column in table.items()}
    data = timed_array(array, recording.sampling_rate, start, columns | spans)
    if "first_time" in spans:
        data = data.assign_coords(original_time(start, recording.sampling_rate, samples.shape[2]))
    data.attrs |= recording.traces.attrs
    if problems:
        data.attrs["skipped"] = [str(problem) for problem in problems]
    return data
