"""The picker for nodes in a plane, and the order of its stages."""

from math import lcm

import numpy as np
from pydantic import InstanceOf

from gpupick._kernels import Array
from gpupick.pickers._block import Block
from gpupick.pickers._geometry import Geometry, positions
from gpupick.pickers._nodal.fronts import along_fronts
from gpupick.pickers._nodal.neighbourhoods import Neighbourhoods, neighbourhoods_of
from gpupick.pickers._nodal.pooling import N_MEMORY, N_STRETCH, raised
from gpupick.pickers._station.picker import StationPicker
from gpupick.pickers._station.scale import FRAME, Scale, scale_of, speed

# As on a line, `neighbors` counts one side: a node pools twice as many. Beyond the most, little is gained.
_USUAL_NEIGHBORS, _MOST_NEIGHBORS = 8, 16
# Picks down to this share of the threshold are kept until their neighbours' are known.
_DOUBTFUL = 0.15
# On a fibre, the step between two channels' positions is at most this many times that in `distance`.
_MOST_STRETCH = 1.5


def nodal_picker(
    station_picker: StationPicker, neighbors: int | None, geometry: Geometry
) -> "NodalPicker | None":
    """The picker for nodes with positions in the plane; None for a fibre, or for stations far apart."""
    points = positions(geometry)
    if neighbors == 0 or points is None or _is_fibre(geometry.distance, points):
        return None
    neighbors = min(neighbors or _USUAL_NEIGHBORS, _MOST_NEIGHBORS)
    neighbourhoods = neighbourhoods_of(points, 2 * neighbors, speed(station_picker.band))
    if neighbourhoods is None:
        return None
    settings = {name: getattr(station_picker, name) for name in StationPicker.model_fields}
    settings["threshold"] *= _DOUBTFUL
    return NodalPicker(
        **settings,
        least_score=station_picker.threshold,
        neighbors=neighbors,
        neighbourhoods=neighbourhoods,
    )


class NodalPicker(StationPicker):
    """Picks each node on energies that its neighbours raise, and then compares their picks."""

    least_score: float
    neighbors: int
    neighbourhoods: InstanceOf[Neighbourhoods]

    def _energies(self, x: Array, block: Block, scale: Scale) -> Array:
        tables = self.neighbourhoods.in_block(block.first_trace, block.n_traces)
        return raised(super()._energies(x, block, scale), *tables)

    def _across_array(self, rows: np.ndarray, rate: float, mode: str) -> np.ndarray:
        rows = super()._across_array(rows, rate, mode)
        rows = along_fronts(rows, self.neighbourhoods, scale_of(self.band, rate).frame, rate)
        return rows if mode == "event" else rows[rows["score"] >= self.least_score]

    def _thresholds(self) -> dict[str, float]:
        return dict.fromkeys(super()._thresholds(), self.least_score)

    def _context(self, rate: float) -> tuple[float, float]:
        before, after = super()._context(rate)
        return before + N_MEMORY * FRAME / speed(self.band), after

    def _alignment(self, rate: float) -> int:
        return lcm(super()._alignment(rate), N_STRETCH * scale_of(self.band, rate).frame)

    @property
    def _trace_context(self) -> int:
        return self.neighbourhoods.reach


def _is_fibre(distance: np.ndarray | None, points: np.ndarray) -> bool:
    """Whether `distance` runs along the traces. It may also be each node's distance from an epicentre."""
    if distance is None or len(distance) < 2 or not np.isfinite(distance).all():
        return False
    along, apart = np.diff(distance), np.linalg.norm(np.diff(points, axis=0), axis=1)
    is_monotonic = (along > 0).all() or (along < 0).all()
    return bool(is_monotonic and np.mean(apart > _MOST_STRETCH * np.abs(along)) < 0.5)
