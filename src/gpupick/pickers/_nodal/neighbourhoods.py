"""Each node's neighbours in the plane, and the moveouts that are tried across them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gpupick.pickers._geometry import EARTH_RADIUS_M
from gpupick.pickers._station.scale import FRAME

# At the default band. Farther apart, a local earthquake's front is no plane and its envelopes differ.
_WIDEST_RADIUS_M = 1500.0
# A node with fewer neighbours within that radius stays single, unless fewer were asked for.
_FEWEST_NEIGHBOURS = 4
# In s/m: S that crosses the array at 2.5 km/s. Soil is far slower, so however close the nodes are, a wave may
# take some frames to reach the farthest neighbour.
_HIGHEST_SLOWNESS, _FEWEST_FRAMES = 4e-4, 3.0
# Slowness vectors lie on this many rings around that of a wave from straight below.
_N_RINGS = 2


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    nodes: np.ndarray  # (trace, neighbour): the trace itself, then the others by distance, then -1
    lags: np.ndarray  # (trace, neighbour, 2): the frames by which the slowest waves east and north come later

    @property
    def reach(self) -> int:
        """The traces on either side that bear on a pick."""
        return int((np.abs(self.nodes - self.nodes[:, :1]) * (self.nodes >= 0)).max())

    def in_block(self, first_trace: int, n_traces: int) -> tuple[np.ndarray, np.ndarray]:
        """`nodes` as places in a block, and the frames by which they lag, as (trace, slowness, neighbour)."""
        traces = slice(first_trace, first_trace + n_traces)
        nodes = self.nodes[traces] - first_trace
        east, north = self.lags[traces, None, :, 0], self.lags[traces, None, :, 1]
        vectors = _slowness_vectors()[:, None]
        shifts = np.rint(east * vectors.real + north * vectors.imag)
        return np.where((nodes >= 0) & (nodes < n_traces), nodes, -1), shifts


def neighbourhoods_of(points: np.ndarray, n_neighbours: int, speed: float) -> Neighbourhoods | None:
    """From `positions`, for signals that unfold `speed` times faster than the default band's.

    None if every node stays single.
    """
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    n_nearest = min(n_neighbours + 1, len(placed))
    if n_nearest < 3:
        return None
    # Sorted by position, so that the order of the traces breaks no tie.
    placed = placed[np.lexsort(points[placed].T)]
    tree = KDTree(points[placed])
    nearest = tree.query(points[placed], n_nearest, distance_upper_bound=_WIDEST_RADIUS_M / speed)[1]
    found = np.append(placed, -1)[nearest]
    # A node may share its position with others, and then need not come first.
    others = np.take_along_axis(found, np.argsort(found == placed[:, None], axis=1, kind="stable"), axis=1)[
        :, :-1
    ]
    has_enough = (others >= 0).sum(axis=1) >= min(_FEWEST_NEIGHBOURS, n_neighbours)
    if not has_enough.any():
        return None
    nodes = np.full((len(points), n_nearest), -1)
    nodes[:, 0], nodes[placed[has_enough], 1:] = np.arange(len(points)), others[has_enough]
    metres = np.nan_to_num(_east_and_north(points, nodes)) * (nodes >= 0)[..., None]
    radius = np.linalg.norm(metres, axis=2).max(axis=1)[:, None, None]
    frames_per_metre = np.maximum(
        _HIGHEST_SLOWNESS / (FRAME / speed), _FEWEST_FRAMES / np.maximum(radius, 1e-3)
    )
    return Neighbourhoods(nodes, (metres * frames_per_metre).astype(np.float32))


def _east_and_north(points: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """(trace, neighbour, 2): metres from each trace. A tangent plane serves across the date line too."""
    apart = points[nodes] - points[:, None]
    if points.shape[1] == 2:
        return apart
    longitude = np.arctan2(points[:, 1], points[:, 0])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(points))])
    north = np.cross(points / EARTH_RADIUS_M, east)
    return apart @ np.stack([east, north], axis=2)


def _slowness_vectors() -> np.ndarray:
    """As east + i north, in units of the highest slowness, the smallest first."""
    rings = [n / _N_RINGS * np.exp(2j * np.pi * np.arange(6 * n) / (6 * n)) for n in range(1, _N_RINGS + 1)]
    return np.concatenate([[0], *rings])
