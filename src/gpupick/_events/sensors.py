"""The stations or channels that the picks are on, each with its position."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpupick._engine.recording import Recording
from gpupick._errors import GpupickError, warn
from gpupick._events.arrivals import batches_of
from gpupick._schema import SOURCE_TRACE
from gpupick._tables.station_files import read_stations
from gpupick._tables.stations import POSITIONS

ALONG_LINE, GEOGRAPHIC, LOCAL = ("distance",), ("latitude", "longitude"), ("x", "y")
_KINDS = (ALONG_LINE, GEOGRAPHIC, LOCAL)
_MOST_NAMED = 20


def sensors_of(
    picks: pd.DataFrame, stations: Any, recordings: Sequence[Recording]
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each pick's sensor, and a table of the sensors: `station` and one complete kind of position.

    Positions come from `stations`, else from the picks, else from the recordings. A station that has
    moved is two sensors. Those that have no pick, but data and a position, come last.
    """
    if picks.empty:
        kind: tuple[str, ...] = next((kind for kind in _KINDS if set(kind) <= set(picks)), GEOGRAPHIC)
        return np.empty(0, np.int32), picks.reindex(columns=["station", *kind]).astype(
            dict.fromkeys(kind, float)
        )
    recorded = _placed(pd.concat([_placed(x.traces) for x in recordings] or [_placed(picks[:0])]))
    recorded = recorded.drop_duplicates(ignore_index=True)
    if stations is not None:
        metadata = read_stations(stations)
        sensor, table = _looked_up(picks, metadata)
        names = recorded["station"].drop_duplicates().reset_index(drop=True)
        when = picks["time"][:1].repeat(len(names))
        recorded = pd.concat([names, metadata.positions(names.tolist(), when)], axis=1)
    else:
        sensor, table = _distinct(_placed(picks))
        if len(table.columns) == 1:
            table = table.merge(recorded.drop_duplicates("station"), "left", "station")
    kind = _kind_of_position(table)
    columns = ["station", *kind, *["elevation"] * (kind != ALONG_LINE and "elevation" in table)]
    unpicked = recorded[~recorded["station"].isin(table["station"])].reindex(columns=columns)
    table = pd.concat([table[columns], unpicked.dropna(subset=list(kind))], ignore_index=True)
    if kind == ALONG_LINE:
        _check_one_fibre(picks, sensor, table)
    return sensor, table.astype({"station": "str"})


def listed(names: Any) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _placed(table: pd.DataFrame) -> pd.DataFrame:
    """`station` and whichever coordinates the table has."""
    names = [name for name in POSITIONS if name in table and table[name].notna().any()]
    try:
        return table[["station", *names]].astype(dict.fromkeys(names, float))
    except (TypeError, ValueError) as error:
        raise GpupickError(f"the positions ({', '.join(names)}) must be numbers: {error}") from None


def _distinct(placed: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's number among the distinct rows, and those. They are in order of position."""
    number, parts = np.empty(len(placed), np.int32), [placed[:0]]
    for rows in batches_of(len(placed)):
        own = placed[rows].groupby(list(placed), dropna=False, sort=False).ngroup().to_numpy()
        example = np.zeros(own.max() + 1, np.int64)
        example[own] = np.arange(len(own))
        number[rows] = sum(map(len, parts)) + own
        parts.append(placed[rows].iloc[example])
    repeated = pd.concat(parts, ignore_index=True)
    rank = repeated.groupby([*placed.columns[1:], "station"], dropna=False).ngroup().to_numpy(np.int32)
    return rank[number], repeated.iloc[np.unique(rank, return_index=True)[1]].reset_index(drop=True)


def _looked_up(picks: pd.DataFrame, metadata: Any) -> tuple[np.ndarray, pd.DataFrame]:
    name_of_pick, names = pd.factorize(picks["station"])
    times = picks["time"].groupby(name_of_pick)
    first, last = (metadata.positions(names.tolist(), when) for when in (times.min(), times.max()))
    moved = (first.fillna(np.inf) != last.fillna(np.inf)).any(axis=1).to_numpy()
    # Only the picks of a station that has moved are looked up one by one.
    rows = np.flatnonzero(moved[name_of_pick])
    each = metadata.positions(picks["station"].iloc[rows].tolist(), picks["time"].iloc[rows])
    places = pd.concat([first, each], ignore_index=True)
    places.insert(0, "station", [*names, *picks["station"].iloc[rows]])
    name_of_pick[rows] = len(names) + np.arange(len(rows))
    sensor, table = _distinct(places)
    return sensor[name_of_pick], table


def _check_one_fibre(picks: pd.DataFrame, sensor: np.ndarray, table: pd.DataFrame) -> None:
    if (column := SOURCE_TRACE if SOURCE_TRACE in picks else "trace") not in picks:
        return
    trace, of_sensor = picks[column].to_numpy(), np.zeros(len(table), picks[column].to_numpy().dtype)
    of_sensor[sensor] = trace
    same = (np.array_equal(of_sensor[sensor[rows]], trace[rows]) for rows in batches_of(len(trace)))
    if table["distance"].is_unique and all(same):
        return
    # One fibre's channels may well be numbered anew after a change of its settings.
    spans = picks["time"].groupby([table["distance"].to_numpy()[sensor], trace]).agg(["min", "max"])
    spans = spans.sort_values("min")
    if (spans["min"] <= spans["max"].groupby(level=0).shift()).any():
        warn("several traces have the same distance, as on two fibres; associate each fibre by itself")


def _kind_of_position(table: pd.DataFrame) -> tuple[str, ...]:
    known = [np.isfinite(table.reindex(columns=list(kind))).all(axis=1) for kind in _KINDS]
    best = int(np.argmax([each.sum() for each in known]))
    if known[best].all():
        return _KINDS[best]
    if known[0].any() and (known[1] | known[2])[~known[0]].any():
        raise GpupickError(
            f"some picks are on a fibre and others on stations ({listed(table['station'][~known[0]])}); "
            "associate each kind by itself, such as picks[picks['distance'].notna()]"
        )
    raise GpupickError(
        f"no position is known for {listed(table['station'][~known[best]])}; give stations= (--stations), "
        "as StationXML or a table with station and either latitude and longitude, x and y, or distance; "
        "or leave out the picks of those stations"
    )
