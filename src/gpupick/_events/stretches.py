"""Associating a long pick table in overlapping stretches of time, with each event kept once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from gpupick._events.arrivals import NO_EVENT, Arrivals
from gpupick._events.tasks import Step, results_of

# A group that shares more than this much of its picks with a larger one is that event, found again.
_MOST_SHARED = 0.25


class Group(NamedTuple):
    """The picks of one event."""

    rows: np.ndarray
    facts: dict[str, float]  # what the associator knows of it, with its time as "seconds"
    residuals: np.ndarray | None = None
    phases: np.ndarray | None = None  # where the associator may correct them


def labels_of(groups: list[Group], n_picks: int) -> np.ndarray:
    """The position in `groups` of each pick's event."""
    event = np.full(n_picks, NO_EVENT, np.int32)
    for number, group in enumerate(groups):
        event[group.rows] = number
    return event


class Associator(Protocol):
    @property
    def longest_event(self) -> float:
        """The seconds that the picks of one event can span."""

    @property
    def min_picks(self) -> int: ...

    def groups(self, arrivals: Arrivals) -> list[Group]:
        """The events among these arrivals, which are in order of time."""


@dataclass(frozen=True)
class Stretch:
    """It reports the events whose first pick lies from `start` to `stop`, and sees all around them."""

    arrivals: Arrivals
    rows: np.ndarray  # of the arrivals, in the whole table
    start: float
    stop: float

    def groups(self, associator: Associator) -> list[Group]:
        found = associator.groups(self.arrivals) if len(self.arrivals) >= associator.min_picks else []
        return [
            group._replace(rows=self.rows[group.rows])
            for group in found
            if self.start <= self.arrivals.seconds[group.rows].min() <= self.stop
        ]


def find_groups(
    arrivals: Arrivals, associator: Associator, n_per_stretch: int, progress: bool
) -> list[Group]:
    """Every event once, in order of time. The stretches depend on the picks alone, never on the workers."""
    steps = (
        Step(partial(stretch.groups, associator), (), n_own)
        for stretch, n_own in _stretches(arrivals, associator.longest_event, n_per_stretch)
    )
    found = results_of(steps, len(arrivals), progress, counted="picks", found="candidate events")
    distinct = _distinct([group for groups in found for group in groups], len(arrivals), associator.min_picks)
    return sorted(distinct, key=lambda group: group.facts["seconds"])


def _stretches(arrivals: Arrivals, longest: float, n_per_stretch: int) -> Iterator[tuple[Stretch, int]]:
    order = np.argsort(arrivals.seconds, kind="stable")
    seconds, first = arrivals.seconds, 0
    while first < len(order):
        # However dense the picks, the overlaps stay the smaller part of the work.
        stop = int(np.searchsorted(seconds, seconds[order[first]] + 6 * longest, sorter=order))
        stop = min(max(stop, first + n_per_stretch), len(order))
        # Two stretches may disagree on an event's first pick, so both report those near their seam.
        start_time, stop_time = seconds[order[first]] - longest / 2, seconds[order[stop - 1]] + longest / 2
        seen = order[
            slice(*np.searchsorted(seconds, [start_time - longest, stop_time + longest], sorter=order))
        ]
        rows = seen.astype(np.min_scalar_type(-len(order)))
        yield Stretch(arrivals[seen], rows, start_time, stop_time), stop - first
        first = stop


def _distinct(groups: list[Group], n_picks: int, min_picks: int) -> Iterator[Group]:
    """Each pick stays with the largest group that has it."""
    taken = np.zeros(n_picks, bool)
    for group in sorted(groups, key=lambda group: -len(group.rows)):
        free = ~taken[group.rows]
        if not free.all():
            if free.mean() < 1 - _MOST_SHARED or free.sum() < min_picks:
                continue
            residuals, phases = (None if x is None else x[free] for x in (group.residuals, group.phases))
            group = Group(group.rows[free], group.facts, residuals, phases)
        taken[group.rows] = True
        yield group
