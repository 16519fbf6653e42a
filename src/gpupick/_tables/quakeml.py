"""QuakeML 1.2, written by ObsPy."""

import hashlib
import re
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from obspy import UTCDateTime
from obspy.core.event import Amplitude, Catalog, CreationInfo, Event, Pick, QuantityError, WaveformStreamID

from gpupick._components import ORIENTED
from gpupick._errors import warn
from gpupick._tables.columns import ESSENTIAL, by_event
from gpupick._tables.losses import warn_if_unassociated
from gpupick._tables.origins import describe_event
from gpupick._tables.stations import POSITIONS
from gpupick._version import __version__

_ROOT = "smi:local/gpupick"
_LONGEST_CODE = 8
# What QuakeML has no element for. A channel of a fibre has no station metadata to give its position.
_EXTENSIONS = ("score", *POSITIONS)
_POLARITY = {1: "positive", -1: "negative", 0: "undecidable"}


def write_quakeml(picks: pd.DataFrame, file: BinaryIO, events: pd.DataFrame | None = None) -> None:
    """`events` is a catalogue's table, with a row for each value of the picks' `event`."""
    warn_if_unassociated(picks, "a reader of QuakeML")
    _warn_of_long_codes(picks)
    # Identifiers follow from the picks: the same table gives the same file, and two files can be merged.
    rows = pd.util.hash_pandas_object(picks[list(ESSENTIAL)]).to_numpy()
    prefix = f"{_ROOT}/{hashlib.sha256(rows.tobytes()).hexdigest()[:12]}"
    made_by = CreationInfo(author="gpupick", version=picks.attrs.get("version", __version__))
    catalog = Catalog(resource_id=prefix, creation_info=made_by)
    described = {} if events is None else {row["event"]: row for row in events.to_dict("records")}
    for number, group in enumerate(by_event(picks)):
        catalog.append(event := _event(group, f"{prefix}/{number}"))
        if described:
            describe_event(event, group, described[group["event"].iloc[0]], _ROOT)
    catalog.write(file, format="QUAKEML", nsmap={"gpupick": _ROOT})


def _warn_of_long_codes(picks: pd.DataFrame) -> None:
    names = [*picks["station"].unique(), *(picks["channel"].unique() if "channel" in picks else ())]
    codes = [code for name in names if isinstance(name, str) for code in name.split(".", 3)]
    if long := next((code for code in codes if len(code) > _LONGEST_CODE), None):
        warn(
            f"QuakeML allows codes of {_LONGEST_CODE} characters, and {long} is too long; it is written "
            "whole, which ObsPy reads and a validator refuses"
        )


def _event(picks: pd.DataFrame, name: str) -> Event:
    event = Event(resource_id=name)
    for number, row in enumerate(picks.to_dict("records")):
        known = {
            key: value for key, value in row.items() if not (pd.isna(value) or value in (np.inf, -np.inf))
        }
        pick = _pick(known, f"{name}/pick/{number}")
        event.picks.append(pick)
        if "amplitude" in known:
            snr = 10 ** (known["snr"] / 20) if "snr" in known else None
            event.amplitudes.append(
                Amplitude(
                    resource_id=f"{name}/amplitude/{number}",
                    pick_id=pick.resource_id,
                    generic_amplitude=known["amplitude"],
                    snr=snr,
                )
            )
    return event


def _stream(row: dict[Any, Any]) -> WaveformStreamID:
    codes = row["station"].split(".", 3)
    stream = WaveformStreamID(*codes) if len(codes) > 1 else WaveformStreamID("", *codes)
    # It tells two sensors at a station apart. A number in that column is a fibre's channel, and no code.
    if stream.channel_code is None and isinstance(row.get("channel"), str):
        stream.channel_code = row["channel"]
    return stream


def _pick(row: dict[Any, Any], name: str) -> Pick:
    method = re.sub(r"[^\w.-]", "_", row.get("method", ""))
    pick = Pick(
        resource_id=name,
        time=UTCDateTime(ns=row["time"].value, precision=9),
        time_errors=QuantityError(row.get("uncertainty")),
        waveform_id=_stream(row),
        phase_hint=row["phase"],
        polarity=_POLARITY.get(row.get("polarity", 0)),
        backazimuth=row.get("back_azimuth") if row.get(ORIENTED, True) else None,
        method_id=f"{_ROOT}/method/{method}" if method else None,
        evaluation_mode="automatic",
    )
    if extra := {name: {"value": row[name], "namespace": _ROOT} for name in _EXTENSIONS if name in row}:
        pick.extra = extra
    return pick
