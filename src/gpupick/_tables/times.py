"""Times as people write them, to the nanosecond. What could be read in two ways is refused."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
from dateutil import parser

from gpupick._schema import COLUMNS
from gpupick._tables.cells import is_blank, parse_numbers, refuse

_ADVICE = "write times as 2024-01-31T12:00:05.25Z"
_ORDER_ADVICE = f"Give compare --day-first or --month-first (dayfirst=), or {_ADVICE}"
_SPREADSHEET_DAYS = (25_569, 60_000)
_STAMP = (
    r"^(?P<date>.+?)(?:[T_]|,?\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d?)(?:[.,](?P<fraction>\d*))?)?"
    r"\s*(?P<half>[AaPp][Mm]\b)?\s*(?P<zone>.*)$"
)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(\d\d)(\D|$)"
_YEAR_LAST = r"^(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4})$"
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?):?(\d\d)?")
# Abbreviations with two meanings, such as CST, IST and PST, are left out.
_ZONE_HOURS = {"": 0, "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2}
_ZONE_HOURS |= {"EEST": 3, "JST": 9, "KST": 9, "NZST": 12, "NZDT": 13, "EDT": -4, "MDT": -6, "PDT": -7}


def parse_times(column: pd.Series, dayfirst: bool | None = None) -> pd.Series:
    """UTC times, NaT where blank, from datetimes, from text, or from seconds since 1970.

    A time without a zone takes the one in its heading's remark, and is otherwise UTC.
    """
    zone = _heading_zone(column)
    if pd.api.types.is_datetime64_any_dtype(column) and (column.dt.tz or not zone):
        return pd.to_datetime(column, utc=True).astype(COLUMNS["time"])
    cells = column.astype("str").str.strip()
    blank = column.isna() | is_blank(cells)
    text = cells[~blank].str.replace(_COMPACT, r"\1-\2-\3T\4:\5:\6\7", regex=True)
    times = pd.Series(pd.NaT, column.index, COLUMNS["time"], column.name)
    if len(text):
        numeric = text.str.fullmatch(r"[-+]?(?:[\d, ']*|[\d.]*,)\.?\d*(?:[eE][-+]?\d+)?").iloc[0]
        times[~blank] = (_from_seconds(text) if numeric else _from_stamps(text, zone, dayfirst)).array
    return times


def _heading_zone(column: pd.Series) -> str:
    remark = column.attrs.get("remarks", {}).get(column.name, "").strip()
    names_a_zone = re.fullmatch(r"(?i:local.*)|[A-Z]{2,4}T|(UTC|GMT) ?[-+].*|[A-Z][a-z]+/\w+", remark)
    return remark if names_a_zone else ""


def _from_seconds(text: pd.Series) -> pd.Series:
    seconds = parse_numbers(text)
    refuse(text, seconds.abs() > 9e9, f"is too large to be seconds since 1970; {_ADVICE}")
    if seconds.between(*_SPREADSHEET_DAYS).all():
        refuse(
            text, seconds > 0, f"is ambiguous: a spreadsheet's day number, or seconds since 1970; {_ADVICE}"
        )
    whole = np.floor(seconds)
    # A float holds today's epoch seconds to a quarter of a microsecond; finer digits are noise.
    microseconds = whole.astype("int64") * 10**6 + ((seconds - whole) * 1e6).round().astype("int64")
    return pd.to_datetime(microseconds * 1000, unit="ns", utc=True)


def _from_stamps(text: pd.Series, default_zone: str, dayfirst: bool | None) -> pd.Series:
    if text.str.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|\+00:00)").all():
        try:
            return pa.array(text).cast(pa.timestamp("ns", "UTC")).to_pandas()
        except pa.ArrowInvalid:
            pass  # The slow way below names the line.
    parts = text.str.extract(_STAMP)
    refuse(text, parts["date"].isna(), f"is not a date with a time of day; {_ADVICE}")
    refuse(text, parts["second"].isna(), "has no seconds, as when a spreadsheet has rounded it")
    local = _dates(text, parts["date"].str.strip(), dayfirst) + _clock(text, parts)
    zones = parts["zone"].str.strip("()[] ").replace("", default_zone)
    times = pd.Series(pd.NaT, text.index, COLUMNS["time"])
    for name in zones.unique():
        here, zone = zones == name, _zone(name)
        refuse(
            text, here & (zone is None), f"is in the unclear time zone {name!r}; use an offset such as +02:00"
        )
        times[here] = local[here].dt.tz_localize(zone, "NaT", "NaT").dt.tz_convert("UTC").array
    refuse(text, times.isna(), "falls in a change of daylight saving time; use an offset such as +02:00")
    return times


def _clock(text: pd.Series, parts: pd.DataFrame) -> pd.Series:
    hour, minute, second = (parts[name].astype("int64") for name in ("hour", "minute", "second"))
    half = parts["half"].fillna("").str.lower()
    refuse(
        text, (hour > np.where(half == "", 23, 12)) | (minute > 59) | (second > 60), "is not a time of day"
    )
    hour = hour.where(half == "", hour % 12 + 12 * (half == "pm"))
    nanoseconds = parts["fraction"].fillna("").str.ljust(9, "0").str[:9].astype("int64")
    return pd.to_timedelta((hour * 3600 + minute * 60 + second) * 10**9 + nanoseconds, unit="ns")


def _dates(text: pd.Series, dates: pd.Series, dayfirst: bool | None) -> pd.Series:
    if dayfirst is None:
        dayfirst = _day_comes_first(text, dates)
    days = {date: _date(date, dayfirst) for date in dates.unique()}
    unreadable = dates.isin([date for date, day in days.items() if day is None])
    refuse(text, unreadable, f"has no clear date with a four-digit year; {_ADVICE}")
    return pd.to_datetime(dates.map(days)).dt.as_unit("ns")


def _day_comes_first(text: pd.Series, dates: pd.Series) -> bool:
    """The order in dates like 01/02/2024, which a day above 12 anywhere in the column settles."""
    parts = dates.str.extract(_YEAR_LAST)
    first, second = parts[0].astype("float64"), parts[2].astype("float64")
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).any())
    # Where dates are written with points, the day always comes first.
    ambiguous = first.notna() & (first != second) & (parts[1] != ".")
    refuse(
        text,
        ambiguous,
        f"is ambiguous: the day or the month may come first. {_ORDER_ADVICE}",
    )
    return True


def _date(date: str, dayfirst: bool) -> datetime | None:
    try:
        if match := re.match(_YEAR_LAST, date):
            day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
            found = datetime(int(match[4]), int(month), int(day))
        elif match := re.fullmatch(r"(\d{4})[-/.]?(\d\d)(\d\d)|(\d{4})\D{1,2}(\d\d?)\D{1,2}(\d\d?)\D?", date):
            year, month, day = filter(None, match.groups())
            found = datetime(int(year), int(month), int(day))
        elif re.fullmatch(r"\d{4}[-.,]\d{3}", date):
            found = datetime.strptime(date[:4] + date[5:], "%Y%j")
        elif re.search("[A-Za-z]{3}", date) and sorted(map(len, re.findall(r"\d+", date))) in (
            [1, 4],
            [2, 4],
        ):
            found = parser.parse(date)
        else:
            return None
    except ValueError:
        return None
    return found if pd.Timestamp.min.year < found.year < pd.Timestamp.max.year else None


def _zone(name: str) -> tzinfo | None:
    try:
        if name.upper() in _ZONE_HOURS:
            return timezone(timedelta(hours=_ZONE_HOURS[name.upper()]))
        if match := _OFFSET.fullmatch(name.upper().replace("\u2212", "-")):
            offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return timezone(-offset if match[1] == "-" else offset)
        return ZoneInfo(name) if "/" in name else None
    except (KeyError, OSError, ValueError):
        return None
