"""Where the traces of a recording are."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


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
