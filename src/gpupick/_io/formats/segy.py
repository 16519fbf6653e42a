"""SEG-Y, through segyio."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from gpupick._errors import GpupickError, require
from gpupick._io.pieces import Piece, Stored, gather_layout
from gpupick._io.timing import clock

SAMPLE_FORMATS = {1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16}
# Byte positions in a trace header: year, day, hour, minute, second, and the recording delay in ms.
TIME_FIELDS = (157, 159, 161, 163, 165, 109)
INTERVAL_FIELD, FILE_INTERVAL_FIELD = 117, 3217


@dataclass(frozen=True, slots=True)
class SegyReader:
    path: str
    endian: str

    def open(self) -> Any:
        return require("segyio", "formats", "SEG-Y").open(self.path, ignore_geometry=True, endian=self.endian)

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        with self.open() as file:
            return [
                np.stack([file.trace[row, part.times] for row in range(part.rows.start, part.rows.stop)])
                for part in parts
            ]


def _endian(head: bytes) -> Any:
    orders: tuple[Any, ...] = ("big", "little")
    return next((order for order in orders if int.from_bytes(head[3224:3226], order) in SAMPLE_FORMATS), None)


def recognises(path: str, head: bytes) -> bool:
    """SEG-Y has no signature: look for its text header or its suffix, and a valid sample format."""
    plausible = head[:1] in (b"C", "C".encode("cp500")) or path.lower().endswith((".sgy", ".segy"))
    return plausible and len(head) > 3600 and _endian(head) is not None


def scan(path: str) -> Iterator[Piece]:
    """A gather for each run of traces that start at the same time."""
    with Path(path).open("rb") as raw:
        reader = SegyReader(path, _endian(raw.read(3600)))
    with reader.open() as file:
        microseconds = (file.bin[FILE_INTERVAL_FIELD] or file.header[0][INTERVAL_FIELD]) % 2**16
        data = Stored.whole(reader, None, (file.tracecount, len(file.samples)), file.dtype)
        starts = _starts(*(file.attributes(field)[:].astype(np.int64) for field in TIME_FIELDS))
    if not microseconds:
        raise GpupickError("its SEG-Y headers give no sample interval")
    bounds = [0, *(np.flatnonzero(np.diff(starts)) + 1).tolist(), len(starts)]
    for first, stop in pairwise(bounds):
        yield Piece(
            path, gather_layout(stop - first), int(starts[first]), 1e6 / microseconds, data[first:stop, :]
        )


def _starts(year: Any, day: Any, hour: Any, minute: Any, second: Any, delay: Any) -> np.ndarray:
    """Epoch nanoseconds. A trace without a date counts from 1970-01-01."""
    year = np.where((year > 0) & (year < 100), year + np.where(year < 70, 2000, 1900), year)
    dated = (year > 1900) & (year < 2200) & (day > 0)
    days = (np.where(dated, year, 1970) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64) + day - 1
    seconds = np.where(dated, ((days * 24 + hour) * 60 + minute) * 60 + second, 0)
    return seconds * clock.NS + delay * 10**6
