"""The local frame in which events are located: km east, north and down."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from gpupick._errors import GpupickError, require
from gpupick._events.sensors import listed

_METRES_PER_KM = 1000.0
_HIGHEST_M = 12_000.0  # above or below sea level


@dataclass(frozen=True)
class Frame:
    centre: tuple[float, float] | None  # longitude and latitude; None where positions are x and y
    datum: float  # the depth of z = 0 below sea level, in km

    @classmethod
    def of(cls, stations: pd.DataFrame) -> Self:
        heights = _heights(stations)
        if (unreal := np.abs(heights) > _HIGHEST_M).any():
            raise GpupickError(f"the elevation of {listed(stations['station'][unreal])} is not in metres")
        datum = -float(np.median(heights)) / _METRES_PER_KM
        if "latitude" not in stations:
            return cls(None, datum)
        if (unreal := (stations["latitude"].abs() > 90) | (stations["longitude"].abs() > 360)).any():
            raise GpupickError(
                f"the latitude or longitude of {listed(stations['station'][unreal])} is not in degrees; "
                "are the two swapped? Positions in metres are named x and y"
            )
        # The mean direction, since longitudes wrap round at the date line.
        longitude = np.angle(np.exp(1j * np.radians(stations["longitude"])).sum(), deg=True)
        return cls((float(longitude), float(stations["latitude"].mean())), datum)

    def local(self, stations: pd.DataFrame) -> np.ndarray:
        """(station, xyz)."""
        if self.centre is None:
            east, north = stations["x"], stations["y"]
        else:
            east, north = self._projection()(
                stations["longitude"].to_numpy(), stations["latitude"].to_numpy()
            )
        return np.c_[east, north, -_heights(stations)] / _METRES_PER_KM - [0, 0, self.datum]

    def columns(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The positions of points in the stations' own terms, with `depth` in km below sea level."""
        east, north = points[:, :2].T * _METRES_PER_KM
        depth = points[:, 2] + self.datum
        if self.centre is None:
            return {"x": east, "y": north, "depth": depth}
        longitude, latitude = self._projection()(east, north, inverse=True)
        return {"latitude": np.asarray(latitude), "longitude": np.asarray(longitude), "depth": depth}

    def _projection(self) -> Any:
        pyproj = require("pyproj", "associate", "associating a network's picks")
        longitude, latitude = self.centre or (0, 0)
        return pyproj.Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, ellps="WGS84")


def _heights(stations: pd.DataFrame) -> np.ndarray:
    """In metres. A station without an elevation has the median one, or else 0."""
    heights = stations.get("elevation", pd.Series(0.0, stations.index))
    return heights.fillna(heights.median() if heights.notna().any() else 0.0).to_numpy()
