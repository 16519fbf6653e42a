"""A fibre's events: their picks, where and when they arrive first, and the arrivals that they lack."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gpupick._errors import GpupickError
from gpupick._events.arrivals import Arrivals, P, Predictions, S, rows_by_label
from gpupick._events.fibre.fronts import (
    SHORT_GAP,
    SLOWEST_OVERALL,
    Fronts,
    Line,
    find_fronts,
    steps_between_channels,
)
from gpupick._events.fibre.pairing import VP_VS, Event, events_of
from gpupick._events.settings import FEWEST_PICKS, Settings
from gpupick._events.stretches import Group, find_groups, labels_of

COLUMNS = ("seconds", "distance", "distance_min", "distance_max", "s_minus_p", "apparent_vp", "apparent_vs")

_PICKS_PER_STRETCH = 200_000
_N_SAMPLED = 250_000  # picks from which the tolerance is derived
# In timescales: the longest S-P that the default picker sees, and the limits of the tolerance.
_LONGEST_S_MINUS_P, _LEAST_TOLERANCE, _MOST_TOLERANCE = 40.0, 0.002, 0.3
# An event needs picks on a twentieth of the channels, and no fibre is so long that it needs more than this.
_ENOUGH_PICKS = 50
_N_FOR_VELOCITY = 16  # points along a front, so few that jitter does not pass for moveout


class Curve(NamedTuple):
    """One phase of one event, by rising distance."""

    rows: np.ndarray
    x: np.ndarray
    smooth: np.ndarray

    def at(self, x: Any) -> Any:
        return np.interp(x, self.x, self.smooth)

    def covers(self, x: np.ndarray, reach: float) -> np.ndarray:
        """Whether each `x` lies between two picks that are at most `reach` apart."""
        after = np.searchsorted(self.x, x)
        padded = np.r_[-np.inf, self.x, np.inf]
        return (padded[after + 1] - padded[after] <= reach) | (padded[after + 1] == x)

    def apparent_velocity(self) -> float:
        """In km/s: its length over the time that it takes for it, there and back."""
        if len(self.x) < 2:
            return np.nan
        moveout = np.abs(np.diff(self.at(np.linspace(self.x[0], self.x[-1], _N_FOR_VELOCITY)))).sum()
        return (self.x[-1] - self.x[0]) / moveout / 1000 if moveout else np.inf


@dataclass(frozen=True)
class FrontSearch:
    line: Line
    longest_delay: float  # the longest S-P, in seconds
    longest_event: float
    min_picks: int

    def groups(self, arrivals: Arrivals) -> list[Group]:
        fronts = find_fronts(arrivals, self.line)
        if not len(fronts.rows):
            return []
        events = events_of(fronts, self.line, self.longest_delay)
        sizes = np.diff(fronts.edges)
        events = [event for event in events if sizes[event.p + event.s].sum() >= self.min_picks]
        free = np.ones(len(arrivals), bool)
        free[fronts.rows] = False
        return [self._group(event, fronts, arrivals, free) for event in events]

    def _group(self, event: Event, fronts: Fronts, arrivals: Arrivals, free: np.ndarray) -> Group:
        curves = [
            self._with_free_picks(_curve(fronts, numbers), phase, arrivals, free)
            for phase, numbers in enumerate(event)
        ]
        rows, _, smooth = (np.concatenate(column) for column in zip(*curves, strict=True))
        phases = np.repeat(np.array([P, S], np.int8), [len(curve.rows) for curve in curves])
        return Group(rows, _facts(*curves), (arrivals.seconds[rows] - smooth).astype(np.float32), phases)

    def _with_free_picks(self, curve: Curve, phase: int, arrivals: Arrivals, free: np.ndarray) -> Curve:
        """With the picks of no front that lie on this one. They are then no longer `free`."""
        if not len(curve.rows):
            return curve
        tolerance = self.line.tolerance
        first, stop = np.searchsorted(
            arrivals.seconds, [curve.smooth.min() - tolerance, curve.smooth.max() + tolerance]
        )
        rows = first + np.flatnonzero(free[first:stop] & (arrivals.phase[first:stop] == phase))
        if not len(rows):
            return curve
        x, margin = self.line.distance[arrivals.sensor[rows]], SHORT_GAP / 4 * self.line.spacing
        misfit = np.abs(arrivals.seconds[rows] - curve.at(x))
        fits = np.flatnonzero(
            (misfit <= tolerance) & (x >= curve.x[0] - margin) & (x <= curve.x[-1] + margin)
        )
        fits = fits[np.argsort(misfit[fits], kind="stable")]
        more = _one_per_channel([curve, Curve(rows[fits], x[fits], curve.at(x[fits]))])
        free[more.rows] = False
        return more


@dataclass(frozen=True)
class FibreEvents:
    search: FrontSearch
    facts: pd.DataFrame  # of each event
    arrivals: Arrivals
    event: np.ndarray  # of each arrival
    off_front: np.ndarray  # the seconds by which each arrival is later than its front

    @classmethod
    def of(
        cls,
        arrivals: Arrivals,
        channels: pd.DataFrame,
        pick_error: float,
        timescale: float,
        settings: Settings,
        progress: bool,
    ) -> Self:
        if settings.layers is not None or settings.max_depth is not None:
            raise GpupickError(
                "picks with a distance along a line are grouped with no velocity model, and not located; "
                "leave out velocities and max_depth"
            )
        search = _planned(arrivals, channels["distance"].to_numpy(), pick_error, timescale, settings)
        groups = find_groups(arrivals, search, _PICKS_PER_STRETCH, progress)
        off_front, arrivals = np.full(len(arrivals), np.nan), replace(arrivals, phase=arrivals.phase.copy())
        for group in groups:
            off_front[group.rows], arrivals.phase[group.rows] = group.residuals, group.phases
        facts = pd.DataFrame([group.facts for group in groups], columns=COLUMNS, dtype=float)
        return cls(search, facts, arrivals, labels_of(groups, len(arrivals)), off_front)

    def __len__(self) -> int:
        return len(self.facts)

    def with_picks(self, arrivals: Arrivals, event: np.ndarray, residuals: np.ndarray) -> Self:
        more, off_front = Arrivals.joined([self.arrivals, arrivals]), np.append(self.off_front, residuals)
        return replace(self, arrivals=more, event=np.append(self.event, event), off_front=off_front)

    def residuals(self) -> np.ndarray:
        return self.off_front

    def predictions(self) -> Predictions:
        """In the short gaps of a front, and wherever the other phase has a front."""
        line, parts, event = self.search.line, [], [np.empty(0, np.int32)]
        for number, rows in enumerate(rows_by_label(self.event)):
            rows = rows[np.argsort(self.arrivals.sensor[rows], kind="stable")]
            curves = [
                Curve(
                    own,
                    line.distance[self.arrivals.sensor[own]],
                    self.arrivals.seconds[own] - self.off_front[own],
                )
                for own in (rows[self.arrivals.phase[rows] == phase] for phase in (P, S))
            ]
            for phase in (P, S):
                seconds = _predicted(curves[phase], curves[1 - phase], phase, line)
                seconds[self.arrivals.sensor[curves[phase].rows]] = np.nan
                sensor = np.flatnonzero(np.isfinite(seconds)).astype(np.int32)
                parts.append(Arrivals(seconds[sensor], sensor, np.full(len(sensor), phase, np.int8)))
                event.append(np.full(len(sensor), number, np.int32))
        arrivals = Arrivals.joined(parts)
        return Predictions(arrivals, np.concatenate(event), np.full(len(arrivals), line.tolerance / 2))

    def n_expected(self) -> np.ndarray:
        """For each event, the arrivals on all channels in its extent."""
        distance = np.sort(self.search.line.distance)
        stop = np.searchsorted(distance, self.facts["distance_max"], "right")
        return 2 * (stop - np.searchsorted(distance, self.facts["distance_min"]))

    def columns(self) -> dict[str, np.ndarray]:
        return {name: self.facts[name].to_numpy() for name in COLUMNS}

    def station_columns(self) -> dict[str, np.ndarray]:
        return {}

    def settings(self) -> dict[str, Any]:
        return {"tolerance": self.search.line.tolerance, "min_picks": self.search.min_picks}


def _planned(
    arrivals: Arrivals, distance: np.ndarray, pick_error: float, timescale: float, settings: Settings
) -> FrontSearch:
    picked = np.unique(distance[: arrivals.sensor.max() + 1])
    tolerance = settings.tolerance or _tolerance(arrivals, pick_error, timescale)
    line = Line(distance, float(np.median(np.diff(picked))), tolerance)
    min_picks = settings.min_picks or int(np.clip(len(picked) // 20, 2 * FEWEST_PICKS, _ENOUGH_PICKS))
    longest_delay = _LONGEST_S_MINUS_P * timescale
    return FrontSearch(line, longest_delay, longest_delay + np.ptp(picked) * SLOWEST_OVERALL, min_picks)


def _tolerance(arrivals: Arrivals, pick_error: float, timescale: float) -> float:
    """From the picks' uncertainty, and from how far they step from one channel to the next."""
    sample = arrivals[
        arrivals.sensor <= max(int(arrivals.sensor.max()) * _N_SAMPLED // len(arrivals), SHORT_GAP)
    ]
    steps = steps_between_channels(sample[np.argsort(sample.seconds, kind="stable")])
    steps = steps[steps < _MOST_TOLERANCE * timescale]
    needed = 2 * pick_error
    if steps.any():
        # On a flat front most steps are zero, and the others a whole sample.
        needed = max(needed, 4 * steps.mean(), 4 * np.quantile(steps[steps > 0], 0.25))
    return float(np.clip(needed, _LEAST_TOLERANCE * timescale, _MOST_TOLERANCE * timescale))


def _curve(fronts: Fronts, numbers: list[int]) -> Curve:
    parts = [slice(*fronts.edges[number : number + 2]) for number in numbers] or [slice(0)]
    return _one_per_channel([Curve(fronts.rows[part], fronts.x[part], fronts.smooth[part]) for part in parts])


def _one_per_channel(curves: list[Curve]) -> Curve:
    """The first that the curves have."""
    rows, x, smooth = (np.concatenate(column) for column in zip(*curves, strict=True))
    x, kept = np.unique(x, return_index=True)
    return Curve(rows[kept], x, smooth[kept])


def _facts(p: Curve, s: Curve) -> dict[str, float]:
    leading = p if len(p.x) else s
    seconds = leading.smooth.min()
    # Picks are whole samples, so a flat front is earliest on many channels.
    earliest = leading.x[leading.smooth <= seconds + np.ptp(leading.smooth) / 100]
    place, ends = earliest[len(earliest) // 2], np.r_[p.x, s.x]
    s_minus_p = np.nan
    if len(p.x) and len(s.x) and max(p.x[0], s.x[0]) <= min(p.x[-1], s.x[-1]):
        nearest = np.clip(place, s.x[0], s.x[-1])
        s_minus_p = s.at(nearest) - p.at(nearest)
    values = seconds, place, ends.min(), ends.max(), s_minus_p, p.apparent_velocity(), s.apparent_velocity()
    return dict(zip(COLUMNS, values, strict=True))


def _predicted(own: Curve, other: Curve, phase: int, line: Line) -> np.ndarray:
    """The time of one phase on each channel, or NaN."""
    seconds, reach = np.full(len(line.distance), np.nan), SHORT_GAP * line.spacing
    if not len(own.x):
        return seconds
    shared = other.covers(own.x, reach)
    if shared.sum() >= 2 * FEWEST_PICKS:
        beside = other.covers(line.distance, reach)
        mine, theirs = own.smooth[shared], other.at(own.x[shared])
        # Wadati's line. Where the fronts are too flat to show its slope, the usual one stands in.
        prior, usual = (line.tolerance / 4) ** 2, VP_VS if phase == S else 1 / VP_VS
        slope = (np.cov(mine, theirs, bias=True)[0, 1] + usual * prior) / (theirs.var() + prior)
        x = line.distance[beside]
        seconds[beside] = slope * other.at(x) + np.interp(x, own.x[shared], mine - slope * theirs)
    within = own.covers(line.distance, reach)
    seconds[within] = own.at(line.distance[within])
    return seconds
