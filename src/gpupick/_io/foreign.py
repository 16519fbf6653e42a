"""The containers of ObsPy, DASCore and xdas."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpupick._errors import GpupickError
from gpupick._io import clock
from gpupick._io.pieces import Channel, Piece, Stored, fibre_layout, label_of
from gpupick._libraries import is_instance


def is_waveform(trace: Any) -> bool:
    """False for an ObsPy trace that holds the text of a log, or has no rate."""
    return trace.data.dtype.kind not in "SU" and trace.stats.sampling_rate > 0


def trace_piece(trace: Any, source: str, data: Any) -> Piece:
    """The piece for an ObsPy trace whose (1, time) samples are `data`."""
    stats = trace.stats
    channel = Channel(f"{stats.network}.{stats.station}.{stats.location}", stats.channel)
    return Piece(source, label_of(channel), stats.starttime.ns, stats.sampling_rate, data)


def stream_pieces(stream: Any) -> list[Piece]:
    traces = [stream] if is_instance(stream, "obspy", "Trace") else stream
    return [trace_piece(x, f"{x.id} at {x.stats.starttime}", x.data[None]) for x in traces if is_waveform(x)]


def patch_as_dataarray(patch: Any) -> Any:
    import xarray as xr

    from gpupick._io.time_index import time_coordinate

    known = patch.coords.coord_map
    time = known.get("time")
    lazy = "time" in patch.dims and time.evenly_sampled and time.sorted and time.dtype.kind in "mM"
    coords = {
        name: (dims, known[name].values, {"units": _unit_name(known[name].units)})
        for name, dims in patch.coords.dim_map.items()
        if len(dims) == 1 and not (name == "time" and lazy) and known[name].dtype is not None
    }
    data = xr.DataArray(np.asarray(patch.data), coords, patch.dims)
    if lazy:
        data = data.assign_coords(
            time_coordinate(clock.epoch_ns(time.min()), step_rate(time.step), len(time))
        )
    return data


def _unit_name(quantity: Any) -> str | None:
    return None if quantity is None else str(quantity.units)


def step_rate(step: np.timedelta64) -> float:
    return clock.whole_ns_rate(clock.epoch_ns(step))


@dataclass(frozen=True, eq=False)
class SpoolReader:
    """A spool of one patch, which DASCore loads on demand."""

    spool: Any

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        from gpupick._io.labelled import axes_of, rows_of

        data = patch_as_dataarray(self.spool[0])
        rows = rows_of(data, axes_of(data))
        return [rows[part.rows, part.times] for part in parts]


def _whole_files(spool: Any, fallback_rate: float | None) -> list[Piece]:
    """The pieces of a spool that is just its files, from their headers; none if it selects or chunks them."""
    from gpupick._io.archive import scan_archive

    contents = spool.get_contents()
    if "path" not in contents or getattr(spool, "_select_kwargs", True):
        return []
    root = Path(getattr(spool, "spool_path", ""))
    pieces, problems = scan_archive([root / path for path in contents["path"]], fallback_rate, strict=False)
    return pieces if len(pieces) == len(contents) and not problems else []


def spool_pieces(spool: Any, fallback_rate: float | None) -> Iterator[Piece]:
    """Patches that a spool selects from its files are each loaded once here, to be sure of their shape."""
    from gpupick._io.labelled import axes_of, pieces_of, rows_of, timing_of

    single = is_instance(spool, "dascore", "Patch")
    in_memory = single or is_instance(spool, "dascore.core.spool", "MemorySpool")
    if not in_memory and (pieces := _whole_files(spool, fallback_rate)):
        yield from pieces
        return
    for number, patch in enumerate([spool] if single else spool):
        data = patch_as_dataarray(patch)
        rows = rows_of(data, axes_of(data))
        if not in_memory:
            rows = Stored.whole(SpoolReader(spool[number : number + 1]), None, rows.shape, rows.dtype)
        timing = timing_of(data, axes_of(data).time, fallback_rate)
        yield from pieces_of(data, f"patch {number}", rows, timing)


@dataclass(frozen=True, eq=False)
class VirtualReader:
    """The virtual array of xdas, which stands for many HDF5 files."""

    array: Any
    time_major: bool

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        if self.time_major:
            return [np.asarray(self.array[part.times, part.rows]).T for part in parts]
        return [np.asarray(self.array[part.rows, part.times]) for part in parts]


def xdas_pieces(array: Any) -> Iterator[Piece]:
    if array.ndim != 2 or "time" not in array.dims or "time" not in array.coords:
        raise GpupickError(f"an xdas array needs a time coordinate and one other dimension, not {array.dims}")
    time_major = array.dims[0] == "time"
    shape = array.shape[::-1] if time_major else array.shape
    if isinstance(array.data, np.ndarray):
        rows: Any = array.data.T if time_major else array.data
    else:
        rows = Stored.whole(VirtualReader(array.data, time_major), None, shape, array.dtype)
    layout = fibre_layout(shape[0], array["distance"].values if "distance" in array.coords else None)
    time = array["time"]
    if hasattr(time, "tie_indices") and time.dtype.kind == "M" and shape[1] > 1:
        timing = clock.timing_of_ties(time.tie_indices, time.tie_values)
    else:
        timing = clock.timing_of_stamps(np.asarray(time.values))
    whole = Piece("the xdas array", layout, 0, timing.rate, rows, time_major)
    return (replace(whole, start=start, data=rows[:, first:stop]) for first, stop, start in timing.runs)
