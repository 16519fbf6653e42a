"""What QuakeML says of an event beyond its picks."""

from typing import Any

import numpy as np
import pandas as pd
from obspy import UTCDateTime
from obspy.core.event import Arrival, Event, Origin, OriginQuality

_HELD_BY_ORIGIN = ("time", "latitude", "longitude", "depth")


def describe_event(event: Event, picks: pd.DataFrame, row: dict[Any, Any], namespace: str) -> None:
    """Give it an origin, which QuakeML allows only in degrees. The rest of its `row` goes in extensions."""
    located = np.isfinite(row.get("latitude", np.nan))
    if located:
        event.origins.append(origin := _origin(event, picks, row))
        event.preferred_origin_id = origin.resource_id
    event.extra = {
        name: {"value": value.isoformat() if name == "time" else value, "namespace": namespace}
        for name, value in row.items()
        if str(name).isidentifier() and pd.notna(value) and not (located and name in _HELD_BY_ORIGIN)
    }


def _origin(event: Event, picks: pd.DataFrame, row: dict[Any, Any]) -> Origin:
    name, residuals = f"{event.resource_id}/origin", picks["residual"].to_numpy()
    arrivals = [
        Arrival(
            resource_id=f"{name}/arrival/{number}",
            pick_id=pick.resource_id,
            phase=pick.phase_hint,
            time_residual=residual,
        )
        for number, (pick, residual) in enumerate(zip(event.picks, residuals.tolist(), strict=True))
    ]
    quality = OriginQuality(
        used_phase_count=len(picks),
        used_station_count=picks["station"].nunique(),
        standard_error=float(np.sqrt(np.mean(residuals**2))),
    )
    return Origin(
        resource_id=name,
        time=UTCDateTime(ns=row["time"].value, precision=9),
        latitude=row["latitude"],
        longitude=row["longitude"],
        depth=1000 * row["depth"],
        depth_type="from location",
        arrivals=arrivals,
        quality=quality,
        evaluation_mode="automatic",
    )
