"""NetCDF files and Zarr stores, through xarray."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpupick._errors import GpupickError, require
from gpupick._io.pieces import Piece, Stored
from gpupick._io.storage.files import File
from gpupick._io.timing.clock import Timing, epoch_ns, timing_of_segments, timing_of_ties
from gpupick._io.units import time_unit

NAMES = {"zarr": "Zarr", "h5netcdf": "NetCDF", "scipy": "NetCDF"}
PREFERRED = ("waveforms", "data")
ZARR_METADATA = ("zarr.json", ".zmetadata", ".zarray")
PICKLE_CODEC = re.compile(r"(numcodecs\.)?pickle")


@dataclass(frozen=True, slots=True)
class XarrayReader:
    """A part's key is the name of the variable, its Axes, and its number of components."""

    file: File
    engine: str

    def open(self, decode_times: bool) -> Any:
        import xarray as xr

        require(self.engine, "formats", NAMES[self.engine])
        options: dict[str, Any] = {"consolidated": False} if self.engine == "zarr" else {}
        return xr.open_dataset(
            self.file.handle(), engine=self.engine, decode_times=decode_times, decode_timedelta=decode_times,
            cache=False, create_default_indexes=False, **options,
        )  # fmt: skip

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        return self.file.attempt(lambda: list(self._read(parts)))

    def _read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        from gpupick._io.formats.labelled import rows_of

        with self.open(decode_times=False) as dataset:
            for part in parts:
                name, axes, n = part.key
                window = {axes.trace: slice(part.rows.start // n, part.rows.stop // n), axes.time: part.times}
                window.pop(None, None)
                yield rows_of(dataset[name].isel(window).load(), axes)


def scan(file: File, engine: str, fallback_rate: float | None) -> list[Piece]:
    if engine == "zarr":
        _check_store(file)
    return file.attempt(lambda: _pieces(XarrayReader(file, engine), fallback_rate))


def _pieces(reader: XarrayReader, fallback_rate: float | None) -> list[Piece]:
    from gpupick._io.formats.labelled import axes_of, pieces_of, timing_of

    with reader.open(decode_times=True) as dataset:
        data = dataset[_waveform_variable(dataset)]
        data.attrs = dataset.attrs | data.attrs
        axes = axes_of(data)
        n_components = 1 if data.sizes.get(axes.component, 1) == 1 else 3
        shape = (data.sizes.get(axes.trace, 1) * n_components, data.sizes[axes.time])
        rows = Stored.whole(reader, (data.name, axes, n_components), shape, data.dtype)
        if ties := _tie_points(dataset, "distance"):
            data = data.assign_coords(distance=np.interp(np.arange(data.sizes["distance"]), *ties))
        elif segments := _segments(dataset, "distance"):
            firsts, lengths, step = segments
            distance = [first + step * np.arange(n) for first, n in zip(firsts, lengths, strict=True)]
            data = data.assign_coords(distance=np.concatenate(distance))
        timing = _xdas_timing(dataset, axes.time) or timing_of(data, axes.time, fallback_rate)
        return pieces_of(data, reader.file.path, rows, timing)


def _xdas_timing(dataset: Any, dim: Any) -> Timing | None:
    if ties := _tie_points(dataset, dim):
        return timing_of_ties(*ties)
    return timing_of_segments(*segments) if (segments := _segments(dataset, dim)) else None


def _segments(dataset: Any, dim: Any) -> tuple[np.ndarray, np.ndarray, float] | None:
    """The first value and the length of each evenly sampled run, and the step, as xdas writes them.

    A step of time is in nanoseconds.
    """
    if not {f"{dim}_{part}" for part in ("values", "lengths", "sampling")} <= set(dataset.variables):
        return None
    sampling = dataset[f"{dim}_sampling"]
    name = next((x for x in ("sampling_numerator", "sampling_interval") if x in sampling.attrs), None)
    step, unit = sampling.attrs.get(name, sampling.values), sampling.attrs.get(f"{name}_units")
    if np.asarray(step).dtype.kind == "m":
        step = epoch_ns(step)
    elif unit := unit or sampling.attrs.get("units"):
        step = step * time_unit(unit).ns
    step = float(step / sampling.attrs.get("sampling_denominator", 1))
    return dataset[f"{dim}_values"].values, dataset[f"{dim}_lengths"].values, step


def _tie_points(dataset: Any, dim: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """The indices and values between which a coordinate is linear, as xdas writes them."""
    names = (f"{dim}_indices", f"{dim}_values")
    return (dataset[names[0]].values, dataset[names[1]].values) if set(names) <= set(dataset) else None


def _waveform_variable(dataset: Any) -> Any:
    """The largest variable, or the one with a usual name among several of that size."""
    sizes = {name: x.size for name, x in dataset.data_vars.items() if x.ndim and x.dtype.kind in "iuf"}
    largest = [name for name, size in sizes.items() if size == max(sizes.values())]
    chosen = [name for name in largest if name in PREFERRED] or largest
    if len(chosen) != 1:
        raise GpupickError(
            f"cannot tell which of its variables {largest} to pick; open it with xarray and pass one"
        )
    return chosen[0]


def _check_store(store: File) -> None:
    """Zarr decodes with whichever codec the metadata name, and one of them unpickles."""

    def check(entry: dict[str, Any]) -> dict[str, Any]:
        if PICKLE_CODEC.fullmatch(str(entry.get("id", entry.get("name")))):
            raise GpupickError("this Zarr store holds pickled objects, which gpupick never loads")
        return entry

    def metadata(files: list[File]) -> list[Any]:
        return [json.loads(x.read_bytes(), object_hook=check) for x in files if x.name in ZARR_METADATA]

    members = store.children()
    if any("shape" in entry for entry in metadata(members)):
        raise GpupickError(
            "a bare Zarr array has no clock; pass dask.array.from_zarr(path) and a sampling_rate"
        )
    for variable in (member for member in members if member.is_folder()):
        metadata(variable.children())
