"""Arrays that lie uncompressed in a file, which are read without any library or lock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io.pieces import Stored
from gpupick._io.storage.files import File

BATCH_BYTES = 2**24


@dataclass(frozen=True, slots=True)
class RawReader:
    """A 2-D array whose lines begin `offset` bytes into a file, and then every `stride` bytes."""

    file: File
    offset: int
    stride: int
    time_major: bool

    @property
    def path(self) -> str:
        return self.file.path

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        with self.file.open() as stream:
            if self.time_major:
                return [self._fill(part.buffer(True), stream, part.times, part.rows).T for part in parts]
            return [self._fill(part.buffer(False), stream, part.rows, part.times) for part in parts]

    def _fill(self, out: np.ndarray, stream: BinaryIO, lines: slice, columns: slice) -> np.ndarray:
        first = self.offset + lines.start * self.stride + columns.start * out.itemsize
        if not out.size:
            return out
        line_bytes = out.shape[1] * out.itemsize
        if line_bytes == self.stride or len(out) == 1:
            _read_into(out, stream, first)
        elif self.stride - line_bytes > self.file.cheap_bytes:
            for line, target in enumerate(out):
                _read_into(target, stream, first + line * self.stride)
        else:
            n_lines = max(BATCH_BYTES // self.stride, 1)
            for line in range(0, len(out), n_lines):
                target = out[line : line + n_lines]
                batch = np.empty((len(target) - 1) * self.stride + line_bytes, np.uint8)
                _read_into(batch, stream, first + line * self.stride)
                target[:] = np.ndarray(target.shape, out.dtype, batch, strides=(self.stride, out.itemsize))
        return out


def _read_into(target: np.ndarray, stream: BinaryIO, offset: int) -> None:
    stream.seek(offset)
    if stream.readinto(target.reshape(-1).view(np.uint8)) != target.nbytes:  # type: ignore[attr-defined]
        raise GpupickError("the file is truncated")


def raw_array(
    file: File,
    offset: int,
    shape: tuple[int, int],
    dtype: np.dtype,
    time_major: bool,
    stride: int | None = None,
) -> Stored:
    """The array of (row, time) `shape` at `offset`, if the file is long enough to hold it."""
    n_lines, width = shape[::-1] if time_major else shape
    stride = stride or width * dtype.itemsize
    size, needed = file.size(), offset + (n_lines - 1) * stride + width * dtype.itemsize
    if offset < 0 or min(shape) < 0:
        raise GpupickError(f"its header gives {min(offset, *shape)} as a size or a position")
    if size < needed:
        raise GpupickError(f"the file is truncated: {size} of {needed} bytes")
    return Stored.whole(RawReader(file, offset, stride, time_major), None, shape, dtype)
