"""A network's events: found, located, and given the picks that fit them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gpupick._errors import require
from gpupick._events.arrivals import NO_EVENT, Arrivals, P, Predictions, S, robust_deviation, rows_by_label
from gpupick._events.network.frame import Frame
from gpupick._events.network.location import Origins
from gpupick._events.network.planning import plan_search
from gpupick._events.settings import Settings
from gpupick._events.stretches import find_groups, labels_of

_PICKS_PER_STRETCH = 4000
# An event is looked for on stations up to this many times as far as the farthest that has a pick of it.
_BEYOND_FARTHEST = 1.5
# Of the tolerance: no prediction is taken to be better than this.
_LEAST_SPREAD = 0.15


@dataclass(frozen=True)
class NetworkEvents:
    frame: Frame
    origins: Origins
    arrivals: Arrivals
    event: np.ndarray  # of each arrival

    @classmethod
    def of(
        cls, arrivals: Arrivals, stations: pd.DataFrame, pick_error: float, settings: Settings, progress: bool
    ) -> Self:
        require("pyocto", "associate", "associating a network's picks")
        picked = stations.iloc[np.unique(arrivals.sensor)]
        frame = Frame.of(picked)
        search = plan_search(arrivals, frame.local(stations), frame.datum, pick_error, settings)
        groups = find_groups(arrivals, search, _PICKS_PER_STRETCH, progress)
        found = cls(frame, Origins.of(search, groups), arrivals, labels_of(groups, len(arrivals)))
        return found._located()._with_free_picks()._located()

    def __len__(self) -> int:
        return len(self.origins.seconds)

    def with_picks(self, arrivals: Arrivals, event: np.ndarray, residuals: np.ndarray) -> Self:
        """Located again, which gives all picks new residuals."""
        more = Arrivals.joined([self.arrivals, arrivals])
        return replace(self, arrivals=more, event=np.append(self.event, event))._located()

    def residuals(self) -> np.ndarray:
        residuals, rows = np.full(len(self.event), np.nan), self.event >= 0
        residuals[rows] = self.origins.residuals(self.arrivals[rows], self.event[rows])
        return residuals

    def predictions(self) -> Predictions:
        wanted = [np.empty((0, 3), np.int32)]
        for number, rows, near in self._stations_in_range(_BEYOND_FARTHEST):
            missing = np.stack([near, near], axis=1)
            missing[self.arrivals.sensor[rows], self.arrivals.phase[rows]] = False
            wanted.append(np.insert(np.argwhere(missing).astype(np.int32), 0, number, axis=1))
        event, sensor, phase = np.concatenate(wanted).T
        arrivals = Arrivals(self.origins.predicted(event, sensor, phase), sensor, phase.astype(np.int8))
        residuals, least = self.residuals(), _LEAST_SPREAD * self.origins.search.tolerance
        spreads = [
            max(robust_deviation(residuals[(self.event >= 0) & (self.arrivals.phase == each)]), least)
            for each in (P, S)
        ]
        return Predictions(arrivals, event, np.take(spreads, phase))

    def n_expected(self) -> np.ndarray:
        """For each event, the arrivals at stations no farther from it than its farthest pick."""
        return np.array([2 * near.sum() for _, _, near in self._stations_in_range(1.0)])

    def columns(self) -> dict[str, np.ndarray]:
        return {"seconds": self.origins.seconds, **self.frame.columns(self.origins.hypocentres)}

    def station_columns(self) -> dict[str, np.ndarray]:
        return dict(zip(("p_delay", "s_delay"), self.origins.search.delays.T, strict=True))

    def settings(self) -> dict[str, Any]:
        search = self.origins.search
        return {
            "velocities": search.model.layers.as_setting(),
            "max_depth": float(search.high[2] + self.frame.datum),
            "tolerance": search.tolerance,
            "min_picks": search.min_picks,
        }

    def _located(self) -> Self:
        rows = self.event >= 0
        return replace(self, origins=self.origins.fitted(self.arrivals[rows], self.event[rows]))

    def _with_free_picks(self) -> Self:
        """Better hypocentres and delays bring some more picks within the tolerance."""
        predicted, free = self.predictions(), np.flatnonzero(self.event == NO_EVENT)
        pairs = pd.merge_asof(
            pd.DataFrame(vars(predicted.arrivals) | {"event": predicted.event}).sort_values("seconds"),
            pd.DataFrame(vars(self.arrivals[free]) | {"row": free})
            .assign(picked=lambda x: x["seconds"])
            .sort_values("seconds"),
            on="seconds",
            by=["sensor", "phase"],
            tolerance=self.origins.search.tolerance,
            direction="nearest",
        ).dropna()
        pairs = pairs.iloc[np.argsort((pairs["picked"] - pairs["seconds"]).abs())].drop_duplicates("row")
        event = self.event.copy()
        event[pairs["row"].to_numpy(int)] = pairs["event"]
        return replace(self, event=event)

    def _stations_in_range(self, factor: float) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each event's number, the rows of its picks, and which stations are in its range."""
        for number, rows in enumerate(rows_by_label(self.event)):
            distance = np.linalg.norm(self.origins.search.stations - self.origins.hypocentres[number], axis=1)
            yield number, rows, distance <= factor * distance[self.arrivals.sensor[rows]].max()
