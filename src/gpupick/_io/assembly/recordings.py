"""From any input to Recordings."""

from typing import Any

import numpy as np

from gpupick._engine.recording import Problem, Recording
from gpupick._errors import GpupickError
from gpupick._io.arrays import is_array
from gpupick._io.assembly.choosing import chosen_times, chosen_traces
from gpupick._io.assembly.joining import assemble
from gpupick._io.assembly.positions import mounted, with_positions
from gpupick._io.assembly.sensors import seismic_only
from gpupick._io.assembly.whole_arrays import array_recording, dataarray_recordings
from gpupick._io.problems import listed, stop_at
from gpupick._io.sources.contents import given_stations, pieces_in
from gpupick._io.sources.from_dascore import patch_as_dataarray
from gpupick._io.sources.selection import Selection
from gpupick._libraries import is_instance


def recordings_in(
    data: Any, fallback_rate: float | None, strict: bool, selection: Selection
) -> tuple[list[Recording], list[Problem]]:
    """At least one Recording, and the Problems met. `fallback_rate` is for data that state no rate."""
    data = patch_as_dataarray(data) if is_instance(data, "dascore", "Patch") else data
    items = _items(data)
    if whole := _as_whole_array(data, items, fallback_rate):
        recordings, problems = whole
        recordings = chosen_times(chosen_traces(recordings, selection), selection)
        stations = given_stations(selection)
    else:
        pieces, problems, stations = pieces_in(items, fallback_rate, strict, selection)
        pieces, ignored = seismic_only(pieces)
        if not (recordings := assemble(pieces if stations is None else mounted(pieces, stations))):
            raise GpupickError(
                f"the input holds no waveforms that can be read{':' * bool(problems)}{listed(problems)}"
            )
        recordings, problems = chosen_traces(recordings, selection), [*problems, *ignored]
    if strict:
        stop_at(problems)
    if stations is not None:
        recordings = with_positions(recordings, stations, selection.stations is not None)
    return recordings, problems


def _as_whole_array(
    data: Any, items: list[Any], rate: float | None
) -> tuple[list[Recording], list[Problem]] | None:
    if is_array(data):
        return [array_recording(data, rate)], []
    if is_instance(data, "xarray", "DataArray"):
        skipped = np.atleast_1d(data.attrs["skipped"]).tolist() if "skipped" in data.attrs else []
        return dataarray_recordings(data, rate), [Problem(*str(x).partition(": ")[::2]) for x in skipped]
    if items and all(np.isscalar(item) and not isinstance(item, str | bytes) for item in items):
        return [array_recording(np.array(items), rate)], []
    return None


def _items(data: Any) -> list[Any]:
    """The members of a list, or of a generator such as `Path.glob` gives; otherwise `data` alone."""
    return list(data) if isinstance(data, list | tuple | set) or hasattr(data, "__next__") else [data]
