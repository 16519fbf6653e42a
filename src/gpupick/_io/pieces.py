"""Pieces: stretches of evenly sampled data, described by their headers and not yet read."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from hashlib import sha256
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpupick._io.arrays import check_dtype, numbered_stations
from gpupick._io.timing.clock import checked_rate

GATHERS = "gathers"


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


@dataclass(frozen=True)
class Layout:
    """Traces that are recorded together. Pieces with the same layout are joined along time.

    Layouts of one `family` and rate share a Recording. `columns` holds `station` and any other
    per-trace coordinates.
    """

    family: str
    key: Hashable
    columns: Mapping[str, Any] = field(compare=False)
    n_components: int = 1

    @property
    def n_traces(self) -> int:
        return len(self.columns["station"])


def table_layout(columns: Mapping[str, Any], n_components: int = 1) -> Layout:
    """The layout of a fibre or another fixed set of traces, which is a family of its own."""
    digest = sha256("\n".join(columns["station"]).encode())
    family = f"{len(columns['station'])} traces"
    if len(distance := columns.get("distance", ())):
        digest.update((np.round(distance, 2) + 0.0).tobytes())
        family += f" from {distance[0]:g} to {distance[-1]:g} m"
    return Layout(f"{family} (layout {digest.hexdigest()[:8]})", None, columns, n_components)


def fibre_layout(n_channels: int, distance: Any = None) -> Layout:
    """The layout of DAS channels at `distance` metres, made once for all the files that share it."""
    return _fibre_layout(n_channels, None if distance is None else np.asarray(distance, float).tobytes())


@lru_cache(maxsize=32)
def _fibre_layout(n_channels: int, distance: bytes | None) -> Layout:
    columns = {"station": numbered_stations(n_channels)}
    if distance is not None:
        columns["distance"] = np.frombuffer(distance)
        if len(columns["distance"]) != n_channels:
            raise ValueError(f"it has {n_channels} channels and {len(columns['distance'])} distances")
    return table_layout(columns)


def gather_layout(n_traces: int) -> Layout:
    """The layout of numbered traces with no known geometry, such as a shot gather."""
    return Layout(GATHERS, n_traces, {"station": numbered_stations(n_traces)})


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

    def __post_init__(self) -> None:
        checked_rate(self.rate)
        check_dtype(self.data.dtype)

    @property
    def n_samples(self) -> int:
        return self.data.shape[1]
