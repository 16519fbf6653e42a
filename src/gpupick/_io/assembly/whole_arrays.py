"""Arrays and DataArrays as Recordings. Their samples lie on one grid already, so they need no pieces."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import pandas as pd

from gpupick._engine.recording import Recording
from gpupick._io.arrays import ArraySamples, as_cube, is_dask, numbered_stations, trace_table
from gpupick._io.assembly.joining import assemble
from gpupick._io.assembly.windows import with_spans
from gpupick._io.pieces import attrs_among
from gpupick._io.timing.clock import required_rate

if TYPE_CHECKING:
    import xarray as xr

# The name of every dask array that `open` makes begins with this.
OPENED = "gpupick-open-"


@lru_cache(maxsize=8)
def _numbered_traces(n_traces: int) -> pd.DataFrame:
    return trace_table({"station": numbered_stations(n_traces)})


def array_recording(array: Any, sampling_rate: float | None) -> Recording:
    cube = as_cube(array)
    rate = required_rate(sampling_rate, "an array")
    return Recording(ArraySamples(cube), rate, _numbered_traces(cube.shape[0]).copy())


def dataarray_recordings(data: "xr.DataArray", fallback_rate: float | None) -> list[Recording]:
    from gpupick._io.formats import labelled

    axes = labelled.axes_of(data)
    timing = labelled.timing_of(data, axes.time, fallback_rate)
    if len(timing.runs) > 1 and data.size:
        return assemble(labelled.pieces_of(data, "the DataArray", labelled.rows_of(data, axes), timing))
    # The files behind an array from `open` know their gaps, and can be read exactly.
    in_order = data.dims == tuple(dim for dim in axes if dim is not None) and axes.trace is not None
    as_opened = (
        is_dask(data.data) and in_order and labelled.slots_in(data, axes.component) in (None, (0, 1, 2))
    )
    cuts = cuts_behind(data.data) if as_opened else None
    samples = labelled.samples_of(data, axes) if cuts is None else cuts.samples
    traces = trace_table(labelled.columns_of(data, axes, timing), timing.runs[0][2])
    traces.attrs = attrs_among(data.attrs)
    return [with_spans(Recording(samples, timing.rate, traces))]


def cuts_behind(array: Any) -> Any:
    """What makes the chunks of a dask array from `open`, if it is still exactly that; otherwise None."""
    if not array.name.startswith(OPENED):
        return None
    inputs = getattr(array.dask.layers.get(array.name), "io_deps", {})
    return next((value for value in inputs.values() if hasattr(value, "samples")), None)
