"""The search that suits an array: a first guess from its size, then a trial on its busiest picks."""

from dataclasses import replace
from functools import partial
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import poisson

from gpupick._errors import GpupickError
from gpupick._events.arrivals import Arrivals, P, S, pairs_within
from gpupick._events.network.location import Origins
from gpupick._events.network.search import Search
from gpupick._events.network.travel_times import HalfSpace, LayeredTable, TravelTimes
from gpupick._events.network.velocities import CRUST, CRUST_AND_MANTLE, SLOW_GROUND, Layers
from gpupick._events.settings import FEWEST_PICKS, Settings
from gpupick._events.stretches import labels_of
from gpupick._events.tasks import Step, results_of

_CROSSOVER_KM = 150.0  # beyond this the wave through the mantle comes first
_CRUSTAL_DEPTH_KM = 30.0
_SHALLOW_ARRAY_KM = 20.0  # a smaller array may well stand on ice or sediment
_LONGEST_S_MINUS_P = 40.0  # s; a later S is taken for another event's
_MODEL_ERROR = 0.08  # of a typical S travel time, in a simple model
_LEAST_NARROWING = 0.6  # of the tolerance, since later events may lie elsewhere than those of the trial
_TRIAL_PICKS, _TRIAL_PICKS_PER_STATION = 1500, 10
_PICKS_FOR_DISTANCE = 20_000
_FEWEST_TRIAL_EVENTS = 3
# Within reach of one event. PyOcto's time grows with the square of their number.
_ENOUGH_STATIONS = 40
_N_UNKNOWNS = 4
# Chance may make one event a day, or this share of the true ones.
_FALSE_SHARE, _DAY = 0.02, 86400.0


class Trial(NamedTuple):
    origins: Origins
    residuals: np.ndarray

    def __len__(self) -> int:
        return len(self.origins.seconds)

    def evidence(self, scale: float) -> float:
        """The number of picks that fit closely, beyond those that any hypocentre would."""
        return float((1 / (1 + (self.residuals / scale) ** 2)).sum()) - _N_UNKNOWNS * len(self)


def stations_to_search(arrivals: Arrivals, stations: np.ndarray) -> np.ndarray:
    """All of them, or an even spread of a dense array's. The picks of the others are matched afterwards."""
    picked = np.unique(arrivals.sensor)
    points = stations[picked]
    n_near = _n_within(points, _reach(points, _typical_distance(arrivals, CRUST.speeds[0]) or 0.0))
    chosen, gap = np.zeros(len(stations), bool), np.full(len(picked), np.inf)
    for _ in range(min(ceil(len(picked) * _ENOUGH_STATIONS / n_near), len(picked))):
        farthest = gap.argmax()
        chosen[picked[farthest]] = True
        gap = np.minimum(gap, np.linalg.norm(points - points[farthest], axis=1))
        gap[farthest] = -1
    return chosen


def plan_search(
    arrivals: Arrivals, stations: np.ndarray, datum: float, pick_error: float, settings: Settings
) -> Search:
    """Stations without a pick have no say in it."""
    picked = stations[np.unique(arrivals.sensor)]
    models = [settings.layers]
    if settings.layers is None and _aperture(picked) < _SHALLOW_ARRAY_KM:
        models.append(SLOW_GROUND)
    guesses = [_first_guess(arrivals, stations, datum, pick_error, settings, layers) for layers in models]
    sample = _busiest(arrivals, max(_TRIAL_PICKS, _TRIAL_PICKS_PER_STATION * len(picked)))
    steps = [Step(partial(_trial, guess, sample, settings.layers is None), (), 1) for guess in guesses]
    trials = list(results_of(steps, len(steps), False, counted="trials", found="events"))
    trial = max(trials, key=lambda trial: trial.evidence(guesses[0].tolerance / 5))
    search = guesses[0] if len(trial) < _FEWEST_TRIAL_EVENTS else trial.origins.search
    if settings.tolerance is None and len(trial) >= _FEWEST_TRIAL_EVENTS:
        needed = max(2.5 * float(np.quantile(np.abs(trial.residuals), 0.9)), 3 * pick_error)
        narrowed = np.clip(needed, _LEAST_NARROWING * search.tolerance, search.tolerance)
        search = replace(search, tolerance=float(narrowed))
    return replace(search, min_picks=settings.min_picks or _beyond_chance(search, picked, sample, trial))


def _first_guess(
    arrivals: Arrivals,
    stations: np.ndarray,
    datum: float,
    pick_error: float,
    settings: Settings,
    layers: Layers | None,
) -> Search:
    picked = stations[np.unique(arrivals.sensor)]
    aperture = _aperture(picked)
    speeds = (layers or CRUST).mean_speeds(datum, datum + min(aperture / 2, _CRUSTAL_DEPTH_KM))
    distance = _typical_distance(arrivals, speeds) or aperture / 3
    # Events lie within the array or, if their S-P says so, beyond it.
    margin = max(aperture / 4, 1.5 * distance - aperture / 4)
    low, high = picked.min(axis=0) - margin, picked.max(axis=0) + margin
    low[2] = min(picked[:, 2].min(), 0)
    high[2] = picked[:, 2].max() + min(2 * distance, max(_CRUSTAL_DEPTH_KM, distance / 2))
    if settings.max_depth is not None:
        high[2] = settings.max_depth - datum
        if high[2] <= 0:
            raise GpupickError(
                f"max_depth={settings.max_depth:g} lies above the stations, at {datum:g} km below sea level"
            )
    layers = layers or (CRUST_AND_MANTLE if aperture / 2 + margin > _CROSSOVER_KM else CRUST)
    model: TravelTimes = HalfSpace(layers.speeds[0])
    if len(layers.top) > 1:
        low[2] = 0
        model = LayeredTable.of(layers, datum, _aperture(np.vstack([stations, low, high])), high[2])
    tolerance = settings.tolerance or float(np.hypot(_MODEL_ERROR * distance / speeds[S], 3 * pick_error))
    reach = max(_reach(picked, distance), 2 * float(high[2]))
    # The trial wants only events that are beyond doubt.
    min_picks = max(ceil(2.2 * sqrt(_n_within(picked, reach))), FEWEST_PICKS + 1)
    return Search(stations, np.zeros((len(stations), 2)), model, low, high, reach, tolerance, min_picks)


def _trial(search: Search, sample: Arrivals, fit_speeds: bool) -> Trial:
    groups = search.groups(sample)
    event = labels_of(groups, len(sample))
    origins, arrivals, event = Origins.of(search, groups), sample[event >= 0], event[event >= 0]
    if fit_speeds and isinstance(search.model, HalfSpace) and len(groups) >= _FEWEST_TRIAL_EVENTS:
        origins = origins.with_fitted_speeds(arrivals, event)
    origins = origins.fitted(arrivals, event)
    return Trial(origins, origins.residuals(arrivals, event))


def _beyond_chance(search: Search, picked: np.ndarray, sample: Arrivals, trial: Trial) -> int:
    """The least number of picks that those left over from the trial would seldom reach by chance."""
    duration = np.ptp(sample.seconds) + search.longest_event
    n_near, window = _n_within(picked, search.reach), 2 * search.tolerance
    n_left = (len(sample) - len(trial.residuals)) * n_near / len(picked)
    # Neighbouring cells see much the same picks, so one in each two along every axis counts.
    n_tries = np.prod(np.maximum((search.high - search.low) / (2 * search.cell), 1)) * duration / window
    allowed = max(duration / _DAY, _FALSE_SHARE * len(trial))
    by_chance = poisson.isf(min(allowed / n_tries, 1), max(n_left, 1) / duration * window)
    # Scattered waves, which are no matter of chance, also gain from more stations.
    return max(int(by_chance) + 1, ceil(1.25 * sqrt(n_near)), FEWEST_PICKS + (len(picked) > 4))


def _busiest(arrivals: Arrivals, n_picks: int) -> Arrivals:
    """The shortest period that holds so many picks."""
    order = np.argsort(arrivals.seconds, kind="stable")
    seconds, n_picks = arrivals.seconds[order], min(n_picks, len(order))
    first = np.argmin(seconds[n_picks - 1 :] - seconds[: len(order) - n_picks + 1])
    return arrivals[order[first : first + n_picks]]


def _typical_distance(arrivals: Arrivals, speeds: np.ndarray) -> float | None:
    """From the median S-P, if there is one. By chance, S would come before P as often as after it."""
    sample = _busiest(arrivals, _PICKS_FOR_DISTANCE)
    key = sample.seconds + sample.sensor * (np.ptp(sample.seconds) + 2 * _LONGEST_S_MINUS_P)
    p_times, s_times = key[sample.phase == P], key[sample.phase == S]
    p, s = pairs_within(s_times, p_times - _LONGEST_S_MINUS_P, p_times + _LONGEST_S_MINUS_P)
    delays = s_times[s] - p_times[p]
    delays = delays[delays != 0]
    delays = delays[np.argsort(np.abs(delays), kind="stable")]
    excess = np.cumsum(np.sign(delays))
    beyond_chance = excess - 3 * np.sqrt(2 * np.cumsum(delays < 0))
    if not len(delays) or beyond_chance.max() < 3:
        return None
    median = abs(delays[np.argmax(excess >= excess[beyond_chance.argmax()] / 2)])
    return float(median / (1 / speeds[S] - 1 / speeds[P]))


def _reach(stations: np.ndarray, typical_distance: float) -> float:
    tenth_nearest = np.median(KDTree(stations).query(stations, [min(10, len(stations))])[0])
    return float(max(4 * typical_distance, 3 * tenth_nearest))


def _aperture(points: np.ndarray) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _n_within(stations: np.ndarray, reach: float) -> float:
    return float(np.median(KDTree(stations).query_ball_point(stations, reach, return_length=True)))
