"""Where the traces of a recording are."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Geometry:
    """Each field has a value for every trace, or is None. Metres, but degrees for the last two."""

    distance: np.ndarray | None = None
    x: np.ndarray | None = None
    y: np.ndarray | None = None
    source_x: np.ndarray | None = None
    source_y: np.ndarray | None = None
    latitude: np.ndarray | None = None
    longitude: np.ndarray | None = None

    @classmethod
    def of(cls, coordinates: Any) -> Self:
        """From a table with a row for each trace. Columns that are not numbers are no positions."""
        columns = {f.name: np.asarray(coordinates[f.name]) for f in fields(cls) if f.name in coordinates}
        return cls(**{name: x.astype(float) for name, x in columns.items() if x.dtype.kind in "iuf"})
