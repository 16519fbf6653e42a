"""The column names under which analysts and other pickers keep stations, phases and times."""

import re
from collections.abc import Iterable

import pandas as pd

from gpupick._errors import GpupickError
from gpupick._tables.cells import is_blank, parse_numbers, parse_text, refuse
from gpupick._tables.times import parse_times

# The first name that a table has is used. Underscores do not count.
_ALIASES = {
    "station": "station station_id station_code station_name sta trace_id seed_id waveform_id nslc "
    "channel_index id channel trace",
    "network": "network network_code station_network_code net",
    "location": "location_code station_location_code location loc",
    "phase": "phase phase_type phase_hint phase_name phase_label type label",
    "time": "phase_time pick_time arrival_time peak_time onset_time time timestamp datetime "
    "time_utc utc_time utc arrival onset",
    "date": "date pick_date arrival_date",
    "zone": "timezone tz utc_offset",
    "start": "trace_start_time",
    "rate": "trace_sampling_rate_hz",
}
# One column per phase, as in the metadata of SeisBench and STEAD and the output of EQTransformer.
_PHASE_COLUMN = re.compile(r"(?:trace_)?([ps][gnb1]?)_(?:arrival_|pick_)?(time|sample)")
_DIRECT_WAVE = re.compile(r"[IE]?([PS])[GNB1*]?")
_MAX_RECORD_SECONDS = 1e8

EXPECTED = "station, phase and time (or the columns of SeisBench, PhaseNet, GaMMA or PyOcto)"


def find(role: str, names: Iterable[str]) -> str | None:
    """The column that plays `role`, if there is one."""
    present = {name.replace("_", ""): name for name in names}
    return next((present[key] for key in _ALIASES[role].replace("_", "").split() if key in present), None)


def holds_picks(names: list[str]) -> bool:
    """Whether columns of these names say where, what and when."""
    long = find("phase", names) and find("time", names)
    return bool(find("station", names) and (long or _phase_columns(names)))


def standardise(table: pd.DataFrame, dayfirst: bool | None) -> pd.DataFrame:
    """`station`, `phase` and `time` of every pick in a table that `holds_picks`, under its row's label."""
    phase, time = find("phase", table), find("time", table)
    if phase and time:
        table = table[table[[phase, time]].notna().any(axis=1)]
        arrivals = [(_text(table[phase]), _times(table, time, dayfirst))]
    else:
        arrivals = [
            (
                name,
                _times(table, column, dayfirst) if kind == "time" else _sample_times(table, column, dayfirst),
            )
            for column, (name, kind) in _phase_columns(list(table)).items()
        ]
    stations = _stations(table)
    picks = pd.concat(stations.to_frame("station").assign(phase=name, time=times) for name, times in arrivals)
    picks = picks[picks["time"].notna()]
    for name in ("station", "phase"):
        refuse(picks[name], picks[name] == "", "is empty")
    return picks


def direct_phases(names: pd.Series) -> pd.Series:
    """P for P, Pg, Pn, Pb and the like, S for theirs, and NaN for any other phase."""
    direct = {name: match[1] for name in names.unique() if (match := _DIRECT_WAVE.fullmatch(name.upper()))}
    return names.map(direct)


def _phase_columns(names: list[str]) -> dict[str, tuple[str, str]]:
    """Column name to (phase, 'time' or 'sample'). Samples serve only without times, and need a clock."""
    found = {name: (match[1], match[2]) for name in names if (match := _PHASE_COLUMN.fullmatch(name))}
    times = {name: meaning for name, meaning in found.items() if meaning[1] == "time"}
    return times or (found if find("start", names) else {})


def _text(column: pd.Series) -> pd.Series:
    if pd.api.types.is_float_dtype(column):
        column = column.astype("string").str.removesuffix(".0")
    return parse_text(column.astype("string").fillna("").str.strip()).astype("str")


def _stations(table: pd.DataFrame) -> pd.Series:
    stations = _text(table[find("station", table)])
    network, location = find("network", table), find("location", table)
    if network is None:
        return stations
    full = _text(table[network]) + "." + stations + "." + (_text(table[location]) if location else "")
    return stations.where(stations.str.contains(".", regex=False) | (stations == ""), full)


def _times(table: pd.DataFrame, name: str, dayfirst: bool | None) -> pd.Series:
    """The times in a column, completed from the columns for the date and the zone where there are any."""
    column, date, zone = table[name], find("date", table), find("zone", table)
    if date or zone:
        text = column.astype("string").str.strip()
        text = text.mask(is_blank(text), "").astype("str")
        if date:
            text = text.mask(text.str.match(r"\d\d?:"), _text(table[date]) + " " + text)
        if zone:
            naive = text.str.contains(r"(?i)[ T]\d\d?:\d\d:[\d.,]+(?: ?[ap]m)?$")
            text = text.mask(naive, text + " " + _text(table[zone]))
        text.attrs = table.attrs
        column = text.rename(name)
    return parse_times(column, dayfirst)


def _sample_times(table: pd.DataFrame, name: str, dayfirst: bool | None) -> pd.Series:
    rate = find("rate", table)
    if rate is None:
        raise GpupickError(f"column {name} counts samples, so a column trace_sampling_rate_hz is needed")
    samples, rates = (parse_numbers(_text(table[column])) for column in (name, rate))
    start = parse_times(table[find("start", table)], dayfirst)
    refuse(
        table[name], samples.notna() & ~(start.notna() & (rates > 0)), "has no start time or sampling rate"
    )
    refuse(table[name], (samples / rates).abs() > _MAX_RECORD_SECONDS, "is not a sample of the record")
    return start + pd.to_timedelta((samples / rates * 1e9).round(), unit="ns")
