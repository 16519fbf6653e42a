"""The headers of ObsPy's traces, whether they come from a file or from the user."""

import struct
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from gpupick._io.formats import trace_headers
from gpupick._io.pieces import Channel, Piece, gather_layout, label_of
from gpupick._io.timing import clock

# ObsPy's names for the fields of a SEG-Y trace header.
SEGY_NAMES = {
    "shot": "original_field_record_number",
    "offset": "distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group",
    "elevation": "receiver_group_elevation",
    "elevation_scalar": "scalar_to_be_applied_to_all_elevations_and_depths",
    "position_scalar": "scalar_to_be_applied_to_all_coordinates",
    "source_x": "source_coordinate_x",
    "source_y": "source_coordinate_y",
    "x": "group_coordinate_x",
    "y": "group_coordinate_y",
    "position_unit": "coordinate_units",
    "delay": "delay_recording_time",
    "year": "year_data_recorded",
    "day": "day_of_year",
    "hour": "hour_of_day",
    "minute": "minute_of_hour",
    "second": "second_of_minute",
    "time_basis": "time_basis_code",
    "time_scalar": "scalar_to_be_applied_to_times",
}
SEG2_METRES = {"FEET": trace_headers.FOOT, "INCHES": 0.0254, "CENTIMETERS": 0.01}


def is_waveform(trace: Any) -> bool:
    """False for an ObsPy trace that holds the text of a log, or has no rate."""
    return trace.data.dtype.kind not in "SU" and trace.stats.sampling_rate > 0


def trace_piece(trace: Any, source: str, data: Any) -> Piece:
    """The piece for an ObsPy trace whose (1, time) samples are `data`."""
    stats = trace.stats
    channel = Channel(f"{stats.network}.{stats.station}.{stats.location}", stats.channel)
    return Piece(source, label_of(channel), stats.starttime.ns, stats.sampling_rate, data)


def with_shot_headers(pieces: Sequence[Piece], traces: Sequence[Any], file_header: Any = None) -> list[Piece]:
    """Apply what ObsPy leaves in the headers of SEG-Y, SU and SEG-2: delays, positions, and the gathers."""
    result: list[Piece] = []
    for kind, members in groupby(zip(pieces, traces, strict=True), lambda pair: _kind(pair[1].stats)):
        own, stats = zip(*((piece, trace.stats) for piece, trace in members), strict=True)
        if kind is None:
            result += own
            continue
        delays, columns = _of_seg2(stats) if kind == "seg2" else _of_segy(stats, kind, file_header)
        own = tuple(
            replace(x, start=x.start + int(delay), rate=_finer_rate(x.rate, file_header))
            for x, delay in zip(own, delays, strict=True)
        )
        kinds = [(x.label, x.start, x.rate, x.n_samples) for x in own]
        for _, run in groupby(range(len(own)), kinds.__getitem__):
            rows = list(run)
            if isinstance(own[rows[0]].label, Channel):
                result += [own[i] for i in rows]
            else:
                layout = gather_layout(len(rows), {name: values[rows] for name, values in columns.items()})
                result += [replace(own[i], label=layout, first_row=row) for row, i in enumerate(rows)]
    return result


def _kind(stats: Any) -> str | None:
    kind = next((name for name in ("segy", "su") if "trace_header" in stats.get(name, ())), None)
    return kind or ("seg2" if "seg2" in stats else None)


def _of_segy(stats: Sequence[Any], kind: str, file_header: Any) -> tuple[Any, dict[str, np.ndarray]]:
    headers = {
        name: np.array([getattr(x[kind].trace_header, theirs, 0) for x in stats], np.int64)
        for name, theirs in SEGY_NAMES.items()
    }
    if kind == "su":
        headers["time_scalar"][:] = 0
    delays = trace_headers.delays_of(headers)
    # A start that lies at the delay already, and was not trimmed to there, has been corrected by the user.
    starts = np.array([-1 if "trim" in str(x.get("processing")) else x.starttime.ns for x in stats])
    delays[np.abs(starts - trace_headers.dates_of(headers) - delays) < 1000] = 0
    return delays, trace_headers.positions_of(headers, getattr(file_header, "measurement_system", 1) == 2)


def _finer_rate(rate: float, file_header: Any) -> float:
    """ObsPy passes over the sample interval of SEG-Y revision 2, in bytes 3273-3280."""
    if getattr(file_header, "seg_y_format_revision_number", 0) >> 8 != 2:
        return rate
    (interval,) = struct.unpack(f"{file_header.endian}d", file_header.unassigned_1[12:20])
    return 1e6 / interval if interval > 0 and abs(interval - 1e6 / rate) < 1 else rate


def _of_seg2(stats: Sequence[Any]) -> tuple[Any, dict[str, np.ndarray]]:
    delays = [round(_numbers(x.seg2.get("DELAY"))[0] * clock.NS) for x in stats]
    metres = SEG2_METRES.get(str(stats[0].seg2.get("UNITS")).upper(), 1.0)
    columns: dict[str, np.ndarray] = {}
    for prefix, key in (("", "RECEIVER_LOCATION"), ("source_", "SOURCE_LOCATION")):
        if all(key in x.seg2 for x in stats):
            east, north = np.array([_numbers(x.seg2[key]) for x in stats]).T * metres
            columns |= {f"{prefix}x": east, f"{prefix}y": north}
    return delays, columns if any(values.any() for values in columns.values()) else {}


def _numbers(text: object) -> list[float]:
    """The first two numbers in one of SEG-2's strings, with zero for those that it lacks."""
    try:
        return [*map(float, str(text).split()), 0.0, 0.0][:2]
    except ValueError:
        return [0.0, 0.0]
