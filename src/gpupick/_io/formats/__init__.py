"""File formats, told apart by their content.

A format's `scan` yields Pieces, and Problems for any damaged parts. No file is handed to the
format detection of ObsPy or DASCore as a whole, because both include readers that unpickle.
"""

import stat
from collections.abc import Iterable
from pathlib import Path

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError
from gpupick._io.formats import dascore_formats, hdf5, miniseed, netcdf_zarr, obspy_formats, sac, segy, sentek
from gpupick._io.pieces import Piece

HEAD_BYTES = 4096
REFUSED = {
    (b"\x80\x02c", b"\x80\x03c", b"\x80\x04\x95", b"\x80\x05\x95"): "a pickle, which gpupick never loads",
    (b"\x1f\x8b\x08", b"BZh", b"PK\x03\x04", b"\xfd7zXZ"): "a compressed archive; unpack it first",
    (b"MS\x03",): "miniSEED 3, which ObsPy does not read; convert it to miniSEED 2",
}


def is_zarr(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def scan_file(path: str, fallback_rate: float | None) -> Iterable[Piece | Problem]:
    """Read the headers of one file. Raises if there is nothing in it to use."""
    status = Path(path).stat()
    if stat.S_ISDIR(status.st_mode):
        return netcdf_zarr.scan(path, "zarr", fallback_rate)
    if not stat.S_ISREG(status.st_mode):
        raise GpupickError("not a regular file")
    with Path(path).open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise GpupickError("the file is empty")
    if any(head.startswith(b"\x89HDF", offset) for offset in (0, 512, 1024, 2048)):
        return hdf5.scan(path, fallback_rate)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return netcdf_zarr.scan(path, "scipy", fallback_rate)
    for format_ in (miniseed, dascore_formats, sentek, sac, segy):
        if format_.recognises(path, head):
            return format_.scan(path)
    for signatures, cause in REFUSED.items():
        if head.startswith(signatures):
            raise GpupickError(cause)
    if not (pieces := obspy_formats.scan(path)):
        raise GpupickError("not a waveform file in any known format")
    return pieces
