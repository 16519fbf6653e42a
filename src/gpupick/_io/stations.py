"""Channel codes: which are seismic, which belong to one sensor, and which is Z, N or E."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gpupick._errors import warn
from gpupick._io.pieces import Channel, Layout, Piece

STATIONS = "stations"
Z, N, E = range(3)
SLOTS = {"Z": Z, "UD": Z, "N": N, "NS": N, "Y": N, "R": N, "1": N, "E": E, "EW": E, "X": E, "T": E, "2": E}
# SEED instrument codes for tilt, creep, clocks, pressure, voltage, magnetism, weather and mass position.
NOT_SEISMIC = re.compile(r"[A-Z][ABCDEFIKMOQRTUVW].|VPB|LPL")
LONG_PERIOD = 1.0  # Hz
# K-NET and KiK-net put the direction first, and number the sensors of a borehole station.
DIRECTION_FIRST = re.compile(r"(UD|NS|EW)(\d?)")


def split_code(code: str) -> tuple[str, str]:
    """A channel code as (sensor, direction), in capitals."""
    code = code.upper()
    if match := DIRECTION_FIRST.fullmatch(code):
        return match[2], match[1]
    return code[:-1], code[-1:]


def slots_of(directions: Iterable[str]) -> dict[str, int]:
    """The place among Z, N and E of each of one sensor's directions, leaving out any that have none."""
    directions, known = set(directions), dict(SLOTS)
    if "3" in directions:
        known |= {"2": N, "3": E} | ({} if "Z" in directions else {"1": Z})
    if not directions & {"V", "W"}:
        known["U"] = Z
    by_slot = {slot: direction for direction, slot in reversed(known.items()) if direction in directions}
    return {direction: slot for slot, direction in by_slot.items()}


def group_by_sensor(pieces: Sequence[Piece]) -> list[Piece]:
    """Give pieces of single channels the layout of their sensor, in the order of the stations' names."""
    sensors: dict[tuple[str, str, float], dict[str, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    for piece in _seismic(pieces):
        sensor, direction = split_code(piece.label.code)
        sensors[piece.label.station, sensor, piece.rate][direction].append(piece)
    traces = [trace for key in sorted(sensors, key=_natural) for trace in _traces(sensors[key])]
    n_components = 3 if any(len(trace) > 1 for trace in traces) else 1
    grouped = []
    for number, trace in enumerate(traces):
        station, code = trace[min(trace)][0].label
        layout = Layout(STATIONS, number, {"station": [station], "channel": [code.upper()]}, n_components)
        for slot, members in sorted(trace.items()):
            grouped += [replace(piece, label=layout, first_row=slot % n_components) for piece in members]
    return grouped


def _traces(sensor: dict[str, list[Piece]]) -> list[dict[int, list[Piece]]]:
    """One sensor's channels by slot. A channel with no direction, such as a fibre's, is its own trace."""
    slots = slots_of(sensor)
    if len(sensor) == 1 and not sensor.keys() & {"N", "E", "NS", "EW"}:
        slots = {}
    oriented = {slot: sensor[direction] for direction, slot in slots.items()}
    others = [{Z: sensor[direction]} for direction in sorted(sensor.keys() - slots.keys())]
    return [oriented, *others] if oriented else others


def _seismic(pieces: Sequence[Piece]) -> Sequence[Piece]:
    """Leave out pressure, state-of-health and long-period channels, unless there is nothing else to pick."""
    channels: dict[Channel, float] = {piece.label: piece.rate for piece in pieces}
    others = {x for x, rate in channels.items() if rate <= LONG_PERIOD or not _is_seismic(x.code.upper())}
    if not others or len(others) == len(channels):
        return pieces
    names = sorted(".".join(channel) for channel in others)
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    warn(f"left out channels that are not seismic, or too slow to pick: {', '.join(names[:5])}{more}")
    return [piece for piece in pieces if piece.label not in others]


def _is_seismic(code: str) -> bool:
    return bool(DIRECTION_FIRST.fullmatch(code)) or not NOT_SEISMIC.fullmatch(code)


def _natural(key: tuple[str, str, float]) -> tuple[object, ...]:
    """Sorts station 9 before station 10, so that the channels of a fibre stay in line."""
    parts = re.split(r"(\d+)", key[0])
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], *key
