"""From pieces in any order to Recordings: common rates, trace numbers, and places on the grid."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from gpupick._engine.recording import Recording
from gpupick._io.arrays import trace_table
from gpupick._io.assembly.joined import Joined, Placed, Timeline
from gpupick._io.assembly.sensors import STATIONS, group_by_sensor
from gpupick._io.assembly.windows import with_spans
from gpupick._io.pieces import GATHERS, Channel, Layout, Piece
from gpupick._io.timing import clock

# A piece that starts within this many samples of the end of the one before it continues that one.
JITTER = 0.9
# An overlap of up to this many samples is a clock's slip, and is trimmed without comparing.
SLIP = 2
SAME_RATE = 1e-4

Key = TypeVar("Key", bound=Hashable)


def assemble(pieces: Iterable[Piece]) -> list[Recording]:
    """One Recording for each sampling rate and family of layouts, with traces numbered across them."""
    filled = _with_common_rates([piece for piece in pieces if all(piece.data.shape)])
    labelled = group_by_sensor([piece for piece in filled if isinstance(piece.label, Channel)])
    labelled += _shots_apart([piece for piece in filled if isinstance(piece.label, Layout)])
    units = list(_by_layout(labelled).values())
    families: dict[Hashable, dict[int, list[Piece]]] = defaultdict(dict)
    for number, unit in zip(accumulate((x[0].label.n_traces for x in units), initial=0), units, strict=False):
        families[unit[0].label.family, unit[0].label.n_components, unit[0].rate][number] = unit
    return [_recording(family) for family in families.values()]


def _grouped(pieces: Iterable[Piece], key: Callable[[Piece], Key]) -> dict[Key, list[Piece]]:
    groups = defaultdict(list)
    for piece in pieces:
        groups[key(piece)].append(piece)
    return groups


def _by_layout(pieces: Iterable[Piece]) -> dict[tuple[Layout, float], list[Piece]]:
    """The pieces of each layout and rate, sorted by row and then by time."""
    groups = _grouped(pieces, lambda piece: (piece.label, piece.rate))
    return {key: sorted(group, key=lambda x: (x.first_row, x.start)) for key, group in groups.items()}


def _with_common_rates(pieces: list[Piece]) -> list[Piece]:
    """Give one rate to pieces whose rates differ by too little to move any of their samples."""
    common: list[float] = []
    chosen = {}
    by_rate = _grouped(pieces, lambda piece: piece.rate)
    for rate in sorted(by_rate, key=lambda rate: (-len(by_rate[rate]), rate)):
        tolerance = rate * min(SAME_RATE, 0.5 / max(piece.n_samples for piece in by_rate[rate]))
        chosen[rate] = next((other for other in common if abs(other - rate) <= tolerance), rate)
        if chosen[rate] == rate:
            common.append(rate)
    return [x if chosen[x.rate] == x.rate else replace(x, rate=chosen[x.rate]) for x in pieces]


def _lags(pieces: Sequence[Piece]) -> np.ndarray:
    """Samples from the end of each piece to the start of the next."""
    return np.array([(b.start - a.start) * a.rate / clock.NS - a.n_samples for a, b in pairwise(pieces)])


def _shots_apart(pieces: list[Piece]) -> list[Piece]:
    """Gathers are joined along time only if some follow on from each other; shots keep their own traces."""
    gathers = _by_layout(piece for piece in pieces if piece.label.family == GATHERS)
    apart = {key for key, group in gathers.items() if not (np.abs(_lags(group)) < SLIP).any()}
    shots = [piece for piece in pieces if (piece.label, piece.rate) in apart]
    several = sum(piece.label.n_traces > 1 for piece in shots) > 1
    relabelled = [piece for piece in pieces if (piece.label, piece.rate) not in apart]
    for number, piece in enumerate(shots):
        n_traces = piece.label.n_traces
        columns = dict(piece.label.columns) if n_traces > 1 else {"station": [str(number)]}
        if several:
            columns["file"] = [Path(piece.source).name] * n_traces
        relabelled.append(replace(piece, label=Layout("shots", number, columns)))
    return relabelled


def _fitted_rate(pieces: Sequence[Piece]) -> float:
    """The rate that consecutive files' start times show, where they drift away from the stated one."""
    lags = _lags(pieces)
    joined = np.abs(lags) < JITTER
    drift, n_runs = lags[joined].sum(), 1 + np.count_nonzero(~joined)
    if abs(drift) < JITTER * n_runs:
        return pieces[0].rate
    n_samples = sum(piece.n_samples for piece, follows in zip(pieces, joined, strict=False) if follows)
    return float(pieces[0].rate * n_samples / (n_samples + drift))


def _recording(units: dict[int, list[Piece]]) -> Recording:
    """Lay the pieces of several layouts, keyed by their first trace number, on one grid."""
    leaders = [unit[0] for unit in units.values()]
    layouts: list[Layout] = [piece.label for piece in leaders]
    alone = len(units) == 1 and layouts[0].family != STATIONS
    rate = _fitted_rate(next(iter(units.values()))) if alone else leaders[0].rate
    origin = min(piece.start for unit in units.values() for piece in unit)
    timelines, clocks, row = [], [], 0
    for unit in units.values():
        # The grid is shifted by under a sample for each layout, so that its first piece is exactly on it.
        position = round(float(clock.samples(unit[0].start - origin, rate)))
        start = unit[0].start - int(clock.nanoseconds(position, rate))
        by_row = _grouped(unit, lambda piece: piece.first_row)
        own = [Timeline(list(_placed(by_row[first], row + first, start, rate))) for first in sorted(by_row)]
        clocks.append((start, min(x.pieces[0].sample for x in own), max(x.reach[-1] for x in own)))
        timelines += own
        row += unit[0].label.n_traces * unit[0].label.n_components

    sizes = [layout.n_traces for layout in layouts]
    starts, firsts, stops = np.repeat(clocks, sizes, axis=0).T
    columns = {name: np.concatenate([x.columns[name] for x in layouts]) for name in layouts[0].columns}
    traces = trace_table(columns, starts, firsts).assign(stop_sample=stops)
    numbers = np.concatenate([np.arange(first, first + n) for first, n in zip(units, sizes, strict=True)])
    joined = Joined(timelines, columns["station"].tolist(), layouts[0].n_components, leaders[0].time_major)
    return with_spans(Recording(joined, rate, traces.set_axis(pd.Index(numbers, name="trace"))))


def _placed(pieces: Sequence[Piece], row: int, start: int, rate: float) -> Iterator[Placed]:
    """Pieces of one timeline, sorted by time, each within a sample of where its own clock puts it."""
    positions = clock.samples([piece.start - start for piece in pieces], rate).tolist()
    end, previous = None, None
    for piece, position in zip(pieces, positions, strict=True):
        sample, data = max(round(position), 0), piece.data
        if previous is not None and abs(position - previous[0]) < 0.5:  # a second copy goes on the first
            sample = previous[1]
        elif end is not None and abs(position - end) < JITTER:
            sample = end
        elif end is not None and 0 < end - sample <= SLIP < piece.n_samples:
            sample, data = end, data[:, end - sample :]
        placed = Placed(piece.source, row, sample, data)
        end, previous = max(end or 0, placed.stop), (position, placed.stop - piece.n_samples)
        yield placed
