"""Reading `stations=`: StationXML, an ObsPy Inventory, or a table."""

import glob
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from gpupick._errors import GpupickError
from gpupick._libraries import is_instance
from gpupick._tables.cells import is_blank, parse_numbers, parse_text, refuse
from gpupick._tables.delimited import column_name, column_remarks, read_delimited
from gpupick._tables.reading import existing_file
from gpupick._tables.stations import EARLIEST, LATEST, POSITIONS, Epoch, Stations, split_name
from gpupick._tables.times import parse_times

# The headings that each field goes by, the likeliest first.
_HEADINGS = {
    "station": ("station", "sta", "station_code", "station_id", "id", "code", "station_name", "name", "stn"),
    "network": ("network", "net", "network_code"),
    "location": ("location", "loc", "location_code"),
    "channel": ("channel", "cha", "chan", "channel_code"),
    "start": ("start", "starttime", "start_time", "start_date"),
    "end": ("end", "endtime", "end_time", "end_date"),
    "latitude": ("latitude", "lat", "stla"),
    "longitude": ("longitude", "lon", "long", "lng", "stlo"),
    "elevation": ("elevation", "elev", "altitude", "alt", "height", "stel"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "distance": ("distance",),
    "azimuth": ("azimuth",),
    "dip": ("dip",),
}
_METRES = {"": 1.0, "m": 1.0, "km": 1000.0, "ft": 0.3048}
_METRES |= dict.fromkeys(("metres", "meters", "masl", "m a.s.l.", "m asl"), 1.0)
_DEGREES = {"latitude": 90, "longitude": 360, "azimuth": 360, "dip": 90}
_EXPECTED = "a station column, and latitude and longitude, x and y, or distance"


def read_stations(stations: Any) -> Stations:
    """From an Inventory, a DataFrame, a StationXML or CSV file, a folder or glob of those, or a list."""
    if isinstance(stations, Stations):
        return stations
    if not (epochs := list(_epochs(stations))):
        raise GpupickError("stations holds no station")
    return Stations(epochs)


def _epochs(source: Any) -> Iterator[Epoch]:
    if isinstance(source, list | tuple):
        for member in source:
            yield from _epochs(member)
    elif is_instance(source, "obspy", "Inventory"):
        yield from _of_inventory(source)
    elif isinstance(source, pd.DataFrame):
        yield from _of_table(_as_cells(source), "the station table")
    elif isinstance(source, str | os.PathLike):
        for path in _paths(Path(source).expanduser()):
            yield from _of_file(existing_file(path))
    elif hasattr(source, "read_bytes"):
        yield from _of_file(source)
    else:
        raise GpupickError(
            f"stations cannot be a {type(source).__name__}; give a StationXML or CSV file, an ObsPy "
            "Inventory, or a pandas DataFrame"
        )


def _paths(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(path.rglob("*.[xX][mM][lL]"))
    matches = [] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
    return sorted(map(Path, matches)) or [path]


def _of_file(file: Any) -> Iterator[Epoch]:
    content = file.read_bytes()
    if not content[:64].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        if (cells := read_delimited(file, lambda names: _is_enough(_columns(names)))) is None:
            raise GpupickError(f"{file} is neither StationXML nor a table with {_EXPECTED}")
        return _of_table(cells, str(file))
    import obspy

    try:
        return _of_inventory(obspy.read_inventory(io.BytesIO(content), "STATIONXML", level="channel"))
    except Exception as error:  # ObsPy and lxml have many ways to fail.
        raise GpupickError(f"{file} cannot be read as StationXML: {error}") from error


def _of_inventory(inventory: Any) -> Iterator[Epoch]:
    def described(node: Any) -> dict[str, Any]:
        numbers = {
            x: getattr(node, x, None) for x in ("latitude", "longitude", "elevation", "azimuth", "dip")
        }
        dates = {"start": node.start_date, "end": node.end_date}
        # Open epochs are often written as ending in 2599, which nanoseconds do not reach.
        return {name: float(x) for name, x in numbers.items() if x is not None} | {
            name: min(max(x.ns, EARLIEST), LATEST) for name, x in dates.items() if x is not None
        }

    for network in inventory:
        for station in network:
            yield Epoch(network.code, station.code, **described(station))
            for channel in station:
                yield Epoch(
                    network.code, station.code, channel.location_code, channel.code, **described(channel)
                )


def _as_cells(table: pd.DataFrame) -> pd.DataFrame:
    """A DataFrame as the text that a file would hold, so that both are read alike."""
    if table.index.name not in (None, *table.columns) or pd.api.types.is_string_dtype(table.index):
        table = table.reset_index(names=table.index.name or "stn")
    cells = table.astype("str").mask(table.isna(), "").rename(columns=column_name)
    cells.attrs = {"remarks": column_remarks(table.columns)}
    return cells.loc[:, ~cells.columns.duplicated()]


def _columns(names: Any) -> dict[str, tuple[str, str]]:
    """Each field's column, and the unit that ends its name, as in `elevation_km`."""
    found = {}
    for field, headings in _HEADINGS.items():
        units = ("", "m", "km", "ft", "deg") if field in (*POSITIONS, *_DEGREES) else ("",)
        candidates = ((f"{heading}_{unit}".rstrip("_"), unit) for heading in headings for unit in units)
        if match := next((x for x in candidates if x[0] in names), None):
            found[field] = match
    if "station" not in found and "channel" in found:  # the channels of a fibre
        found["station"] = found.pop("channel")
    return found


def _is_enough(fields: Any) -> bool:
    placed = any(
        set(names) <= set(fields) for names in (("latitude", "longitude"), ("x", "y"), ("distance",))
    )
    return placed and "station" in fields


def _of_table(cells: pd.DataFrame, what: str) -> Iterator[Epoch]:
    if not _is_enough(columns := _columns(cells.columns)):
        raise GpupickError(f"{what} needs {_EXPECTED}; its columns are: {', '.join(cells.columns)}")
    try:
        fields = {
            field: _parsed(field, cells[name], unit or cells.attrs["remarks"].get(name, ""))
            for field, (name, unit) in columns.items()
        }
    except GpupickError as error:
        raise GpupickError(f"{what}, {error}") from None
    for values in zip(*fields.values(), strict=True):
        row = dict(zip(fields, values, strict=True))
        codes: dict[str, Any] = dict(zip(Epoch._fields, split_name(row.pop("station")), strict=False))
        # A column of locations may hold place names, which match no code and so do no harm.
        yield Epoch(**codes | {name: x for name, x in row.items() if codes.get(name) is None})


def _parsed(field: str, cells: pd.Series, unit: str) -> list[Any]:
    if field in ("start", "end"):
        return _dates(cells, EARLIEST if field == "start" else LATEST)
    if field not in (*POSITIONS, *_DEGREES):
        refuse(cells, (cells == "") & (field == "station"), "is empty")
        return parse_text(cells).tolist()
    numbers = parse_numbers(cells.str.removesuffix("\u00b0")).astype(float)
    if field in _DEGREES:
        refuse(cells, numbers.abs() > _DEGREES[field], f"is beyond {_DEGREES[field]} degrees")
        return numbers.tolist()
    if (size := _METRES.get(unit.strip().lower())) is None:
        raise GpupickError(f"{cells.name} is in {unit!r}, an unknown unit; use m, km or ft")
    refuse(cells, numbers.abs() == float("inf"), "is not finite")
    return (numbers * size).tolist()


def _dates(cells: pd.Series, otherwise: int) -> list[int]:
    is_open = is_blank(cells) | cells.str.match(r"(2[3-9]|[3-9]\d)\d\d-")
    is_day = cells.str.fullmatch(r"[^\sT:]{6,10}|[^:]*[A-Za-z]{3}[^:]*")
    cells = cells.mask(is_day, cells + " 00:00:00")
    dates = parse_times(cells[~is_open]) if not is_open.all() else pd.Series([], dtype="M8[ns, UTC]")
    known = iter(dates.dt.as_unit("ns").astype("int64").tolist())
    return [otherwise if blank else next(known) for blank in is_open]
