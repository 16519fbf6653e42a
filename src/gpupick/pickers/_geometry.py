"""Where the traces of a recording are."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

EARTH_RADIUS_M = 6_371_000.0


@dataclass(frozen=True, eq=False)
class Geometry:
    """Each field has a value for every trace, or is None. Metres, unless a comment says otherwise."""

    distance: np.ndarray | None = None
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    source_x: np.ndarray | None = None
    source_y: np.ndarray | None = None
    shot: np.ndarray | None = None  # the number of the field record
    latitude: np.ndarray | None = None  # degrees
    longitude: np.ndarray | None = None  # degrees

    @classmethod
    def of(cls, coordinates: Any) -> Self:
        """From a table with a row for each trace. Columns that are not numbers are no positions."""
        columns = {f.name: np.asarray(coordinates[f.name]) for f in fields(cls) if f.name in coordinates}
        return cls(**{name: x.astype(float) for name, x in columns.items() if x.dtype.kind in "iuf"})


def positions(geometry: Geometry) -> np.ndarray | None:
    """In metres: (trace, 2) from x and y, or else (trace, 3) from the Earth's centre. NaN where unknown."""
    if geometry.x is not None and geometry.y is not None:
        points = np.column_stack([geometry.x, geometry.y])
    elif geometry.latitude is not None and geometry.longitude is not None:
        latitude, longitude = np.radians(geometry.latitude), np.radians(geometry.longitude)
        outwards = [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
        points = EARTH_RADIUS_M * np.column_stack(outwards)
    else:
        return None
    # Headers that were never filled in put all traces in one place.
    known = points[np.isfinite(points).all(axis=1)]
    return points if len(known) and np.ptp(known, axis=0).any() else None
