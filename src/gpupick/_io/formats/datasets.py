"""Reading samples out of HDF5 datasets, with h5py alone. PyTables would unpickle their attributes."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpupick._errors import require
from gpupick._io.arrays import gap_dtype
from gpupick._io.formats.raw import raw_array
from gpupick._io.pieces import Reader, Stored


def open_hdf5(path: str) -> Any:
    return require("h5py", "formats", "an HDF5 file").File(path, "r")


def path_of(node: Any) -> str:
    """`node.file.filename`, which would build a new File each time."""
    from h5py import h5f

    return os.fsdecode(h5f.get_name(node.id))


@dataclass(frozen=True, slots=True)
class DatasetReader:
    """A part's key is the name of a 2-D dataset."""

    path: str
    time_major: bool

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        with suppress(ImportError):
            import hdf5plugin  # noqa: F401 (registers compression filters such as Zstandard)
        with open_hdf5(self.path) as file:
            for part in parts:
                out = part.buffer(self.time_major)
                window = (part.times, part.rows) if self.time_major else (part.rows, part.times)
                file[part.key].read_direct(out, window)
                yield out.T if self.time_major else out


@dataclass(frozen=True, slots=True)
class BlockReader:
    """Febus's (block, time, channel) datasets. Only `length` rows of a block, from `first`, are its own."""

    path: str
    first: int
    length: int

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        with open_hdf5(self.path) as file:
            for part in parts:
                block, skip = divmod(part.times.start, self.length)
                blocks = slice(block, -(-part.times.stop // self.length))
                cube = file[part.key][blocks, self.first : self.first + self.length, part.rows]
                yield cube.reshape(-1, cube.shape[2])[skip : skip + part.shape[1]].T


@dataclass(frozen=True, slots=True)
class ScaledReader:
    """Samples that are stored as `dtype`, in units of `scale`."""

    reader: Reader
    dtype: np.dtype
    scale: float

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        for array in self.reader.read([replace(part, dtype=self.dtype) for part in parts]):
            array = array.astype(gap_dtype(self.dtype), copy=False)
            yield np.multiply(array, self.scale, out=array)


def stored(dataset: Any, time_major: bool, scale: float = 1.0) -> Stored:
    """A 2-D dataset as (row, time). An unchunked one is read as plain bytes, free of h5py's global lock."""
    path, dtype = path_of(dataset), dataset.dtype
    shape = dataset.shape[::-1] if time_major else dataset.shape
    if len(shape) != 2:
        raise ValueError(f"its dataset {dataset.name} has shape {dataset.shape}, not two dimensions")
    offset = dataset.id.get_offset()
    if offset is not None and dataset.id.get_storage_size() == dataset.size * dtype.itemsize:
        data = raw_array(path, offset, shape, dtype, time_major)
    else:
        data = Stored.whole(DatasetReader(path, time_major), dataset.name, shape, dtype)
    if scale == 1:
        return data
    return replace(data, reader=ScaledReader(data.reader, dtype, scale), dtype=gap_dtype(dtype))
