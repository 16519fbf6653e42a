"""Choosing a format for a pick file, and writing it."""

import os
from pathlib import Path

import pandas as pd

from gpupick._errors import GpupickError, unknown
from gpupick._tables.associators import for_gamma, for_pyocto
from gpupick._tables.atomic import atomic_file, check_writable
from gpupick._tables.columns import conform
from gpupick._tables.nonlinloc import write_nonlinloc
from gpupick._tables.parquet import write_parquet
from gpupick._tables.plain_csv import write_csv
from gpupick._tables.quakeml import write_quakeml

_WRITERS = {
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
    picks: pd.DataFrame, path: str | os.PathLike[str], *, format: str | None = None, overwrite: bool = False
) -> None:
    """Save a pick table. The file appears whole or not at all.

    Parameters
    ----------
    picks
        A table from `pick`, or any DataFrame with the columns `station`, `phase` and `time`.
        In QuakeML and NonLinLoc files, a column named `event` groups the picks into events.
    path
        The file. Its suffix gives the format: ``.csv``, ``.parquet``, ``.xml`` (QuakeML) or
        ``.obs`` (NonLinLoc). Only Parquet keeps ``picks.attrs``.
    format
        ``"csv"``, ``"parquet"``, ``"quakeml"`` or ``"nonlinloc"``, whatever the suffix. Or
        ``"pyocto"`` or ``"gamma"`` for that associator's columns: as Parquet if the suffix says
        so, and otherwise as CSV.
    overwrite
        Whether an existing file may be replaced.

    Raises
    ------
    GpupickError
        If the format is unknown, the file exists, the folder is not writable or the disk is full.
    """
    path = Path(path).expanduser()
    format = check_destination(path, format, overwrite)
    if not isinstance(picks, pd.DataFrame):
        raise GpupickError(f"picks must be a pandas DataFrame, not {type(picks).__name__}")
    table = conform(picks, "the pick table")
    if format in _CONVENTIONS:
        table = _CONVENTIONS[format](table)
        format = "parquet" if _SUFFIXES.get(path.suffix.lower()) == "parquet" else "csv"
    with atomic_file(path, overwrite) as file:
        _WRITERS[format](table, file)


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
