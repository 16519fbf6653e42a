"""What the trace headers of SEG-Y and SU say about times and positions.

Byte positions count from 1, as in the standard: SEG-Y revision 2.0, SEG Technical Standards Committee (2017).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpupick._io.timing import clock

HEADER_BYTES = 240
FIELDS = {
    "shot": (9, "i4"),
    "offset": (37, "i4"),
    "elevation": (41, "i4"),
    "elevation_scalar": (69, "i2"),
    "position_scalar": (71, "i2"),
    "source_x": (73, "i4"),
    "source_y": (77, "i4"),
    "x": (81, "i4"),
    "y": (85, "i4"),
    "position_unit": (89, "i2"),
    "delay": (109, "i2"),  # ms
    "n_samples": (115, "u2"),
    "interval": (117, "u2"),  # microseconds
    "year": (157, "i2"),
    "day": (159, "i2"),
    "hour": (161, "i2"),
    "minute": (163, "i2"),
    "second": (165, "i2"),
    "time_basis": (167, "i2"),
    "time_scalar": (215, "i2"),
}
# Revision 2's first extension, whose values override those above unless they are zero.
EXTENSION_NAME = b"SEG00001"
EXTENSION_FIELDS = {
    "elevation": (33, "f8"),
    "source_x": (97, "f8"),
    "source_y": (105, "f8"),
    "x": (113, "f8"),
    "y": (121, "f8"),
    "offset": (129, "f8"),
    "n_samples": (137, "u4"),
    "nanosecond": (141, "i4"),
    "interval": (145, "f8"),
}
POSITIONS = ("x", "y", "source_x", "source_y")
ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS = 2, 3, 4
LOCAL_TIME, GPS_TIME = 1, 5
FOOT = 0.3048
METRES_PER_DEGREE = 111_195.0
# GPS time was 13 s ahead of UTC from 1999, and gained a second on each of these days.
LEAP_DAYS = np.array(["2006-01-01", "2009-01-01", "2012-07-01", "2015-07-01", "2017-01-01"], "M8[s]")

Headers = Mapping[str, np.ndarray]


def fields_of(raw: np.ndarray, fields: Mapping[str, tuple[int, str]], order: str) -> dict[str, Any]:
    """A column for each field, from (header, byte) values."""
    offsets: Any = {name: (order + kind, position - 1) for name, (position, kind) in fields.items()}
    layout = np.dtype(offsets)
    table = np.ascontiguousarray(raw[:, : layout.itemsize]).view(layout)[:, 0]
    return {
        name: table[name].astype(float if kind == "f8" else np.int64) for name, (_, kind) in fields.items()
    }


def dates_of(headers: Headers) -> np.ndarray:
    """Epoch nanoseconds, as the headers have them. A trace without a date counts from 1970-01-01."""
    year, day = headers["year"], headers["day"]
    year = np.where((year > 0) & (year < 100), year + np.where(year < 70, 2000, 1900), year)
    dated = (year > 1900) & (year < 2200) & (day > 0)
    days = (np.where(dated, year, 1970) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64) + day - 1
    seconds = ((days * 24 + headers["hour"]) * 60 + headers["minute"]) * 60 + headers["second"]
    return np.where(dated, seconds, 0) * clock.NS


def delays_of(headers: Headers) -> np.ndarray:
    """Nanoseconds from each trace's date to its first sample in UTC."""
    scalar = headers["time_scalar"]
    # Before revision 1 these bytes were free for any use, so only the values that it allows count.
    scalar = np.where(np.isin(np.abs(scalar), [10, 100, 1000, 10_000]), scalar, 1)
    delays = np.rint(_scaled(headers["delay"] * 10**6, scalar)).astype(np.int64) + headers.get(
        "nanosecond", 0
    )
    dates = dates_of(headers)
    ahead = 13 + np.searchsorted(LEAP_DAYS, dates.astype("M8[ns]"), side="right")
    return delays - np.where((headers["time_basis"] == GPS_TIME) & (dates != 0), ahead * clock.NS, 0)


def positions_of(headers: Headers, in_feet: bool = False) -> dict[str, np.ndarray]:
    """The per-trace coordinates that the headers fill in, in metres and degrees."""
    metres, unit = FOOT if in_feet else 1.0, int(headers["position_unit"][0])
    columns = {name: _scaled(headers[name], headers["position_scalar"]) for name in POSITIONS}
    if not any(values.any() for values in columns.values()):
        columns = {}
    elif unit in (ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS):
        columns = _from_angles({name: _in_degrees(values, unit) for name, values in columns.items()})
    else:
        columns = {name: values * metres for name, values in columns.items()}
    others = {
        "elevation": _scaled(headers["elevation"], headers["elevation_scalar"]) * metres,
        "offset": headers["offset"] * metres,
        "shot": headers["shot"],
    }
    return columns | {name: values for name, values in others.items() if values.any()}


def _scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """A negative scalar divides, and zero stands for one."""
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def _in_degrees(values: np.ndarray, unit: int) -> np.ndarray:
    if unit != DEGREES_MINUTES_SECONDS:
        return values / 3600 if unit == ARC_SECONDS else values
    degrees, rest = np.divmod(np.abs(values), 10_000)
    return np.sign(values) * (degrees + rest // 100 / 60 + rest % 100 / 3600)


def _from_angles(angles: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Latitudes and longitudes, and metres east and north of the whole degree nearest the first receiver."""
    columns, east, north = {}, np.round(angles["x"][0]), np.round(angles["y"][0])
    for prefix in ("", "source_"):
        longitude, latitude = angles[f"{prefix}x"], angles[f"{prefix}y"]
        if longitude.any() or latitude.any():
            degrees_east = (longitude - east + 180) % 360 - 180
            columns[f"{prefix}x"] = degrees_east * np.cos(np.radians(latitude)) * METRES_PER_DEGREE
            columns[f"{prefix}y"] = (latitude - north) * METRES_PER_DEGREE
            columns |= {f"{prefix}latitude": latitude, f"{prefix}longitude": longitude}
    return columns
