"""The units that files and coordinates give for distance and time. An unknown one is never guessed."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from gpupick._errors import GpupickError

METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"ft|foot|feet": 0.3048,
    r"in|inch(es)?": 0.0254,
}
NANOSECONDS = {
    r"ns|nsecs?|nanosec(ond)?s?": 1,
    r"[u\u03bc](s|secs?)|microsec(ond)?s?": 10**3,
    r"ms|msecs?|millisec(ond)?s?": 10**6,
    r"s|sec(ond)?s?": 10**9,
    r"min(ute)?s?": 60 * 10**9,
    r"h|hrs?|hours?": 3600 * 10**9,
    r"d|days?": 86400 * 10**9,
}
# Pint writes a unit as a quantity, such as "1 m".
QUANTITY = re.compile(r"(?:(\d+\.?\d*)\s+)?(.*)", re.S)


@dataclass(frozen=True)
class TimeUnit:
    """Numbers count steps of `ns` nanoseconds from `epoch`, itself in nanoseconds since 1970."""

    ns: int = 10**9
    epoch: int = 0

    def date(self, number: Any) -> int:
        """Epoch nanoseconds, without the noise that a float has below its last digit."""
        date = self.epoch + int(Decimal(repr(np.asarray(number).item())) * self.ns)
        if abs(date) >= 2**63:
            raise GpupickError(
                f"the time {number}, in units of {self.ns / 1e9:g} s, is outside the years 1678 to 2262; "
                "give the times a 'units' attribute such as 'ms'"
            )
        return date


SECONDS = TimeUnit()


def in_metres(distance: Any, unit: object) -> np.ndarray:
    """`distance` in metres, which is also what it is taken to be in when it has no `unit`."""
    try:
        values = np.asarray(distance, np.float64)
    except ValueError:
        raise GpupickError("the distance coordinate must hold numbers, in metres") from None
    text = _text(unit)
    if (size := _size(text, METRES) if text else 1.0) is None:
        raise GpupickError(f"the distance is in {text!r}, an unknown unit; use m, km, cm, mm, ft or in")
    return values * size


def time_unit(unit: object, calendar: object = None) -> TimeUnit:
    """From a `units` attribute such as "ms" or CF's "seconds since 2024-01-01". Without one, seconds."""
    if not (text := _text(unit)):
        return SECONDS
    step, *since = re.split(r"\s+since\s+", text, maxsplit=1, flags=re.I)
    if (size := _size(step, NANOSECONDS)) is None:
        raise GpupickError(
            f"the time is in {text!r}, an unknown unit; use ns, us, ms, s, min, h or days, "
            "alone or as in 'seconds since 2024-01-01'"
        )
    return TimeUnit(round(size), _epoch(since[0], _text(calendar) or "standard") if since else 0)


def is_length_unit(unit: object) -> bool:
    return _size(_text(unit), METRES) is not None


def is_unit(text: str) -> bool:
    return _size(text, METRES | NANOSECONDS) is not None


def _epoch(date: str, calendar: str) -> int:
    import xarray as xr

    zero = xr.Variable("time", [0], {"units": f"seconds since {date.upper()}", "calendar": calendar.lower()})
    try:
        return int(
            xr.coders.CFDatetimeCoder(use_cftime=False).decode(zero).values.astype("M8[ns]").view("i8")[0]
        )
    except (ValueError, OverflowError):
        raise GpupickError(
            f"the time counts from {date!r} in the {calendar} calendar, which cannot be read as UTC; "
            "use the standard calendar and a date such as 2024-01-01 00:00:00"
        ) from None


def _text(unit: object) -> str:
    if isinstance(unit, np.ndarray) and unit.size == 1:
        unit = unit.item()
    if isinstance(unit, bytes):
        unit = unit.decode(errors="replace")
    return "" if unit is None else str(unit).strip()


def _size(text: str, sizes: dict[str, Any]) -> float | None:
    ((count, name), *_) = QUANTITY.findall(text.casefold())
    return next((x * float(count or 1) for names, x in sizes.items() if re.fullmatch(names, name)), None)
