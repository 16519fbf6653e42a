"""Channel codes: which are seismic, and which belong to one sensor."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

import numpy as np

from gpupick._components import (
    DIRECTION_FIRST,
    GEOGRAPHIC,
    ORIENTED,
    E,
    N,
    Z,
    is_channel_number,
    is_oriented,
    slots_of,
    split_code,
)
from gpupick._engine.recording import Problem
from gpupick._errors import warn
from gpupick._io.assembly.rotation import UPRIGHT, Matrix, to_zne
from gpupick._io.pieces import Channel, Layout, Piece
from gpupick._io.problems import NOT_SEISMIC, some_of
from gpupick._io.sources.selection import trimmed
from gpupick._io.timing.clock import NS, Period

STATIONS = "stations"
# SEED instrument codes for tilt, creep, clocks, pressure, voltage, magnetism, weather and mass position.
OTHER_INSTRUMENTS = re.compile(r"[A-Z][ABCDEFIKMOQRTUVW].|VPB|LPL")
# SEISAN networks use the middle letter freely. Such a code, at this rate or more, is a seismometer's if
# the station has no other; pressure, magnetic and electric channels are that fast too.
FREE_CODE, FREE_CODE_RATE = re.compile(r"[A-Z][^DFQ][ZNE]"), 20.0
# High and low gain: both measure velocity.
SEISMOMETER = re.compile(r"[A-Z][HL]")
LONG_PERIOD = 1.0  # Hz

# A sensor's pieces by direction, and a trace's by the place among Z, N and E.
Channels = dict[str, list[Piece]]
Trace = dict[int, list[Piece]]


class Sensor(NamedTuple):
    station: str
    code: str  # of its channels, without their direction
    rate: float


def group_by_sensor(pieces: Sequence[Piece]) -> list[Piece]:
    """Give pieces of single channels the layout of their sensor, in the order of the stations' names."""
    sensors: dict[Sensor, Channels] = defaultdict(lambda: defaultdict(list))
    # Beside channels 0 and 4, those called 1, 2 and 3 are no directions either.
    numbered = {piece.label.station for piece in pieces if is_channel_number(piece.label.code)}
    for piece in pieces:
        station, code = piece.label
        sensor, direction = (code, "") if station in numbered and code.isdecimal() else split_code(code)
        sensors[Sensor(station, sensor, piece.rate)][direction].append(piece)
    _warn_of_split_sensors(sensors)
    _join_lone_components(sensors)
    traces = [
        x
        for key in sorted(sensors, key=_natural)
        for trace in _traces(sensors[key])
        for x in _by_mounting(trace)
    ]
    n_components = 3 if any(len(trace) > 1 for trace in traces) else 1
    matrices = [_matrix(trace) for trace in traces]
    oriented = [x is not None or _points_north(trace) for x, trace in zip(matrices, traces, strict=True)]
    grouped = []
    for number, (trace, matrix) in enumerate(zip(traces, matrices, strict=True)):
        station, code = trace[min(trace)][0].label
        columns: dict[str, Any] = {"station": [station], "channel": [code.upper()]}
        if not all(oriented):
            columns[ORIENTED] = [oriented[number]]
        turning = None if matrix is None or np.array_equal(matrix, np.eye(3)) else matrix
        layout = Layout(STATIONS, number, columns, n_components, to_zne=turning)
        for slot, members in sorted(trace.items()):
            grouped += [replace(piece, label=layout, first_row=slot % n_components) for piece in members]
    return grouped


def _warn_of_split_sensors(sensors: dict[Sensor, Channels]) -> None:
    """A sensor whose components all change rate together is not split, and needs no warning."""
    directions: dict[str, dict[float, frozenset[str]]] = defaultdict(dict)
    for (station, sensor, rate), channels in sensors.items():
        directions[f"{station}.{sensor}?"][rate] = frozenset(channels)
    split = [
        f"{name} ({', '.join(f'{rate:.10g}' for rate in sorted(by_rate))} Hz)"
        for name, by_rate in sorted(directions.items())
        if len(set(by_rate.values())) > 1
    ]
    if split:
        warn(
            f"the components of {some_of(split)} differ in sampling rate, so they are separate traces and an "
            "arrival may be picked on each; correct their headers, or resample them to one rate first"
        )


def _join_lone_components(sensors: dict[Sensor, Channels]) -> None:
    """Incomplete sensors of a station that make one whole are joined, if they are surely of one kind."""
    incomplete: dict[str, list[Sensor]] = defaultdict(list)
    for sensor, channels in sensors.items():
        if 0 < len(slots_of(channels)) == len(channels) < 3:
            incomplete[sensor.station.rpartition(".")[0]].append(sensor)
    apart = []
    for group in incomplete.values():
        directions = [direction for sensor in group for direction in sensors[sensor]]
        if len(directions) != 3 or len(slots_of(directions)) != 3 or len({x[:2] for x in group}) == 1:
            continue
        kinds = {(x.station, x.rate, "H" if SEISMOMETER.fullmatch(x.code) else x.code[1:]) for x in group}
        if len(kinds) == 1:
            for other in group[1:]:
                sensors[group[0]] |= sensors.pop(other)
        else:
            apart.append(" + ".join(f"{x.station}.{x.code}{''.join(sensors[x])}" for x in group))
    if apart:
        warn(
            f"the components {some_of(apart)} differ in location, rate or kind of instrument, so they are "
            "separate traces; if they are one sensor, give them the same codes"
        )


def _traces(sensor: Channels) -> list[Trace]:
    """One sensor's channels by slot. A channel with no direction, such as a fibre's, is its own trace."""
    if "".join(numbers := sorted(sensor)) in ("012345", "123456"):  # two sensors on one recorder
        return [
            trace for half in (numbers[:3], numbers[3:]) for trace in _traces({x: sensor[x] for x in half})
        ]
    slots = slots_of(sensor)
    if len(sensor) == 1 and not sensor.keys() & GEOGRAPHIC:
        slots = {}
    placed = {slot: sensor[direction] for direction, slot in slots.items()}
    others = [{Z: sensor[direction]} for direction in sorted(sensor.keys() - slots.keys())]
    return [placed, *others] if placed else others


def _by_mounting(trace: Trace) -> Iterator[Trace]:
    """A sensor that was moved or turned is a new trace from then on."""
    if all(len({piece.mounting for piece in pieces}) == 1 for pieces in trace.values()):
        yield trace
        return
    changes = set()
    for pieces in trace.values():
        in_order = sorted(pieces, key=lambda piece: piece.start)
        changes |= {
            later.start for earlier, later in pairwise(in_order) if later.mounting != earlier.mounting
        }
    # The components change at one date, yet their first samples after it may lie a little apart.
    dates = [b for a, b in pairwise([-inf, *sorted(changes)]) if b - a > NS]
    for begin, end in pairwise([-inf, *dates, inf]):
        period = Period.before(end, begin)
        parts = {
            slot: [x for piece in own if (x := trimmed(piece, period)).n_samples]
            for slot, own in trace.items()
        }
        yield {slot: sorted(own, key=lambda x: -x.n_samples) for slot, own in parts.items() if own}


def _matrix(trace: Trace) -> Matrix | None:
    """What turns a trace to Z, N and E, if the metadata give the directions that it takes."""
    known = {slot: x for slot, pieces in trace.items() if (x := pieces[0].mounting.direction) is not None}
    if trace.keys() == {Z} and known.get(Z) == (0, 90):  # a vertical that points down
        return to_zne([known[Z], *UPRIGHT[1:]])
    if not {N, E} <= known.keys():
        return None
    return to_zne([known.get(Z, UPRIGHT[Z]), known[N], known[E]])


def _points_north(trace: Trace) -> bool:
    return is_oriented(split_code(pieces[0].label.code)[1] for slot, pieces in trace.items() if slot != Z)


def seismic_only(pieces: list[Piece]) -> tuple[list[Piece], list[Problem]]:
    """Leave out pressure, state-of-health and long-period channels, unless there is nothing else to pick."""
    channels = {x.label: x.rate for x in pieces if isinstance(x.label, Channel) and x.n_samples}
    others = {x for x, rate in channels.items() if rate <= LONG_PERIOD or not _is_seismic(x.code.upper())}
    served = {channel.station for channel in channels.keys() - others}
    others -= {
        x
        for x in others
        if x.station not in served and channels[x] >= FREE_CODE_RATE and FREE_CODE.fullmatch(x.code.upper())
    }
    if not others or len(others) == len(channels):
        return pieces, []
    names = sorted(".".join(channel) for channel in others)
    return [piece for piece in pieces if piece.label not in others], [Problem(some_of(names), NOT_SEISMIC)]


def _is_seismic(code: str) -> bool:
    return bool(DIRECTION_FIRST.fullmatch(code)) or not OTHER_INSTRUMENTS.fullmatch(code)


def _natural(key: Sensor) -> tuple[object, ...]:
    """Sorts station or channel 9 before 10, so that the channels of a fibre stay in line."""
    station, sensor, rate = key
    return _with_numbers(station), station, _with_numbers(sensor), sensor, rate


def _with_numbers(name: str) -> list[int | str]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
