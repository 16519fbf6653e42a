"""The other DAS formats, whose headers DASCore reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpupick._errors import GpupickError, require, warn
from gpupick._io.formats.datasets import BlockReader, check_sources, stored
from gpupick._io.pieces import Piece, Stored, attrs_among, fibre_layout
from gpupick._io.storage.files import File
from gpupick._io.timing import clock
from gpupick._io.timing.jitter import timing_of_jittery
from gpupick._io.units import in_metres

# Named one by one, to keep out PICKLE and the formats that PyTables opens.
HDF5_FORMATS = ("SILIXA_H5", "FEBUS", "APSENSING", "GDR_DAS", "NEUBREXDAS", "PRODML", "DASVADER", "DASHDF5")
SINTELA = bytes.fromhex("44332211")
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

    file: File
    format: str
    version: str

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        return [self.samples(part.key, part.times)[part.rows] for part in parts]

    def samples(self, key: Any, times: slice) -> np.ndarray:
        import dascore

        start, step = key
        window = (start + times.start * step - step / 2, start + times.stop * step - step / 2)
        with self.file.on_disk() as path:
            (patch,) = dascore.read(path, self.format, self.version, time=window)
            return np.array(patch.transpose(..., "time").data)


def recognises(file: File, head: bytes) -> bool:
    return head.startswith(SINTELA)


def scan(file: File) -> list[Piece]:
    with file.on_disk() as path:
        pieces = _scan(["SINTELA_BINARY"], file, path, None)
    if not pieces:
        raise GpupickError("a Sintela file of a kind that DASCore cannot read")
    return pieces


def scan_hdf5(file: File, root: Any) -> list[Piece]:
    return _scan(HDF5_FORMATS, file, file.handle(), root)


def _scan(names: Iterable[str], file: File, handle: Any, root: Any) -> list[Piece]:
    for name in names:
        for fiber_io in _versions(name):
            if (found := fiber_io.get_format(handle)) and found[1] == fiber_io.version:
                reader = PatchReader(file, name, fiber_io.version)
                return [piece for attrs in fiber_io.scan(handle) for piece in _pieces(reader, root, attrs)]
    return []


def _pieces(reader: PatchReader, root: Any, attrs: Any) -> list[Piece]:
    time, space = attrs.coords["time"], attrs.coords.get("distance")
    if time.step is None or np.isnat(time.step):
        raise GpupickError("its samples are not evenly spaced in time")
    n_samples, time_major = round((time.max - time.min) / time.step) + 1, attrs.dim_tuple[0] == "time"
    # DASCore draws a line from the first stamp, whatever those after it say.
    timing = clock.Timing(clock.step_rate(time.step), [(0, n_samples, clock.epoch_ns(time.min))])
    if reader.format == "GDR_DAS":
        timing = timing_of_jittery(root["DasRawData/DasTimeArray"][:].astype(np.int64), timing.rate)
    if reader.format in DATASETS:
        data = stored(reader.file, root[DATASETS[reader.format]], time_major)
    elif reader.format == "FEBUS":
        data = _febus_blocks(reader.file, root[f"{attrs.group}/{attrs.source}/{attrs.zone}"], n_samples)
        timing = _febus_timing(np.ravel(root[f"{attrs.group}/{attrs.source}/time"]), data.reader, timing)
    else:
        first = reader.samples((time.min, time.step), slice(0, 2))
        data = Stored.whole(reader, (time.min, time.step), (first.shape[0], n_samples), first.dtype)
    distance = (
        None if space is None else in_metres(np.linspace(space.min, space.max, data.shape[0]), space.units)
    )
    layout = fibre_layout(data.shape[0], distance, attrs_among(dict(attrs)))
    if len(timing.runs) == 1:
        return [Piece(reader.file.path, layout, timing.runs[0][2], timing.rate, data, time_major)]
    return [
        Piece(reader.file.path, layout, t, timing.rate, data[:, a:b], time_major) for a, b, t in timing.runs
    ]


def _febus_blocks(file: File, zone: Any, n_samples: int) -> Stored:
    """Blocks overlap equally at both ends. DASCore's own time selection is one sample off on them."""
    (dataset,) = zone.values()
    check_sources(file, dataset)
    n_blocks, padded, n_channels = dataset.shape
    if "Version" in zone.attrs:
        padded = int(zone.attrs["Extent"][3] - zone.attrs["Extent"][2]) + 1
    length = n_samples // n_blocks
    reader = BlockReader(file, (padded - length) // 2, length)
    return Stored.whole(reader, dataset.name, (n_channels, n_samples), dataset.dtype)


def _febus_timing(stamps: np.ndarray, blocks: Any, even: clock.Timing) -> clock.Timing:
    """`even`, parted where blocks are missing. Their stamps, in seconds, jitter by a few samples."""
    ((_, n_samples, start),), length = even.runs, blocks.length
    steps = np.diff(stamps[: n_samples // length]) * even.rate / length
    usual = float(np.median(steps)) if len(steps) > 1 else 1.0
    if (steps <= 0).any():
        raise GpupickError("the time stamps of its blocks do not increase")
    if abs(usual - 1) > 0.25:
        warn(
            f"a Febus file's blocks are stamped {usual * length / even.rate:.2g} s apart, yet DASCore gives "
            f"each {length / even.rate:.2g} s of samples; times after its first block cannot be trusted"
        )
    firsts = [0, *(np.flatnonzero(np.abs(steps - usual) > usual / 2) + 1).tolist()]
    stops = [*(block * length for block in firsts[1:]), n_samples]
    starts = [start + round((stamps[block] - stamps[0]) * clock.NS) for block in firsts]
    return clock.Timing(
        even.rate, [(a * length, b, t) for a, b, t in zip(firsts, stops, starts, strict=True)]
    )
