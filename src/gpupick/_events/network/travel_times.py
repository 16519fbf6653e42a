"""First-arrival times in a uniform half-space or in flat layers. Lengths are in km, with z downward."""

import struct
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.ndimage import map_coordinates

from gpupick._events.network.velocities import Layers

# Nodes of a table along its longer side, and rays from each depth.
_N_NODES, _N_RAYS = 600, 200


@dataclass(frozen=True)
class HalfSpace:
    speeds: np.ndarray  # of P and S, in km/s

    @property
    def layers(self) -> Layers:
        return Layers(np.zeros(1), self.speeds[None])

    def times(self, source: np.ndarray, station: np.ndarray, phase: np.ndarray) -> np.ndarray:
        return np.linalg.norm(source - station, axis=-1) / self.speeds[phase]

    def for_pyocto(self, pyocto: Any, tolerance: float, reach: float, folder: Path) -> Any:
        return pyocto.VelocityModel0D(*self.speeds, tolerance, reach)


@dataclass(frozen=True)
class LayeredTable:
    """Times to z = 0. A station's height above that is crossed vertically, as PyOcto does it."""

    layers: Layers
    table: np.ndarray  # (phase, offset, z)
    step: float
    speeds: np.ndarray  # of P and S at z = 0

    @classmethod
    def of(cls, layers: Layers, datum: float, max_offset: float, max_z: float) -> Self:
        """`datum` is the depth below sea level of z = 0."""
        step = max(max_offset, max_z) / _N_NODES
        offsets, depths = (np.arange(0, most + 3 * step, step) for most in (max_offset, max_z))
        first = int(np.searchsorted(layers.top[1:], datum, "right"))
        tops, speeds = np.append(0, layers.top[first + 1 :] - datum), layers.speeds[first:]
        table = [[_first_arrivals(tops, 1 / v, offsets, z) for z in depths] for v in speeds.T]
        return cls(layers, np.ascontiguousarray(np.transpose(table, (0, 2, 1))), step, speeds[0])

    def times(self, source: np.ndarray, station: np.ndarray, phase: np.ndarray) -> np.ndarray:
        offset = np.linalg.norm((source - station)[..., :2], axis=-1)
        nodes = np.broadcast_arrays(phase, offset / self.step, source[..., 2] / self.step)
        to_datum = map_coordinates(self.table, nodes, order=1, mode="nearest")
        return to_datum - station[..., 2] / self.speeds[phase]

    def for_pyocto(self, pyocto: Any, tolerance: float, reach: float, folder: Path) -> Any:
        # PyOcto reads its table from a file, and would need Pyrocko to make one.
        path = folder / "travel_times"
        path.write_bytes(struct.pack("iid", *self.table.shape[1:], self.step) + self.table.tobytes())
        p_speed, s_speed = self.speeds.tolist()
        return pyocto.VelocityModel1D(
            path, tolerance, reach, surface_p_velocity=p_speed, surface_s_velocity=s_speed
        )


TravelTimes = HalfSpace | LayeredTable


def _first_arrivals(tops: np.ndarray, slowness: np.ndarray, offsets: np.ndarray, z: float) -> np.ndarray:
    """From a source at `z` to the top: the direct wave, or a head wave along a deeper layer."""
    thickness = np.array([bottom - top for top, bottom in pairwise([*tops, np.inf])])
    above = np.clip(z - tops, 0, thickness)
    crossed = (above > 0) | (tops == 0)
    # A ray of parameter p takes p x + tau(p), and the true ray is the one that makes this largest.
    p = slowness[crossed].min() * np.sin(np.linspace(0, np.pi / 2, _N_RAYS))
    tau = np.sqrt(np.maximum(slowness[crossed] ** 2 - p[:, None] ** 2, 0)) @ above[crossed]
    times = (np.outer(offsets, p) + tau).max(axis=1)
    for k in np.flatnonzero((tops >= z) & (tops > 0)):
        if slowness[k] < slowness[:k].min():
            legs, vertical = (2 * thickness - above)[:k], np.sqrt(slowness[:k] ** 2 - slowness[k] ** 2)
            critical_offset = slowness[k] * (legs / vertical).sum()
            head_wave = offsets * slowness[k] + legs @ vertical
            times = np.where(offsets >= critical_offset, np.minimum(times, head_wave), times)
    return times
