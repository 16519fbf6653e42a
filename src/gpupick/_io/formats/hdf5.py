"""HDF5 files: finding out whose they are."""

from collections.abc import Sequence

from gpupick._errors import GpupickError
from gpupick._io.formats import dascore_formats, netcdf_zarr
from gpupick._io.formats.datasets import open_hdf5
from gpupick._io.formats.interrogators import SCANNERS, plain_file
from gpupick._io.pieces import Piece


def scan(path: str, fallback_rate: float | None) -> Sequence[Piece]:
    with open_hdf5(path) as file:
        for scanner in SCANNERS:
            if pieces := list(scanner(file)):
                return pieces
        netcdf = "_NCProperties" in file.attrs or any("DIMENSION_LIST" in x.attrs for x in file.values() if x)
        if not netcdf and (pieces := plain_file(file, fallback_rate) or dascore_formats.scan_hdf5(file)):
            return pieces
    if not netcdf:
        raise GpupickError("an HDF5 file in no known waveform format")
    return netcdf_zarr.scan(path, "h5netcdf", fallback_rate)
