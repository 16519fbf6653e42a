"""The other DAS formats, whose headers DASCore reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpupick._errors import GpupickError, require
from gpupick._io import clock
from gpupick._io.formats.datasets import BlockReader, path_of, stored
from gpupick._io.from_dascore import step_rate
from gpupick._io.pieces import Piece, Stored, fibre_layout
from gpupick._io.units import in_metres

# Named one by one, to keep out PICKLE and the formats that PyTables opens.
HDF5_FORMATS = ("SILIXA_H5", "FEBUS", "APSENSING", "GDR_DAS", "NEUBREXDAS", "PRODML", "DASVADER", "DASHDF5")
SIGNATURES = {b"TDSm": "TDMS", bytes.fromhex("44332211"): "SINTELA_BINARY"}
# The dataset that holds the samples just as DASCore returns them.
DATASETS = {
    "SILIXA_H5": "Acoustic",
    "APSENSING": "DAS",
    "GDR_DAS": "DasRawData/RawData",
    "NEUBREXDAS": "Acoustic",
}


@cache
def _versions(name: str) -> list[Any]:
    require("dascore", "das", "this kind of DAS file")
    from dascore.io.core import FiberIO

    return list(FiberIO.manager.yield_fiberio(format=name))


@dataclass(frozen=True, slots=True)
class PatchReader:
    """A part's key is its patch's first time and step, by DASCore's clock."""

    path: str
    format: str
    version: str

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        return [self.samples(part.key, part.times)[part.rows] for part in parts]

    def samples(self, key: Any, times: slice) -> np.ndarray:
        import dascore

        start, step = key
        window = (start + times.start * step - step / 2, start + times.stop * step - step / 2)
        (patch,) = dascore.read(self.path, self.format, self.version, time=window)
        return patch.transpose(..., "time").data


def recognises(path: str, head: bytes) -> bool:
    return head[:4] in SIGNATURES


def scan(path: str) -> list[Piece]:
    pieces = _scan(SIGNATURES.values(), path, None)
    if not pieces:
        raise GpupickError("a TDMS or Sintela file of a kind that DASCore cannot read")
    return pieces


def scan_hdf5(file: Any) -> list[Piece]:
    return _scan(HDF5_FORMATS, file.filename, file)


def _scan(names: Iterable[str], path: str, file: Any) -> list[Piece]:
    for name in names:
        for fiber_io in _versions(name):
            if (found := fiber_io.get_format(path)) and found[1] == fiber_io.version:
                reader = PatchReader(path, name, fiber_io.version)
                return [_piece(reader, file, attrs) for attrs in fiber_io.scan(path)]
    return []


def _piece(reader: PatchReader, file: Any, attrs: Any) -> Piece:
    time, space = attrs.coords["time"], attrs.coords.get("distance")
    if time.step is None or np.isnat(time.step):
        raise GpupickError("its samples are not evenly spaced in time")
    n_samples, time_major = round((time.max - time.min) / time.step) + 1, attrs.dim_tuple[0] == "time"
    if reader.format in DATASETS:
        data = stored(file[DATASETS[reader.format]], time_major)
    elif reader.format == "FEBUS":
        data = _febus_blocks(file[f"{attrs.group}/{attrs.source}/{attrs.zone}"], n_samples)
    else:
        first = reader.samples((time.min, time.step), slice(0, 2))
        data = Stored.whole(reader, (time.min, time.step), (first.shape[0], n_samples), first.dtype)
    distance = (
        None if space is None else in_metres(np.linspace(space.min, space.max, data.shape[0]), space.units)
    )
    layout = fibre_layout(data.shape[0], distance)
    return Piece(reader.path, layout, clock.epoch_ns(time.min), step_rate(time.step), data, time_major)


def _febus_blocks(zone: Any, n_samples: int) -> Stored:
    """Blocks overlap equally at both ends. DASCore's own time selection is one sample off on them."""
    (dataset,) = zone.values()
    n_blocks, padded, n_channels = dataset.shape
    if "Version" in zone.attrs:
        padded = int(zone.attrs["Extent"][3] - zone.attrs["Extent"][2]) + 1
    length = n_samples // n_blocks
    reader = BlockReader(path_of(zone), (padded - length) // 2, length)
    return Stored.whole(reader, dataset.name, (n_channels, n_samples), dataset.dtype)
