"""File formats, told apart by their content.

No file is handed to the format detection of ObsPy or DASCore as a whole, because both include
readers that unpickle.
"""

from collections.abc import Iterable
from typing import NamedTuple

from gpupick._engine.recording import Problem
from gpupick._errors import GpupickError
from gpupick._io.formats import (
    css,
    dascore_formats,
    hdf5,
    miniseed,
    netcdf_zarr,
    obspy_formats,
    sac,
    segy,
    seismic_handler,
    sentek,
    su,
    tdms,
)
from gpupick._io.pieces import Piece
from gpupick._io.problems import Doubt
from gpupick._io.storage.compressed import unpacked
from gpupick._io.storage.files import File
from gpupick._io.timing.clock import Period

HEAD_BYTES = 4096
UNKNOWN = "not a waveform file in any known format"
REFUSED = {
    (b"\x80\x02c", b"\x80\x03c", b"\x80\x04\x95", b"\x80\x05\x95"): "a pickle, which gpupick never loads",
    (b"PK\x03\x04", b"\x28\xb5\x2f\xfd", b"\x1f\x9d"): "a compressed archive; unpack it first",
}


class StationXml(NamedTuple):
    """Station metadata that lie among the waveforms."""

    file: File


Finding = Piece | Problem | Doubt | StationXml


def scan_file(file: File, fallback_rate: float | None, period: Period) -> Iterable[Finding]:
    """Read the headers of one file. Raises if there is nothing in it to use.

    `fallback_rate` is for a file that states none. Pieces outside `period` may be left out.
    """
    if file.is_folder():
        return netcdf_zarr.scan(file, "zarr", fallback_rate)
    if not file.size():
        raise GpupickError("the file is empty")
    head = file.read(0, HEAD_BYTES)
    if (content := unpacked(file, head)) is not file:
        file, head = content, content.read(0, HEAD_BYTES)
    if any(head.startswith(b"\x89HDF", offset) for offset in (0, 512, 1024, 2048)):
        return hdf5.scan(file, fallback_rate)
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return netcdf_zarr.scan(file, "scipy", fallback_rate)
    if miniseed.recognises(file, head):
        return miniseed.scan(file, period)
    if b"FDSNStationXML" in head.replace(b"\0", b""):
        return [StationXml(file)]
    if head.startswith(b"ustar", 257):
        raise GpupickError("a tar archive; unpack it first")
    for format_ in (tdms, dascore_formats, sentek, sac, css, seismic_handler):
        if format_.recognises(file, head):
            return format_.scan(file)
    for signatures, cause in REFUSED.items():
        if head.startswith(signatures):
            raise GpupickError(cause)
    # These two have no signature, only headers that agree with each other and with the file's size.
    for gathers in (segy, su):
        if gathers.recognises(file, head):
            return gathers.scan(file, fallback_rate)
    if not (pieces := obspy_formats.scan(file)):
        raise GpupickError(UNKNOWN)
    return pieces
