"""Reading samples out of HDF5 datasets, with h5py alone. PyTables would unpickle their attributes."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpupick._errors import GpupickError, require
from gpupick._io.arrays import gap_dtype
from gpupick._io.formats.encodings import decoded, scaled
from gpupick._io.formats.raw import raw_array
from gpupick._io.pieces import Piece, Stored, fibre_layout
from gpupick._io.storage.files import File, LocalFile
from gpupick._io.timing.clock import Timing


def open_hdf5(file: File) -> Any:
    return require("h5py", "formats", "an HDF5 file").File(file.handle(), "r")


def text(value: Any) -> str:
    """An attribute's string, or its strings with commas between."""
    return ",".join(x.decode("latin-1") if isinstance(x, bytes) else str(x) for x in np.ravel(value))


def check_sources(file: File, dataset: Any) -> bool:
    """Whether a dataset's samples lie in `file` itself. Others that they lie in must be in its tree."""
    from h5py import h5f

    others = [name for name, _, _ in dataset.external or ()]
    if dataset.is_virtual:
        others += [source.file_name for source in dataset.virtual_sources() if source.file_name != "."]
    if isinstance(file, LocalFile) and (linked := os.fsdecode(h5f.get_name(dataset.id))) != file.path:
        others.append(linked)
    if others and not isinstance(file, LocalFile):
        raise GpupickError("its samples lie in other files, which HDF5 can reach only on a disk")
    for other in others:
        file.pointed_at(other).size()
    return not others


@dataclass(frozen=True, slots=True)
class DatasetReader:
    """A part's key is the name of a 2-D dataset."""

    file: File
    time_major: bool

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        with suppress(ImportError):
            import hdf5plugin  # noqa: F401 (registers compression filters such as Zstandard)
        with open_hdf5(self.file) as root:
            for part in parts:
                out = part.buffer(self.time_major)
                window = (part.times, part.rows) if self.time_major else (part.rows, part.times)
                root[part.key].read_direct(out, window)
                yield out.T if self.time_major else out


@dataclass(frozen=True, slots=True)
class BlockReader:
    """Febus's (block, time, channel) datasets. Only `length` rows of a block, from `first`, are its own."""

    file: File
    first: int
    length: int

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        with open_hdf5(self.file) as root:
            for part in parts:
                block, skip = divmod(part.times.start, self.length)
                blocks = slice(block, -(-part.times.stop // self.length))
                cube = root[part.key][blocks, self.first : self.first + self.length, part.rows]
                yield cube.reshape(-1, cube.shape[2])[skip : skip + part.shape[1]].T


def stored(file: File, dataset: Any, time_major: bool, scale: float = 1.0) -> Stored:
    """A 2-D dataset as (row, time). An unchunked one is read as plain bytes, free of h5py's global lock."""
    from h5py import h5f

    dtype, shape = dataset.dtype, dataset.shape[::-1] if time_major else dataset.shape
    if len(shape) != 2:
        raise ValueError(f"its dataset {dataset.name} has shape {dataset.shape}, not two dimensions")
    if not check_sources(file, dataset):
        file = file.pointed_at(os.fsdecode(h5f.get_name(dataset.id)))
    offset = dataset.id.get_offset()
    if offset is not None and dataset.id.get_storage_size() == dataset.size * dtype.itemsize:
        data = raw_array(file, offset, shape, dtype, time_major)
    else:
        data = Stored.whole(DatasetReader(file, time_major), dataset.name, shape, dtype)
    floats = gap_dtype(dtype)
    return data if scale == 1 else decoded(data, partial(scaled, scale=scale, dtype=floats), floats)


def fibre_pieces(
    file: File,
    dataset: Any,
    time_major: bool,
    distance: Any,
    timing: Timing,
    attrs: dict[str, Any],
    scale: float = 1,
) -> list[Piece]:
    """A piece for each evenly sampled run of a 2-D dataset."""
    data = stored(file, dataset, time_major, scale)
    if timing.runs[-1][1] > data.shape[1]:
        raise GpupickError(f"it has {timing.runs[-1][1]} time stamps and only {data.shape[1]} samples")
    layout = fibre_layout(data.shape[0], distance, attrs)
    return [Piece(file.path, layout, t, timing.rate, data[:, a:b], time_major) for a, b, t in timing.runs]
