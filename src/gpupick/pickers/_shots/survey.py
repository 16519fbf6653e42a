"""Which traces of a recording belong to one shot, and where they stand."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gpupick.pickers._geometry import Geometry, positions

# Fewer traces than this make no line.
_FEWEST_TRACES = 3
# Receivers farther apart are a network, whose stations record little in common.
_WIDEST_SPACING_M = 1000.0
# On a line, the usual step from one trace to the next is at most so many times that to the nearest.
_LONGEST_STEP = 1.5
# A line without positions is picked in runs of this many traces, each seen with a margin on either side.
_N_RUN, _N_MARGIN = 256, 16


@dataclass(frozen=True, eq=False)
class Gather:
    """Traces that are picked together."""

    traces: np.ndarray  # their places in the block
    receivers: np.ndarray | None  # (trace, 2): metres from the source; None if only their order is known
    picked: np.ndarray  # False for those that are only there as neighbours


@dataclass(frozen=True, eq=False)
class Survey:
    """The shots of a recording. Without any fields it is one line, with its traces in order."""

    shot: np.ndarray | None = None  # (trace,): numbered from 0
    receivers: np.ndarray | None = None  # (trace, 2): metres from the source, or NaN
    first: np.ndarray | None = None  # (shot,): its first trace
    last: np.ndarray | None = None

    @property
    def reach(self) -> int:
        """The traces on either side that can bear on a pick."""
        if self.first is None or self.last is None:
            return _N_RUN + _N_MARGIN
        return int((self.last - self.first).max())

    def gathers(self, first_trace: int, n_traces: int) -> list[Gather]:
        """Those of a block. A shot that the block cuts is left to the block that holds all of it."""
        if self.shot is None or self.receivers is None or self.first is None or self.last is None:
            return _runs(first_trace, n_traces)
        stop = first_trace + n_traces
        shot, gathers = self.shot[first_trace:stop], []
        whole = np.flatnonzero((self.first[shot] >= first_trace) & (self.last[shot] < stop))
        for traces in _grouped(whole, shot[whole]):
            receivers = self.receivers[first_trace + traces]
            placed = receivers if np.isfinite(receivers).all() else None
            gathers.append(Gather(traces, placed, np.ones(len(traces), bool)))
        return gathers


def survey_of(geometry: Geometry) -> Survey | None:
    """None unless the sources' positions are given, and most traces lie in a spread of several."""
    if geometry.source_x is None or not np.isfinite(geometry.source_x).any():
        return None
    n_traces = len(geometry.source_x)
    sources = _points(geometry.source_x, geometry.source_y, n_traces)
    receivers = _points(geometry.x, geometry.y, n_traces)
    record = np.zeros(n_traces) if geometry.shot is None else geometry.shot
    shot, offsets = _shots(np.column_stack([record, sources]), receivers), receivers - sources
    if _usual_size(shot) < _FEWEST_TRACES:
        # One receiver under many shots is a spread too, by reciprocity.
        shot, offsets = _shots(receivers, sources), sources - receivers
    if _usual_size(shot) < _FEWEST_TRACES:
        # Receivers that share one position, as in a borehole, are taken in order.
        shot, offsets = _numbered(np.column_stack([record, sources])), np.full_like(offsets, np.nan)
    largest = offsets[shot == np.bincount(shot).argmax()]
    if _usual_size(shot) < _FEWEST_TRACES or _spacing(largest) > _WIDEST_SPACING_M:
        return None
    first = np.unique(shot, return_index=True)[1]
    last = n_traces - 1 - np.unique(shot[::-1], return_index=True)[1]
    return Survey(shot, offsets, first, last)


def is_in_order(geometry: Geometry) -> bool:
    """False for nodes close together whose positions show that one does not follow the other."""
    points = positions(geometry)
    if points is None or not np.isfinite(points).all() or not 0 < _spacing(points) <= _WIDEST_SPACING_M:
        return True
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return bool(np.median(steps) <= _LONGEST_STEP * _spacing(points))


def _points(x: np.ndarray | None, y: np.ndarray | None, n_traces: int) -> np.ndarray:
    """A line may be given by its x alone."""
    return np.column_stack(
        [np.full(n_traces, np.nan) if x is None else x, np.zeros(n_traces) if y is None else y]
    )


def _shots(sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    """A receiver that records the same source again begins another shot, whose trigger may differ."""
    placed = np.isfinite(receivers).all(axis=1)
    pair = _numbered(np.column_stack([sources, receivers]))
    order = np.argsort(pair, kind="stable")
    repeat = np.empty_like(pair)
    repeat[order] = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    return _numbered(np.column_stack([sources, np.where(placed, repeat, -1)]))


def _numbered(rows: np.ndarray) -> np.ndarray:
    """The same number for equal rows, among which NaN equals NaN."""
    return np.unique(np.where(np.isnan(rows), np.inf, rows), axis=0, return_inverse=True)[1].ravel()


def _usual_size(shot: np.ndarray) -> float:
    return float(np.median(np.bincount(shot)[shot]))


def _spacing(receivers: np.ndarray) -> float:
    if not np.isfinite(receivers).all():
        return 0.0
    return float(np.median(KDTree(receivers).query(receivers, [2])[0]))


def _grouped(traces: np.ndarray, shot: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(shot, kind="stable")
    return np.split(traces[order], np.flatnonzero(np.diff(shot[order])) + 1) if len(traces) else []


def _runs(first_trace: int, n_traces: int) -> list[Gather]:
    """Runs begin at fixed traces of the recording, so that blocks change no pick."""
    gathers = []
    for start in range(-(first_trace % _N_RUN), n_traces, _N_RUN):
        traces = np.arange(max(start - _N_MARGIN, 0), min(start + _N_RUN + _N_MARGIN, n_traces))
        gathers.append(Gather(traces, None, (traces >= start) & (traces < start + _N_RUN)))
    return gathers
