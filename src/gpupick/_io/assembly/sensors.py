"""Channel codes: which are seismic, and which belong to one sensor."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from gpupick._components import DIRECTION_FIRST, Z, is_channel_number, slots_of, split_code
from gpupick._engine.recording import Problem
from gpupick._errors import warn
from gpupick._io.pieces import Channel, Layout, Piece
from gpupick._io.problems import NOT_SEISMIC

STATIONS = "stations"
# SEED instrument codes for tilt, creep, clocks, pressure, voltage, magnetism, weather and mass position.
OTHER_INSTRUMENTS = re.compile(r"[A-Z][ABCDEFIKMOQRTUVW].|VPB|LPL")
LONG_PERIOD = 1.0  # Hz
MAX_NAMED = 5


def group_by_sensor(pieces: Sequence[Piece]) -> list[Piece]:
    """Give pieces of single channels the layout of their sensor, in the order of the stations' names."""
    sensors: dict[tuple[str, str, float], dict[str, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    # Beside channels 0 and 4, those called 1, 2 and 3 are no directions either.
    numbered = {piece.label.station for piece in pieces if is_channel_number(piece.label.code)}
    for piece in pieces:
        station, code = piece.label
        sensor, direction = (code, "") if station in numbered and code.isdecimal() else split_code(code)
        sensors[station, sensor, piece.rate][direction].append(piece)
    _warn_of_split_sensors(sensors)
    traces = [trace for key in sorted(sensors, key=_natural) for trace in _traces(sensors[key])]
    n_components = 3 if any(len(trace) > 1 for trace in traces) else 1
    grouped = []
    for number, trace in enumerate(traces):
        station, code = trace[min(trace)][0].label
        layout = Layout(STATIONS, number, {"station": [station], "channel": [code.upper()]}, n_components)
        for slot, members in sorted(trace.items()):
            grouped += [replace(piece, label=layout, first_row=slot % n_components) for piece in members]
    return grouped


def _warn_of_split_sensors(sensors: dict[tuple[str, str, float], dict[str, list[Piece]]]) -> None:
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
            f"the components of {_some(split)} differ in sampling rate, so they are separate traces and an "
            "arrival may be picked on each; correct their headers, or resample them to one rate first"
        )


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more


def _traces(sensor: dict[str, list[Piece]]) -> list[dict[int, list[Piece]]]:
    """One sensor's channels by slot. A channel with no direction, such as a fibre's, is its own trace."""
    slots = slots_of(sensor)
    if len(sensor) == 1 and not sensor.keys() & {"N", "E", "NS", "EW"}:
        slots = {}
    oriented = {slot: sensor[direction] for direction, slot in slots.items()}
    others = [{Z: sensor[direction]} for direction in sorted(sensor.keys() - slots.keys())]
    return [oriented, *others] if oriented else others


def seismic_only(pieces: list[Piece]) -> tuple[list[Piece], list[Problem]]:
    """Leave out pressure, state-of-health and long-period channels, unless there is nothing else to pick."""
    channels = {x.label: x.rate for x in pieces if isinstance(x.label, Channel) and x.n_samples}
    others = {x for x, rate in channels.items() if rate <= LONG_PERIOD or not _is_seismic(x.code.upper())}
    if not others or len(others) == len(channels):
        return pieces, []
    names = sorted(".".join(channel) for channel in others)
    return [piece for piece in pieces if piece.label not in others], [Problem(_some(names), NOT_SEISMIC)]


def _is_seismic(code: str) -> bool:
    return bool(DIRECTION_FIRST.fullmatch(code)) or not OTHER_INSTRUMENTS.fullmatch(code)


def _natural(key: tuple[str, str, float]) -> tuple[object, ...]:
    """Sorts station or channel 9 before 10, so that the channels of a fibre stay in line."""
    station, sensor, rate = key
    return _with_numbers(station), station, _with_numbers(sensor), sensor, rate


def _with_numbers(name: str) -> list[int | str]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
