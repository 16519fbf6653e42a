"""HDF5 files: finding out whose they are."""

from collections.abc import Sequence

from gpupick._errors import GpupickError
from gpupick._io.formats import dascore_formats, netcdf_zarr, plain_hdf5
from gpupick._io.formats.datasets import check_sources, open_hdf5
from gpupick._io.formats.interrogators import SCANNERS
from gpupick._io.pieces import Piece
from gpupick._io.storage.files import File


def scan(file: File, fallback_rate: float | None) -> Sequence[Piece]:
    with open_hdf5(file) as root:
        for scanner in SCANNERS:
            if pieces := list(scanner(file, root)):
                return pieces
        members = [member for member in root.values() if member]
        if "_NCProperties" not in root.attrs and not any("DIMENSION_LIST" in x.attrs for x in members):
            if pieces := plain_hdf5.scan(file, root, fallback_rate) or dascore_formats.scan_hdf5(file, root):
                return pieces
            raise GpupickError("an HDF5 file in no known waveform format")
        for dataset in (member for member in members if hasattr(member, "dtype")):
            check_sources(file, dataset)
    return netcdf_zarr.scan(file, "h5netcdf", fallback_rate)
