"""A catalogue as three files: its events, its picks, and a header in JSON with all the rest."""

import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pandas as pd

from gpupick._errors import GpupickError
from gpupick._tables.atomic import atomic_file, check_writable
from gpupick._tables.cells import parse_numbers, parse_text
from gpupick._tables.columns import require_columns
from gpupick._tables.delimited import read_delimited
from gpupick._tables.parquet import is_parquet, read_parquet
from gpupick._tables.reading import existing_file, read_picks
from gpupick._tables.stations import POSITIONS
from gpupick._tables.times import parse_times
from gpupick._version import __version__

# Raise this only when an older release would misread the files, and keep reading every earlier one.
FORMAT_VERSION = 1

_KEY = "gpupick_catalog"
_ESSENTIAL = ("event", "time")


@dataclass(eq=False, repr=False)
class CatalogTables:
    events: pd.DataFrame
    picks: pd.DataFrame
    stations: pd.DataFrame
    settings: dict[str, Any]

    @property
    def _on_line(self) -> bool:
        return "distance" in self.stations

    def _associated(self) -> pd.DataFrame:
        """The picks of the events, even after some events were dropped from their table."""
        return self.picks[self.picks["event"].isin(self.events["event"])]

    def _placed_picks(self) -> pd.DataFrame:
        """The picks with their stations' positions, wherever those came from."""
        columns = self.stations.columns.difference(self.picks.columns).intersection(list(POSITIONS))
        return self.picks.join(
            self.stations.drop_duplicates("station").set_index("station")[columns], "station"
        )


class Files(NamedTuple):
    events: Path
    picks: Path
    header: Path


def files_of(path: Path) -> Files:
    return Files(path, path.with_name(f"{path.stem}.picks{path.suffix}"), path.with_name(f"{path.name}.json"))


def is_catalog(path: str | os.PathLike[str]) -> bool:
    return files_of(Path(path).expanduser()).header.is_file()


def check_all_writable(path: Path, overwrite: bool) -> None:
    for each in files_of(path):
        check_writable(each, overwrite)


def write_tables(
    catalog: CatalogTables, path: Path, write_table: Callable[[pd.DataFrame, BinaryIO], None], overwrite: bool
) -> None:
    """No file takes its name until all three are written."""
    check_all_writable(path, overwrite)
    tables = {"events": catalog.events, "picks": catalog.picks, "stations": catalog.stations}
    header = {
        _KEY: FORMAT_VERSION,
        "written_by": __version__,
        "settings": catalog.settings,
        "pick_attrs": catalog.picks.attrs,
        "n_picks": len(catalog.picks),
        "dtypes": {name: {str(x): str(table[x].dtype) for x in table} for name, table in tables.items()},
        "stations": catalog.stations.astype(object).where(catalog.stations.notna(), None).to_dict("list"),
    }
    with ExitStack() as stack:
        files = [stack.enter_context(atomic_file(each, overwrite)) for each in files_of(path)]
        write_table(catalog.events, files[0])
        write_table(catalog.picks, files[1])
        files[2].write(json.dumps(header, default=_plain).encode() + b"\n")
        for file in files:
            file.flush()


def read_tables(path: str | os.PathLike[str]) -> CatalogTables:
    files = files_of(existing_file(path))
    for companion in (files.header, files.picks):
        if not companion.is_file():
            raise GpupickError(f"{companion} is missing; keep {', '.join(x.name for x in files)} together")
    header = _read_header(files.header)
    try:
        dtypes = header["dtypes"]
        events = _typed(_read_events(files.events, dtypes["events"]), dtypes["events"])
        picks = _typed(read_picks(files.picks), dtypes["picks"])
        stations = _typed(pd.DataFrame(header["stations"]), dtypes["stations"])
        picks.attrs, settings, n_picks = header["pick_attrs"], header["settings"], header["n_picks"]
    except GpupickError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise GpupickError(f"{files.header} does not describe the tables beside it: {error!r}") from error
    require_columns(picks, ["event", "residual"], str(files.picks))
    if len(picks) != n_picks:
        raise GpupickError(f"{files.picks} was written with {n_picks} picks, and has {len(picks)}")
    _check_counts(events, picks, files)
    if (dropped := picks["event"].notna() & ~picks["event"].isin(events["event"])).any():
        picks[["event", "residual"]] = picks[["event", "residual"]].mask(dropped, axis=0)
    return CatalogTables(events, picks, stations, settings)


def _read_header(path: Path) -> dict[str, Any]:
    try:
        header = json.loads(path.read_bytes())
        is_newer = header[_KEY] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise GpupickError(f"{path} is damaged, or not the header of a catalogue: {error!r}") from error
    if is_newer:
        raise GpupickError(
            f"{path} is in catalogue format {header[_KEY]}, from gpupick {header.get('written_by')}; this is "
            f"gpupick {__version__}, which reads up to format {FORMAT_VERSION}. Upgrade gpupick."
        )
    return header


def _read_events(path: Path, dtypes: dict[str, str]) -> pd.DataFrame:
    if is_parquet(path):
        events = read_parquet(path)
        require_columns(events, _ESSENTIAL, str(path))
        return events
    cells = read_delimited(path, lambda names: set(_ESSENTIAL) <= set(names))
    if cells is None:
        raise GpupickError(f"{path} is not a CSV or Parquet table with the columns {', '.join(_ESSENTIAL)}")
    try:
        columns = {name: _parsed(cells[name], dtypes.get(name, "str")) for name in cells}
    except GpupickError as error:
        raise GpupickError(f"{path}, {error}") from None
    events = pd.DataFrame(columns).reset_index(drop=True)
    events.attrs = {}
    return events


def _parsed(cells: pd.Series, dtype: str) -> pd.Series:
    if dtype.startswith("datetime"):
        return parse_times(cells)
    if dtype.lower().startswith(("int", "float")):
        return parse_numbers(cells, whole=dtype.startswith("int"))
    return cells.str.lower() == "true" if dtype == "bool" else parse_text(cells)


def _typed(table: pd.DataFrame, dtypes: dict[str, str]) -> pd.DataFrame:
    return table.astype({name: dtype for name, dtype in dtypes.items() if name in table})


def _check_counts(events: pd.DataFrame, picks: pd.DataFrame, files: Files) -> None:
    """Files of two catalogues may have been mixed up."""
    if events["event"].duplicated().any():
        raise GpupickError(
            f"{files.events} has event {events['event'][events['event'].duplicated()].iloc[0]} twice"
        )
    if {"n_p", "n_s"} <= set(events):
        counted = picks["event"].value_counts().reindex(events["event"], fill_value=0).to_numpy()
        if (wrong := counted != events["n_p"] + events["n_s"]).any():
            raise GpupickError(
                f"{files.picks} does not have the picks that {files.events} counts for event "
                f"{events['event'][wrong].iloc[0]}; are the two from one catalogue?"
            )


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
