"""The station table that PyOcto and GaMMA need beside their picks."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
from obspy.geodetics import gps2dist_azimuth

from gpupick._errors import warn
from gpupick._tables.atomic import atomic_file

_AXES = {"pyocto": ("x", "y", "z"), "gamma": ("x(km)", "y(km)", "z(km)")}


def write_station_table(
    picks: pd.DataFrame,
    associator: str,
    beside: Path,
    write_table: Callable[[pd.DataFrame, BinaryIO], None],
    overwrite: bool,
) -> None:
    """As NAME.stations.SUFFIX, if the picks have positions on the ground."""
    path = beside.with_name(f"{beside.stem}.stations{beside.suffix}")
    if (table := station_table(picks, associator)) is None:
        return
    if path.exists() and not overwrite:
        warn(f"{path} exists, and was left as it is; replace it with --overwrite (overwrite=True)")
        return
    with atomic_file(path, overwrite) as file:
        write_table(table, file)


def station_table(picks: pd.DataFrame, associator: str) -> pd.DataFrame | None:
    """`id`, then km east, north and below sea level, then any positions in degrees."""
    kinds = (["latitude", "longitude"], ["x", "y"])
    kind = next(
        (kind for kind in kinds if set(kind) <= set(picks) and picks[kind].notna().any(axis=None)), None
    )
    if kind is None:
        return None
    places = picks.reindex(columns=["station", *kind, "elevation"]).dropna(subset=kind).drop_duplicates()
    if (moved := places["station"][places["station"].duplicated()]).size:
        warn(f"the station table has only the first of several positions of {', '.join(moved.unique()[:20])}")
    if unplaced := sorted(set(picks["station"].unique()) - set(places["station"])):
        warn(f"the station table lacks {', '.join(unplaced[:20])}, whose picks have no position")
    places = places.drop_duplicates("station").rename(columns={"station": "id"}).fillna({"elevation": 0.0})
    if "x" in kind:
        east, north, in_degrees = places["x"], places["y"], {}
    else:
        longitude = np.angle(np.exp(1j * np.radians(places["longitude"])).sum(), deg=True)
        centre = places["latitude"].mean(), longitude
        metres, azimuth, _ = np.transpose([gps2dist_azimuth(*centre, *x) for x in places[kind].to_numpy()])
        east, north = metres * np.sin(np.radians(azimuth)), metres * np.cos(np.radians(azimuth))
        in_degrees = dict(places[[*kind, "elevation"]]) | {"latitude_0": centre[0], "longitude_0": centre[1]}
    local = dict(zip(_AXES[associator], np.array([east, north, 0 - places["elevation"]]) / 1000, strict=True))
    return places[["id"]].assign(**local, **in_degrees).reset_index(drop=True)
