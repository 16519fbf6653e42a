"""Pieces: stretches of evenly sampled data, described by their headers and not yet read."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from hashlib import sha256
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpupick._io.arrays import check_dtype, numbered_stations
from gpupick._io.timing.clock import checked_rate
from gpupick._io.units import in_metres

GATHERS = "gathers"
# The names that other programs have for the arguments of `fibre_attrs`.
ATTRIBUTE_NAMES = (
    ("quantity", "data_type"),
    ("units", "unit", "data_units"),
    ("gauge_length", "gauge_length_m", "GaugeLength"),
    ("instrument", "instrument_id"),
)


class Reader(Protocol):
    """One file, or one block of it. It is hashable, pickles, and holds nothing open."""

    def read(self, parts: Sequence["Stored"]) -> Iterable[np.ndarray]:
        """The (row, time) samples of each part. Any thread may call this."""


class PartlyReadError(Exception):
    """A Reader's way to return `arrays` that have NaN where the file is damaged."""

    def __init__(self, cause: str, arrays: list[np.ndarray]):
        super().__init__(cause)
        self.arrays = arrays


@dataclass(frozen=True, slots=True)
class Stored:
    """Rows and times of the array that `reader` knows by `key`. Slicing it reads nothing."""

    reader: Reader
    key: Any
    rows: slice
    times: slice
    dtype: np.dtype
    destination: np.ndarray | None = None

    @classmethod
    def whole(cls, reader: Reader, key: Any, shape: Sequence[int], dtype: Any) -> "Stored":
        return cls(reader, key, slice(0, int(shape[0])), slice(0, int(shape[1])), np.dtype(dtype))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.times.stop - self.times.start

    def buffer(self, time_major: bool) -> np.ndarray:
        """A C-ordered array to read into, (time, row) if `time_major`: the destination, if it will do."""
        target = self.destination.T if time_major and self.destination is not None else self.destination
        if target is not None and target.dtype == self.dtype and target.flags.c_contiguous:
            return target
        return np.empty(self.shape[::-1] if time_major else self.shape, self.dtype)

    def __getitem__(self, index: tuple[slice, slice]) -> "Stored":
        return replace(self, rows=within(self.rows, index[0]), times=within(self.times, index[1]))


def within(outer: slice, inner: slice) -> slice:
    """`inner`, which counts from the start of `outer`, counted as `outer` is."""
    part = range(outer.start, outer.stop)[inner]
    return slice(part.start, max(part.start, part.stop))


class Channel(NamedTuple):
    """A SEED name: `NET.STA.LOC` and a code such as `HHZ`."""

    station: str
    code: str


class Mounting(NamedTuple):
    """Where a channel's sensor stands, and its (azimuth, dip) in degrees, as far as station metadata say."""

    position: tuple[float | None, ...] = ()
    direction: tuple[float, float] | None = None


@dataclass(frozen=True)
class Layout:
    """Traces that are recorded together. Pieces with the same layout are joined along time.

    Layouts of one `family` and rate share a Recording. `columns` holds `station` and any other
    per-trace coordinates, and `attrs` what the samples measure.
    """

    family: str
    key: Hashable
    columns: Mapping[str, Any] = field(compare=False)
    n_components: int = 1
    attrs: Mapping[str, Any] = field(default_factory=dict, compare=False)
    to_zne: Any = field(default=None, compare=False)  # the matrix that turns a sensor, if it needs one

    @property
    def n_traces(self) -> int:
        return len(self.columns["station"])


def table_layout(
    columns: Mapping[str, Any], n_components: int = 1, attrs: Mapping[str, Any] | None = None
) -> Layout:
    """The layout of a fibre or another fixed set of traces, which is a family of its own."""
    digest = sha256("\n".join(columns["station"]).encode())
    family = f"{len(columns['station'])} traces"
    if len(distance := columns.get("distance", ())):
        digest.update((np.round(distance, 2) + 0.0).tobytes())
        family += f" from {distance[0]:g} to {distance[-1]:g} m"
    return Layout(f"{family} (layout {digest.hexdigest()[:8]})", None, columns, n_components, attrs or {})


def fibre_layout(n_channels: int, distance: Any = None, attrs: Mapping[str, Any] | None = None) -> Layout:
    """The layout of DAS channels at `distance` metres, made once for all the files that share it."""
    metres = None if distance is None else np.asarray(distance, float).tobytes()
    return _fibre_layout(n_channels, metres, tuple((attrs or {}).items()))


@lru_cache(maxsize=32)
def _fibre_layout(n_channels: int, distance: bytes | None, attrs: tuple[tuple[str, Any], ...]) -> Layout:
    columns = {"station": numbered_stations(n_channels)}
    if distance is not None:
        columns["distance"] = np.frombuffer(distance)
        if len(columns["distance"]) != n_channels:
            raise ValueError(f"it has {n_channels} channels and {len(columns['distance'])} distances")
    return table_layout(columns, attrs=dict(attrs))


def fibre_attrs(
    quantity: Any = None, units: Any = None, gauge_length: Any = None, instrument: Any = None
) -> dict[str, Any]:
    """What a header says of the samples, without its blanks. `gauge_length` is in metres."""
    attrs: dict[str, Any] = {}
    for name, value in zip(ATTRIBUTE_NAMES, (quantity, units, gauge_length, instrument), strict=True):
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        words = (value.decode("latin-1") if isinstance(value, bytes) else str(value)).strip()
        if words.lower() not in ("", "none", "nan"):
            attrs[name[0]] = words
    if "quantity" in attrs:
        attrs["quantity"] = re.sub("[-_]", " ", attrs["quantity"].lower())
    if "units" in attrs:  # Pint writes a unit as a quantity: "1 m / s", but also "1 / s".
        attrs["units"] = re.sub(r"^1(\.0)? +(?=[^ /])", "", attrs["units"])
    with suppress(KeyError, ValueError):
        if (metres := float(attrs.pop("gauge_length"))) > 0:
            attrs["gauge_length"] = metres
    return attrs


def attrs_among(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """`fibre_attrs`, from attributes under any of the usual names."""
    values = [next((attributes[x] for x in names if x in attributes), None) for names in ATTRIBUTE_NAMES]
    attrs = fibre_attrs(*values)
    if "gauge_length" in attrs and (unit := attributes.get("gauge_length_units")):
        attrs["gauge_length"] = float(in_metres(attrs["gauge_length"], unit))
    return attrs


def gather_layout(n_traces: int, positions: Mapping[str, Any] | None = None) -> Layout:
    """The layout of numbered traces, such as a shot gather, with any `positions` that its headers give."""
    return Layout(GATHERS, n_traces, {"station": numbered_stations(n_traces), **(positions or {})})


def label_of(channel: Channel) -> Channel | Layout:
    """A channel without any name cannot be matched with others, so it counts as a gather of one."""
    return gather_layout(1) if channel == ("..", "") else channel


@dataclass(frozen=True, slots=True, eq=False)
class Piece:
    """`data` is (row, time), in memory or `Stored`; a row is one component of one trace.

    `source` names it in messages, `start` is in epoch nanoseconds, and `first_row` says where
    its rows begin among those of the layout.
    """

    source: str
    label: Any  # a Layout, or a Channel until it has been given one
    start: int
    rate: float
    data: Any
    time_major: bool = False
    first_row: int = 0
    mounting: Mounting = Mounting()  # noqa: RUF009 (a tuple)

    def __post_init__(self) -> None:
        checked_rate(self.rate)
        check_dtype(self.data.dtype)

    @property
    def n_samples(self) -> int:
        return self.data.shape[1]
