"""A search for events with PyOcto (Münchmeyer, 2024)."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from gpupick._errors import require
from gpupick._events.arrivals import Arrivals, P, S
from gpupick._events.network.travel_times import TravelTimes
from gpupick._events.stretches import Group
from gpupick._schema import PHASES

# Without a station that has both phases, an event needs this many times the least number of picks.
_UNPAIRED_FACTOR = 1.5


@dataclass(frozen=True)
class Search:
    """Lengths are in km, in the stations' `Frame`."""

    stations: np.ndarray  # (station, xyz)
    delays: np.ndarray  # (station, phase): the seconds by which arrivals come later than in the model
    model: TravelTimes
    low: np.ndarray  # the corners of the volume that is searched
    high: np.ndarray
    reach: float  # a station farther from an event than this is of no help in finding it
    tolerance: float  # s
    min_picks: int

    @property
    def cell(self) -> float:
        """The km within which the tolerance cannot tell two sources apart."""
        return self.tolerance * float(self.model.speeds[P])

    @property
    def longest_event(self) -> float:
        corners = np.stack(np.meshgrid(*zip(self.low, self.high, strict=True)), axis=-1).reshape(-1, 1, 3)
        return float(self.model.times(corners, self.stations, np.array(S)).max()) + self.tolerance

    def groups(self, arrivals: Arrivals) -> list[Group]:
        """The events in one stretch of time, each with its hypocentre and origin time."""
        found, assigned = self._associated(arrivals)
        rows = assigned.groupby("event_idx")["pick_idx"]
        start = arrivals.seconds[0]
        groups = [
            Group(rows.get_group(x.idx).to_numpy(), {"x": x.x, "y": x.y, "z": x.z, "seconds": x.time + start})
            for x in found.itertuples()
        ]
        return [
            group
            for group in groups
            if len(group.rows) >= _UNPAIRED_FACTOR * self.min_picks
            or len(set(arrivals.sensor[group.rows])) < len(group.rows)
            or np.ptp(arrivals.phase) == 0
        ]

    def _associated(self, arrivals: Arrivals) -> tuple[pd.DataFrame, pd.DataFrame]:
        pyocto = require("pyocto", "associate", "associating a network's picks")
        seconds = arrivals.seconds - arrivals.seconds[0]
        picks = pd.DataFrame(
            {
                "station": arrivals.sensor.astype(str),
                "phase": np.take(PHASES, arrivals.phase),
                "time": seconds,
            }
        )
        stations = pd.DataFrame(np.c_[self.stations, self.delays], None, [*"xyz", "p_residual", "s_residual"])
        with TemporaryDirectory() as folder:
            return pyocto.OctoAssociator(
                *zip(self.low.tolist(), self.high.tolist(), strict=True),
                # A cell's own size makes up the other half.
                velocity_model=self.model.for_pyocto(pyocto, self.tolerance / 2, self.reach, Path(folder)),
                time_before=self.longest_event,
                # One slice, since the seams between stretches are dealt with outside.
                time_slicing=seconds[-1] + 2 * self.longest_event,
                min_node_size=self.cell,
                min_node_size_location=self.cell / 4,
                # At PyOcto's 6 and 4, a location can miss by so much that its event is split in two.
                location_split_depth=8,
                location_split_return=6,
                pick_match_tolerance=self.tolerance,
                min_interevent_time=0.0,
                n_picks=self.min_picks,
                n_p_picks=0,
                n_s_picks=0,
                n_p_and_s_picks=0,
                n_threads=1,
            ).associate(picks, stations.assign(id=stations.index.astype(str)))
