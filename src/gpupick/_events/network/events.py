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
from gpupick._events.network.planning import plan_search, stations_to_search
from gpupick._events.settings import FEWEST_PICKS, Settings
from gpupick._events.stretches import find_groups, labels_of

_PICKS_PER_STRETCH = 4000
# An event is looked for on stations up to this many times as far as the farthest that has a pick of it.
_BEYOND_FARTHEST = 1.5
# Of the tolerance: no prediction is taken to be better than this.
_LEAST_SPREAD = 0.15
# Of the tolerance: how much worse a pick may fit an event that has e times as many, and still go to it.
_CLAIM_OF_SIZE = 0.3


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
        positions = frame.local(stations)
        searched = np.flatnonzero(stations_to_search(arrivals, positions)[arrivals.sensor])
        # The search sees only a share of a dense array's picks, and needs that share of the least number.
        share = len(searched) / len(arrivals)
        least = settings.min_picks and max(round(share * settings.min_picks), FEWEST_PICKS)
        search = plan_search(
            arrivals[searched], positions, frame.datum, pick_error, replace(settings, min_picks=least)
        )
        groups = find_groups(arrivals[searched], search, _PICKS_PER_STRETCH, progress)
        event = np.full(len(arrivals), NO_EVENT, np.int32)
        event[searched] = labels_of(groups, len(searched))
        origins = Origins.of(replace(search, min_picks=settings.min_picks or search.min_picks), groups)
        return cls(frame, origins, arrivals, event)._located()._matched_again()._matched_again()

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
        arrivals, event = self._arrivals_in_range(missing_only=True)
        residuals, least = self.residuals(), _LEAST_SPREAD * self.origins.search.tolerance
        spreads = [
            max(robust_deviation(residuals[(self.event >= 0) & (self.arrivals.phase == each)]), least)
            for each in (P, S)
        ]
        return Predictions(arrivals, event, np.take(spreads, arrivals.phase))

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

    def _matched_again(self) -> Self:
        """Each pick goes to the event that now predicts it best, and an event left with too few is dropped.

        A large event has the better claim: a small one beside it is often made of its leftovers.
        """
        search, (predicted, of_event) = self.origins.search, self._arrivals_in_range(missing_only=False)
        picks = pd.DataFrame(vars(self.arrivals) | {"picked": self.arrivals.seconds}).reset_index(names="row")
        pairs = pd.merge_asof(
            pd.DataFrame(vars(predicted) | {"event": of_event}).sort_values("seconds", kind="stable"),
            picks.sort_values("seconds", kind="stable"),
            on="seconds",
            by=["sensor", "phase"],
            tolerance=search.tolerance,
            direction="nearest",
        ).dropna()
        size = np.bincount(self.event[self.event >= 0], minlength=len(self))[pairs["event"]]
        cost = (pairs["picked"] - pairs["seconds"]).abs() / search.tolerance - _CLAIM_OF_SIZE * np.log(size)
        pairs = pairs.iloc[np.argsort(cost, kind="stable")].drop_duplicates("row")
        kept = np.bincount(pairs["event"], minlength=len(self)) >= search.min_picks
        event = np.full_like(self.event, NO_EVENT)
        event[pairs["row"].to_numpy(int)] = np.where(kept, np.cumsum(kept) - 1, NO_EVENT)[pairs["event"]]
        return replace(self, origins=self.origins.chosen(kept), event=event)._located()

    def _arrivals_in_range(self, missing_only: bool) -> tuple[Arrivals, np.ndarray]:
        """The predicted arrivals, and the event of each."""
        wanted = [np.empty((0, 3), np.int32)]
        for number, rows, near in self._stations_in_range(_BEYOND_FARTHEST):
            phases = np.stack([near, near], axis=1)
            phases[self.arrivals.sensor[rows], self.arrivals.phase[rows]] = not missing_only
            wanted.append(np.insert(np.argwhere(phases).astype(np.int32), 0, number, axis=1))
        event, sensor, phase = np.concatenate(wanted).T
        return Arrivals(self.origins.predicted(event, sensor, phase), sensor, phase.astype(np.int8)), event

    def _stations_in_range(self, factor: float) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each event's number, the rows of its picks, and which stations are in its range."""
        for number, rows in enumerate(rows_by_label(self.event)):
            distance = np.linalg.norm(self.origins.search.stations - self.origins.hypocentres[number], axis=1)
            yield number, rows, distance <= factor * distance[self.arrivals.sensor[rows]].max()
