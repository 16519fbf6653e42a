"""Arrivals from wherever they are kept: DataFrames, CSV, Parquet, and the catalogues that ObsPy reads."""

import glob
import os
from pathlib import Path
from typing import TypeAlias

import pandas as pd
from obspy import read_events
from obspy.core.event import Catalog, Event

from gpupick._compare.conventions import EXPECTED, direct_phases, holds_picks, standardise
from gpupick._errors import GpupickError, warn
from gpupick._tables.delimited import column_name, column_remarks, read_delimited
from gpupick._tables.reading import existing_file, read_as_written

Source: TypeAlias = pd.DataFrame | Catalog | Event | str | os.PathLike[str]


def load_arrivals(source: Source, role: str, dayfirst: bool | None = None) -> pd.DataFrame:
    """`station`, `phase` (P or S) and `time` of each arrival, under the label of its row or line."""
    if isinstance(source, str | os.PathLike):
        role = str(source)
        source = _read(existing_file(source))
    if isinstance(source, Catalog | Event):
        source = _catalog_table([source] if isinstance(source, Event) else source.events)
    if not isinstance(source, pd.DataFrame):
        raise GpupickError(
            f"{role} must be a DataFrame, an ObsPy Catalog or a path, not {type(source).__name__}"
        )
    table = _with_plain_names(source)
    if not holds_picks(list(table)):
        raise GpupickError(f"{role} needs the columns {EXPECTED}; it has: {', '.join(table) or 'none'}")
    try:
        arrivals = standardise(table, dayfirst)
    except GpupickError as error:
        raise GpupickError(f"{role}, {error}") from None
    phases = direct_phases(arrivals["phase"])
    if (others := arrivals["phase"][phases.isna()]).size:
        warn(f"{role}: left out {len(others)} pick(s) of other phases: {', '.join(others.unique()[:8])}")
    return arrivals.assign(phase=phases)[phases.notna()]


def _with_plain_names(source: pd.DataFrame) -> pd.DataFrame:
    table = source.rename(columns=column_name)
    table.attrs = {"remarks": column_remarks(source.columns), **source.attrs}
    return table.loc[:, ~table.columns.duplicated()]


def _read(path: Path) -> pd.DataFrame | Catalog:
    table = read_as_written(path)
    if table is None:
        table = read_delimited(path, holds_picks)
    if table is not None:
        return table
    try:
        return read_events(glob.escape(str(path.absolute())))
    except Exception as error:  # Each of ObsPy's readers fails in its own way.
        raise GpupickError(
            f"{path} is neither a CSV or Parquet table with the columns {EXPECTED}, "
            "nor a catalogue that ObsPy reads"
        ) from error


def _catalog_table(events: list[Event]) -> pd.DataFrame:
    rows = []
    for event in events:
        origins = [*event.origins, event.preferred_origin()]
        named = {
            arrival.pick_id: arrival.phase for origin in origins if origin for arrival in origin.arrivals
        }
        for pick in event.picks:
            if (
                pick.evaluation_status != "rejected"
                and pick.time is not None
                and pick.waveform_id is not None
            ):
                phase = named.get(pick.resource_id) or pick.phase_hint or "unnamed"
                rows.append((pick.waveform_id.id, phase, pd.Timestamp(pick.time.ns, tz="UTC")))
    return pd.DataFrame(rows, columns=["station", "phase", "time"])
