"""Choosing a format for a pick file, and writing it."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from gpupick._errors import GpupickError, unknown
from gpupick._tables.associator_stations import write_station_table
from gpupick._tables.associators import for_gamma, for_pyocto
from gpupick._tables.atomic import atomic_file, check_writable
from gpupick._tables.catalog_files import CatalogTables, write_tables
from gpupick._tables.columns import conform
from gpupick._tables.nonlinloc import write_nonlinloc
from gpupick._tables.parquet import write_parquet
from gpupick._tables.plain_csv import write_csv
from gpupick._tables.quakeml import write_quakeml

_WRITERS: dict[str, Callable[[pd.DataFrame, BinaryIO], None]] = {
    "csv": write_csv,
    "parquet": write_parquet,
    "quakeml": write_quakeml,
    "nonlinloc": write_nonlinloc,
}
_CONVENTIONS = {"pyocto": for_pyocto, "gamma": for_gamma}
_SUFFIXES = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".xml": "quakeml",
    ".quakeml": "quakeml",
    ".qml": "quakeml",
    ".obs": "nonlinloc",
}

FORMATS = (*_WRITERS, *_CONVENTIONS)


def write(
    picks: pd.DataFrame | CatalogTables,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    overwrite: bool = False,
) -> None:
    """Save a pick table or a catalogue. The file appears whole or not at all.

    Parameters
    ----------
    picks
        A table from `pick`, or any DataFrame with the columns `station`, `phase` and `time`.
        In QuakeML and NonLinLoc files, a column named `event` groups the picks into events.
        Or a `Catalog`. As CSV or Parquet, its events go to `path`, with NAME.picks.SUFFIX and
        NAME.SUFFIX.json beside it; `read_catalog` reads them back.
    path
        The file. Its suffix gives the format: ``.csv``, ``.parquet``, ``.xml`` (QuakeML) or
        ``.obs`` (NonLinLoc). Only Parquet keeps ``picks.attrs``.
    format
        ``"csv"``, ``"parquet"``, ``"quakeml"`` or ``"nonlinloc"``, whatever the suffix. Or
        ``"pyocto"`` or ``"gamma"`` for that associator's columns: as Parquet if the suffix says
        so, and otherwise as CSV. If the picks have positions, its station table goes beside
        them, as NAME.stations.SUFFIX.
    overwrite
        Whether an existing file may be replaced.

    Raises
    ------
    GpupickError
        If the format is unknown, the file exists, the folder is not writable or the disk is full.

    Examples
    --------
    >>> import gpupick, obspy
    >>> gpupick.write(gpupick.pick(obspy.read(), mode="event"), "event.xml")
    >>> obspy.read_events("event.xml")[0].picks[0].phase_hint
    'P'
    """
    path = Path(path).expanduser()
    format = check_destination(path, format, overwrite)
    if isinstance(picks, CatalogTables):
        _write_catalog(picks, path, format, overwrite)
        return
    if not isinstance(picks, pd.DataFrame):
        raise GpupickError(f"picks must be a pandas DataFrame, or a Catalog, not {type(picks).__name__}")
    table = conform(picks, "the pick table")
    if format in _CONVENTIONS:
        write_table = write_parquet if _SUFFIXES.get(path.suffix.lower()) == "parquet" else write_csv
        with atomic_file(path, overwrite) as file:
            write_table(_CONVENTIONS[format](table), file)
        write_station_table(table, format, path, write_table, overwrite)
    else:
        with atomic_file(path, overwrite) as file:
            _WRITERS[format](table, file)


def _write_catalog(catalog: CatalogTables, path: Path, format: str, overwrite: bool) -> None:
    if format in ("csv", "parquet"):
        write_tables(catalog, path, _WRITERS[format], overwrite)
    elif format in _CONVENTIONS:
        write(catalog._placed_picks(), path, format=format, overwrite=overwrite)
    else:
        writer = partial(write_quakeml, events=catalog.events) if format == "quakeml" else write_nonlinloc
        with atomic_file(path, overwrite) as file:
            writer(conform(catalog._associated(), "the catalogue's picks"), file)


def check_destination(
    path: str | os.PathLike[str], format: str | None = None, overwrite: bool = False
) -> str:
    """The format that `write` would use, or the error that it would raise. Call it before long work."""
    path = Path(path).expanduser()
    if format is not None and format.lower() not in FORMATS:
        raise unknown("format", format, FORMATS)
    check_writable(path, overwrite)
    format = format or _SUFFIXES.get(path.suffix.lower())
    if format is None:
        raise GpupickError(
            f"cannot tell a format from the name {path.name!r}; end it in {', '.join(_SUFFIXES)}, "
            f"or name the format: {', '.join(FORMATS)}"
        )
    return format.lower()
