"""Reading pick files back."""

import os
from pathlib import Path

import pandas as pd

from gpupick._errors import GpupickError
from gpupick._schema import COLUMNS
from gpupick._tables.cells import parse_numbers, parse_text
from gpupick._tables.columns import ESSENTIAL, conform
from gpupick._tables.delimited import read_delimited
from gpupick._tables.parquet import is_parquet, read_parquet
from gpupick._tables.plain_csv import read_plain_csv
from gpupick._tables.times import parse_times


def read_picks(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a CSV or Parquet pick file.

    Parameters
    ----------
    path
        A file from `write` or ``gpupick pick``, of this or any earlier release. A CSV file may
        have been saved again by a spreadsheet.

    Returns
    -------
    pandas.DataFrame
        The table as it was written, to the nanosecond. From Parquet, ``attrs`` is restored too.

    Raises
    ------
    GpupickError
        If the file is missing, damaged, not a pick table, or in the format of a later release.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), mode="event")
    >>> gpupick.write(picks, "picks.parquet")
    >>> gpupick.read_picks("picks.parquet").equals(picks)
    True
    """
    path = existing_file(path)
    table = read_as_written(path)
    if table is None:
        table = _read_edited_csv(path)
    return conform(table, str(path))


def read_as_written(path: Path) -> pd.DataFrame | None:
    """A Parquet file, or a CSV file in the form that `write` gives; None for anything else."""
    return read_parquet(path) if is_parquet(path) else read_plain_csv(path)


def existing_file(path: str | os.PathLike[str]) -> Path:
    """`path`, once it is known to be a file that can be read."""
    path = Path(path).expanduser()
    try:
        path.open("rb").close()
    except OSError as error:
        raise GpupickError(f"cannot read {path}: {error.strerror}") from error
    return path


def _read_edited_csv(path: Path) -> pd.DataFrame:
    cells = read_delimited(path, lambda names: set(ESSENTIAL) <= set(names))
    if cells is None:
        raise GpupickError(f"{path} is not a CSV or Parquet table with the columns {', '.join(ESSENTIAL)}")
    try:
        return pd.DataFrame({name: _parse(column, COLUMNS.get(str(name))) for name, column in cells.items()})
    except GpupickError as error:
        raise GpupickError(f"{path}, {error}") from None


def _parse(column: pd.Series, dtype: str | None) -> pd.Series:
    if column.name == "time":
        return parse_times(column)
    if dtype is None and len(column) and (words := column.str.lower()).isin(["true", "false"]).all():
        return words == "true"
    if dtype == "str" or (dtype is None and column.str.fullmatch(r"0\d+").any()):
        return parse_text(column)
    try:
        return parse_numbers(column, whole=dtype in ("int8", "int64"))
    except GpupickError:
        if dtype is None:
            return parse_text(column)
        raise
