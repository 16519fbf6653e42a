"""Arrays that lie uncompressed in a file, which are read without any library or lock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io.pieces import Stored


@dataclass(frozen=True, slots=True)
class RawReader:
    """A C-ordered 2-D array, `width` wide, that begins `offset` bytes into a file."""

    path: str
    offset: int
    width: int
    time_major: bool

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        with Path(self.path).open("rb") as file:
            if self.time_major:
                return [self._fill(part.buffer(True), file, part.times, part.rows).T for part in parts]
            return [self._fill(part.buffer(False), file, part.rows, part.times) for part in parts]

    def _fill(self, out: np.ndarray, file: BinaryIO, lines: slice, columns: slice) -> np.ndarray:
        for line, target in enumerate([out] if out.shape[1] == self.width else out, lines.start):
            file.seek(self.offset + (line * self.width + columns.start) * out.itemsize)
            if file.readinto(target) != target.nbytes:  # type: ignore[attr-defined]
                raise GpupickError("the file is truncated")
        return out


def raw_array(path: str, offset: int, shape: tuple[int, int], dtype: np.dtype, time_major: bool) -> Stored:
    """The array of (row, time) `shape` at `offset`, if the file is long enough to hold it."""
    size, needed = Path(path).stat().st_size, offset + shape[0] * shape[1] * dtype.itemsize
    if size < needed:
        raise GpupickError(f"the file is truncated: {size} of {needed} bytes")
    return Stored.whole(
        RawReader(path, offset, shape[0 if time_major else 1], time_major), None, shape, dtype
    )
