"""Where stations stand and which way their channels point, at each time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import isnan, nan
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from gpupick._errors import GpupickError

POSITIONS = ("latitude", "longitude", "elevation", "x", "y", "distance")
EARLIEST, LATEST = -(2**63) + 1, 2**63 - 1


class Epoch(NamedTuple):
    """One line of station metadata. A code that it does not give is None, and a number NaN."""

    network: str | None
    station: str
    location: str | None = None
    channel: str | None = None
    start: int = EARLIEST  # epoch nanoseconds
    end: int = LATEST
    latitude: float = nan
    longitude: float = nan
    elevation: float = nan  # metres, as are the next three
    x: float = nan
    y: float = nan
    distance: float = nan
    azimuth: float = nan  # degrees clockwise from north
    dip: float = nan  # degrees down from the horizontal

    @property
    def position(self) -> tuple[float | None, ...]:
        """None for NaN, so that equal positions compare equal."""
        return tuple(None if isnan(value := getattr(self, name)) else value for name in POSITIONS)


class Stations:
    """Station metadata, looked up by the names that traces and picks have."""

    def __init__(self, epochs: Iterable[Epoch]):
        self.epochs = list(epochs)
        self.coordinates = [
            name for name in POSITIONS if not all(isnan(getattr(x, name)) for x in self.epochs)
        ]
        self._by_station: dict[str, list[Epoch]] = defaultdict(list)
        for epoch in self.epochs:
            self._by_station[_key(epoch.station)].append(epoch)

    def epochs_of(self, name: str, channel: str = "") -> list[Epoch]:
        """The epochs of STA, NET.STA or NET.STA.LOC, those of `channel` itself first."""
        network, station, location, own_channel = split_name(name)
        epochs = self._by_station.get(_key(station), [])
        epochs = [x for x in epochs if x.station == station] or epochs
        epochs = [x for x in epochs if not (network and x.network) or _key(x.network) == _key(network)]
        return sorted(epochs, key=lambda epoch: _remoteness(epoch, location, own_channel or channel))

    def at(self, name: str, channel: str = "", time: int | None = None) -> Epoch | None:
        """The epoch that describes a channel best at `time`, in epoch nanoseconds; without one, the last."""
        epochs = self.epochs_of(name, channel)
        if time is None:
            time = max((epoch.start for epoch in epochs), default=0)
        if not (current := [epoch for epoch in epochs if epoch.start <= time < epoch.end]):
            return None
        best = max((x for x in current if x[:4] == current[0][:4]), key=lambda epoch: epoch.start)
        rivals = [x for x in current if x[1:5] == best[1:5] and x.position != best.position]
        if rivals:
            raise GpupickError(
                f"the stations give {name} two positions at the same time; remove one, or tell them apart by "
                "network, location, or start and end"
            )
        if is_channel(best, split_name(name)[2], channel) or not channel:
            return best
        return best._replace(azimuth=nan, dip=nan)

    def positions(self, names: Sequence[str], times: Any = None, channels: Any = None) -> pd.DataFrame:
        """A row for each of `names`, with the coordinates that the metadata have, and NaN where unknown.

        `times`, as datetimes, and `channels` choose among a station's epochs.
        """
        stamps = [None] * len(names) if times is None else _nanoseconds(times)
        codes = [""] * len(names) if channels is None else [x if isinstance(x, str) else "" for x in channels]
        epochs = [
            self.at(str(name), code, time) for name, code, time in zip(names, codes, stamps, strict=True)
        ]
        return pd.DataFrame(
            {name: np.array([getattr(x, name, nan) for x in epochs], float) for name in self.coordinates},
            index=pd.RangeIndex(len(names)),
        )


def split_name(name: str) -> tuple[str | None, str, str | None, str | None]:
    """Network, station, location and channel, with None for those that `name` does not reach."""
    codes: list[Any] = [code.strip() for code in name.split(".", 3)] + [None] * 3
    return (codes[0], codes[1], codes[2], codes[3]) if "." in name else (None, codes[0], None, None)


def is_channel(epoch: Epoch, location: str | None, channel: str) -> bool:
    """Whether `epoch` is of that very channel, so that its orientation holds."""
    same_location = None in (location, epoch.location) or _key(epoch.location) == _key(location)
    return same_location and _key(epoch.channel) == _key(channel)


def _remoteness(epoch: Epoch, location: str | None, channel: str) -> tuple[int, int]:
    """Its own location and channel come first, then the whole station, and last the other sensors."""
    code, own = _key(epoch.channel), _key(channel)
    return (
        1 if epoch.location is None else 0 if _key(epoch.location) == _key(location) else 2,
        0 if code == own else 1 if code[:2] == own[:2] else 2 if not code else 3,
    )


def _key(code: str | None) -> str:
    """Spreadsheets turn station 00066 into 66, and location 00 into 0. Some write -- for no location."""
    code = normalize("NFC", code or "").upper().strip("- ")
    return str(int(code)) if code.isdecimal() else code


def _nanoseconds(times: Any) -> list[int]:
    return pd.DatetimeIndex(pd.to_datetime(times, utc=True)).as_unit("ns").astype("int64").tolist()
