"""Hypocentres and station delays by robust least squares, for all events at once."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from gpupick._events.arrivals import Arrivals
from gpupick._events.network.search import Search
from gpupick._events.network.travel_times import HalfSpace
from gpupick._events.stretches import Group

_N_STEPS, _N_ROUNDS = 6, 3
_STARTING_DEPTHS = (0.2, 0.5)  # as shares of the volume's
# A station's delay is its median residual, shrunk as if this many more of them were zero.
_N_PRIOR_RESIDUALS = 3
# Of the tolerance: the residual at which a pick has half the weight.
_HALF_WEIGHT = 0.2
# Of a derivative's size. It holds still what the picks leave free, such as depth at the surface.
_DAMPING = 0.03
# How far vp and vs/vp may be from their first guess, as shares. It matters where the picks say little.
_SPEED_PRIOR = np.array([0.15, 0.05])


@dataclass(frozen=True)
class Origins:
    search: Search
    hypocentres: np.ndarray  # (event, xyz), km
    seconds: np.ndarray  # (event,)

    @classmethod
    def of(cls, search: Search, groups: list[Group]) -> Self:
        facts = np.array([[group.facts[name] for name in (*"xyz", "seconds")] for group in groups])
        return cls(search, facts.reshape(-1, 4)[:, :3], facts.reshape(-1, 4)[:, 3])

    def predicted(self, event: np.ndarray, sensor: np.ndarray, phase: np.ndarray) -> np.ndarray:
        travel = self.search.model.times(self.hypocentres[event], self.search.stations[sensor], phase)
        return self.seconds[event] + travel + self.search.delays[sensor, phase]

    def residuals(self, arrivals: Arrivals, event: np.ndarray) -> np.ndarray:
        return arrivals.seconds - self.predicted(event, arrivals.sensor, arrivals.phase)

    def fitted(self, arrivals: Arrivals, event: np.ndarray) -> Self:
        """Moved to fit the arrivals, each of which belongs to its `event`."""
        origins = self._from_best_depth(arrivals, event)
        for _ in range(_N_ROUNDS):
            origins = origins._with_delays(arrivals, event)._located(arrivals, event)
        return origins

    def with_fitted_speeds(self, arrivals: Arrivals, event: np.ndarray) -> "Origins":
        """In the uniform half-space that fits the arrivals best."""
        search = self.search

        def located(change: np.ndarray) -> "Origins":
            model = HalfSpace(search.model.speeds * np.exp([change[0], change.sum()]))
            return replace(self, search=replace(search, model=model))._located(arrivals, event)

        def misfits(change: np.ndarray) -> np.ndarray:
            scaled = located(change).residuals(arrivals, event) / (_HALF_WEIGHT * search.tolerance)
            return np.append(np.sign(scaled) * np.sqrt(np.log1p(scaled**2)), change / _SPEED_PRIOR)

        return located(least_squares(misfits, np.zeros(2), bounds=(-1, 1), ftol=1e-4).x)

    def chosen(self, events: np.ndarray) -> Self:
        return replace(self, hypocentres=self.hypocentres[events], seconds=self.seconds[events])

    def _from_best_depth(self, arrivals: Arrivals, event: np.ndarray) -> Self:
        """Times hardly change with depth near the surface, so a search that starts there stays there."""
        low, high, n_events = self.search.low[2], self.search.high[2], len(self.seconds)
        tries = [self._located(arrivals, event)]
        for share in _STARTING_DEPTHS:
            hypocentres = np.c_[self.hypocentres[:, :2], np.full(n_events, low + share * (high - low))]
            start = replace(self, hypocentres=hypocentres)
            late = pd.Series(start.residuals(arrivals, event)).groupby(event).median().to_numpy()
            tries.append(replace(start, seconds=start.seconds + late)._located(arrivals, event))
        misfits = [np.bincount(event, x._misfits(arrivals, event), n_events) for x in tries]
        best = np.argmin(misfits, axis=0), np.arange(n_events)
        hypocentres, seconds = np.array([x.hypocentres for x in tries]), np.array([x.seconds for x in tries])
        return replace(self, hypocentres=hypocentres[best], seconds=seconds[best])

    def _misfits(self, arrivals: Arrivals, event: np.ndarray) -> np.ndarray:
        """Cauchy's: a square for small residuals, and little more for large ones."""
        return np.log1p((self.residuals(arrivals, event) / (_HALF_WEIGHT * self.search.tolerance)) ** 2)

    def _with_delays(self, arrivals: Arrivals, event: np.ndarray) -> Self:
        undelayed = self.residuals(arrivals, event) + self.search.delays[arrivals.sensor, arrivals.phase]
        each = pd.Series(undelayed).groupby(2 * arrivals.sensor + arrivals.phase).agg(["median", "size"])
        delays = np.zeros(self.search.delays.size)
        delays[each.index] = each["median"] * each["size"] / (each["size"] + _N_PRIOR_RESIDUALS)
        return replace(self, search=replace(self.search, delays=delays.reshape(-1, 2)))

    def _located(self, arrivals: Arrivals, event: np.ndarray) -> Self:
        origins = self
        for _ in range(_N_STEPS):
            origins = origins._stepped(arrivals, event)
        return origins

    def _stepped(self, arrivals: Arrivals, event: np.ndarray) -> Self:
        """One Gauss-Newton step, with Cauchy weights. Lengths count in the seconds that P takes for them."""
        search, n_events = self.search, len(self.seconds)
        speed, residuals = search.model.speeds[0], self.residuals(arrivals, event)
        nudge = search.tolerance / 100
        moved = (replace(self, hypocentres=self.hypocentres + nudge * speed * axis) for axis in np.eye(3))
        slopes = [(residuals - other.residuals(arrivals, event)) / nudge for other in moved]
        slopes.append(np.ones(len(event)))
        weights = 1 / (1 + (residuals / (_HALF_WEIGHT * search.tolerance)) ** 2)
        normal = np.array([[np.bincount(event, weights * a * b, n_events) for a in slopes] for b in slopes])
        pull = np.array([np.bincount(event, weights * a * residuals, n_events) for a in slopes])
        step = np.linalg.solve(normal.T + _DAMPING * np.eye(4), pull.T[..., None])[..., 0]
        hypocentres = np.clip(self.hypocentres + speed * step[:, :3], search.low, search.high)
        return replace(self, hypocentres=hypocentres, seconds=self.seconds + step[:, 3])
