"""From pieces in any order to Recordings: common rates, trace numbers, and places on the grid."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gpupick._engine.recording import Recording
from gpupick._errors import warn
from gpupick._io.arrays import trace_table
from gpupick._io.assembly.joined import Joined, Placed, Timeline, merged
from gpupick._io.assembly.rotation import Rotated
from gpupick._io.assembly.sensors import STATIONS, group_by_sensor
from gpupick._io.assembly.windows import with_spans
from gpupick._io.pieces import GATHERS, Channel, Layout, Piece
from gpupick._io.timing import clock

# An overlap of up to this many samples is a clock's slip, and is trimmed without comparing.
SLIP = 2

Key = TypeVar("Key", bound=Hashable)


def assemble(pieces: Iterable[Piece]) -> list[Recording]:
    """One Recording for each sampling rate and family of layouts, with traces numbered across them."""
    filled = _with_common_rates([piece for piece in pieces if all(piece.data.shape)])
    labelled = group_by_sensor([piece for piece in filled if isinstance(piece.label, Channel)])
    labelled += _shots_apart(_fibres_apart([piece for piece in filled if isinstance(piece.label, Layout)]))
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
        tolerance = rate * min(clock.SAME_RATE, 0.5 / max(piece.n_samples for piece in by_rate[rate]))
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
    several = sum(piece.data.shape[0] > 1 for piece in shots) > 1
    relabelled = [piece for piece in pieces if (piece.label, piece.rate) not in apart]
    for number, piece in enumerate(shots):
        n_traces, rows = piece.data.shape[0], slice(piece.first_row, piece.first_row + piece.data.shape[0])
        columns = {name: values[rows] for name, values in piece.label.columns.items()}
        if n_traces == 1:
            columns["station"] = [str(number)]
        if several:
            columns["file"] = [Path(piece.source).name] * n_traces
        relabelled.append(replace(piece, label=Layout("shots", number, columns), first_row=0))
    return relabelled


def _fibres_apart(pieces: list[Piece]) -> list[Piece]:
    """Fibres of one length are two if they are recorded at once, and their headers differ."""
    families: dict[Hashable, str] = {}
    for (label, rate), group in _grouped(pieces, lambda piece: (piece.label, piece.rate)).items():
        kinds = _grouped(group, _kind)
        times = [merged(map(_time_span, own)) for own in kinds.values()] if len(kinds) > 1 else []
        if len(merged(span for spans in times for span in spans)) < sum(map(len, times)):
            families |= {(label, rate, kind): f"{label.family} {kind}" for kind in kinds}
    return [
        replace(x, label=replace(x.label, family=family))
        if (family := families.get((x.label, x.rate, _kind(x))))
        else x
        for x in pieces
    ]


def _kind(piece: Piece) -> tuple[Any, ...]:
    return tuple(piece.label.attrs.items())


def _time_span(piece: Piece) -> tuple[int, int]:
    """In epoch nanoseconds, less the samples by which a clock may slip."""
    return piece.start, piece.start + int(clock.nanoseconds(max(piece.n_samples - SLIP - 1, 0), piece.rate))


def _common_attrs(pieces: Sequence[Piece]) -> dict[str, Any]:
    """What all files that say anything agree on."""
    values = defaultdict(set)
    for attrs in {id(piece.label): piece.label.attrs for piece in pieces}.values():
        for name, value in attrs.items():
            values[name].add(value)
    for name in ("units", "quantity", "gauge_length"):
        if len(values.get(name, ())) > 1:
            warn(
                f"the files of one fibre differ in {name} ({', '.join(sorted(map(str, values[name])))}), "
                "so a step in amplitude where they join may be picked"
            )
    return {name: own.pop() for name, own in values.items() if len(own) == 1}


def _columns(units: Sequence[Sequence[Piece]]) -> dict[str, np.ndarray]:
    """The per-trace coordinates of all layouts, with NaN where one lacks some."""
    tables = [dict(unit[0].label.columns) for unit in units]
    for table, unit in zip(tables, units, strict=True):
        if unit[0].label.family == GATHERS:  # Of files that are joined, only what they agree on holds.
            for other in {id(piece.label): piece.label.columns for piece in unit}.values():
                for name in [x for x in table if not np.array_equal(table[x], other.get(x))]:
                    del table[name]
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: np.concatenate([x[name] if name in x else np.full(len(x["station"]), np.nan) for x in tables])
        for name in names
    }


def _fitted_rate(pieces: Sequence[Piece]) -> float:
    """The rate that consecutive files' start times show, where they drift away from the stated one."""
    lags = _lags(pieces)
    joined = np.abs(lags) < clock.JITTER
    drift, n_runs = lags[joined].sum(), 1 + np.count_nonzero(~joined)
    if abs(drift) < clock.JITTER * n_runs:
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
    columns = _columns(list(units.values()))
    traces = trace_table(columns, starts, firsts).assign(stop_sample=stops)
    traces.attrs = _common_attrs([piece for unit in units.values() for piece in unit])
    numbers = np.concatenate([np.arange(first, first + n) for first, n in zip(units, sizes, strict=True)])
    joined = Joined(timelines, columns["station"].tolist(), layouts[0].n_components, leaders[0].time_major)
    matrices = {row: layout.to_zne for row, layout in enumerate(layouts) if layout.to_zne is not None}
    samples = Rotated(joined, matrices) if matrices else joined
    return with_spans(Recording(samples, rate, traces.set_axis(pd.Index(numbers, name="trace"))))


def _placed(pieces: Sequence[Piece], row: int, start: int, rate: float) -> Iterator[Placed]:
    """Pieces of one timeline, sorted by time, each within a sample of where its own clock puts it."""
    positions = clock.samples([piece.start - start for piece in pieces], rate).tolist()
    end, previous = None, None
    for piece, position in zip(pieces, positions, strict=True):
        sample, data = max(round(position), 0), piece.data
        if previous is not None and abs(position - previous[0]) < 0.5:  # a second copy goes on the first
            sample = previous[1]
        elif end is not None and abs(position - end) < clock.JITTER:
            sample = end
        elif end is not None and 0 < end - sample <= SLIP < piece.n_samples:
            sample, data = end, data[:, end - sample :]
        placed = Placed(piece.source, row, sample, data)
        end, previous = max(end or 0, placed.stop), (position, placed.stop - piece.n_samples)
        yield placed
