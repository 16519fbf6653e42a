"""Telling the kinds of input apart. Each library is imported only for input that needs it."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from gpupick._engine.recording import Problem, Recording
from gpupick._errors import GpupickError
from gpupick._io.arrays import is_array
from gpupick._io.assembly.joining import assemble
from gpupick._io.assembly.sensors import seismic_only
from gpupick._io.assembly.whole_arrays import array_recording, dataarray_recordings
from gpupick._io.pieces import Piece
from gpupick._io.problems import listed, stop_at
from gpupick._io.sources.from_dascore import patch_as_dataarray, spool_pieces
from gpupick._io.sources.from_obspy import stream_pieces
from gpupick._io.sources.from_xdas import xdas_pieces
from gpupick._libraries import is_instance


def recordings_in(
    data: Any, fallback_rate: float | None, strict: bool
) -> tuple[list[Recording], list[Problem]]:
    """At least one Recording, and the Problems met. `fallback_rate` is for data that state no rate."""
    if is_array(data):
        return [array_recording(data, fallback_rate)], []
    if is_instance(data, "dascore", "Patch"):
        data = patch_as_dataarray(data)
    if is_instance(data, "xarray", "DataArray"):
        return _in_dataarray(data, fallback_rate, strict)
    items = _items(data)
    if items and all(np.isscalar(item) and not isinstance(item, str | bytes) for item in items):
        return [array_recording(np.array(items), fallback_rate)], []
    if items and all(isinstance(item, str | bytes | os.PathLike) for item in items):
        from gpupick._io.sources.paths import scan_paths

        pieces, problems = scan_paths(items, fallback_rate, strict)
    else:
        pieces, problems = [piece for item in items for piece in _pieces_in(item, fallback_rate)], []
    pieces, ignored = seismic_only(pieces)
    if not (recordings := assemble(pieces)):
        raise GpupickError(
            f"the input holds no waveforms that can be read{':' * bool(problems)}{listed(problems)}"
        )
    return recordings, [*problems, *ignored]


def _in_dataarray(data: Any, rate: float | None, strict: bool) -> tuple[list[Recording], list[Problem]]:
    skipped = np.atleast_1d(data.attrs["skipped"]).tolist() if "skipped" in data.attrs else []
    problems = [Problem(*str(line).partition(": ")[::2]) for line in skipped]
    if strict:
        stop_at(problems)
    return dataarray_recordings(data, rate), problems


def _items(data: Any) -> list[Any]:
    """The members of a list, or of a generator such as `Path.glob` gives; otherwise `data` alone."""
    return list(data) if isinstance(data, list | tuple | set) or hasattr(data, "__next__") else [data]


def _pieces_in(item: Any, fallback_rate: float | None) -> Iterable[Piece]:
    if is_instance(item, "obspy", "Stream", "Trace"):
        return stream_pieces(item)
    if is_instance(item, "dascore", "Patch", "BaseSpool"):
        return spool_pieces(item, fallback_rate)
    if is_instance(item, "xdas", "DataArray"):
        return xdas_pieces(item)
    hint = ""
    if is_instance(item, "xarray", "Dataset"):
        hint = f" Choose one of its variables: {', '.join(map(str, item.data_vars))}."
    elif is_array(item) or isinstance(item, list | tuple):
        hint = " Stack the traces into one array."
    raise GpupickError(
        f"cannot take waveforms from a {type(item).__name__} here; give an array, a DataArray, an ObsPy "
        f"Stream, a DASCore Patch or spool, an xdas array, or paths.{hint}"
    )
