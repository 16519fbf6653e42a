"""Telling the kinds of input apart. Each library is imported only for input that needs it."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError
from gpupick._io.arrays import is_array
from gpupick._io.pieces import Piece
from gpupick._io.sources.from_dascore import spool_pieces
from gpupick._io.sources.from_obspy import stream_pieces
from gpupick._io.sources.from_xdas import xdas_pieces
from gpupick._io.sources.selection import Selection
from gpupick._libraries import is_instance

if TYPE_CHECKING:
    from gpupick._tables.stations import Stations


def pieces_in(
    items: list[Any], fallback_rate: float | None, strict: bool, selection: Selection
) -> tuple[list[Piece], list[Problem], "Stations | None"]:
    """The selected pieces, what cannot be read, and the stations that are given or lie among the files."""
    stations = given_stations(selection)
    if not items or not all(isinstance(item, str | bytes | os.PathLike) for item in items):
        return selection.among([x for item in items for x in _pieces_of(item, fallback_rate)]), [], stations
    from gpupick._io.sources.from_files import scan_paths

    pieces, problems, station_files = scan_paths(items, fallback_rate, strict, selection)
    if station_files and stations is None:
        from gpupick._tables.station_files import read_stations
        from gpupick._tables.stations import Stations

        epochs = []
        for file in station_files:
            try:
                epochs += read_stations(file).epochs
            except GpupickError as error:
                problems.append(Problem(file.path, str(error).removeprefix(f"{file} ")))
        stations = Stations(epochs) if epochs else None
    return selection.among(pieces), problems, stations


def given_stations(selection: Selection) -> "Stations | None":
    if (given := selection.stations) is None:
        return None
    from gpupick._io.sources.paths import Search
    from gpupick._io.storage.remote import URL
    from gpupick._tables.station_files import read_stations

    sources = list(given) if isinstance(given, list | tuple) else [given]
    urls = [source for source in sources if isinstance(source, str) and URL.match(source)]
    search = Search(urls, Selection(storage_options=selection.storage_options))
    if search.problems:
        raise GpupickError(f"cannot read the stations from {search.problems[0]}")
    return read_stations([*(x for x in sources if not isinstance(x, str) or x not in urls), *search.files])


def _pieces_of(item: Any, fallback_rate: float | None) -> Iterable[Piece]:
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
