"""DASCore's Patches and spools as DataArrays and pieces."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpupick._io.pieces import Piece, Stored, attrs_among
from gpupick._io.sources.selection import EVERYTHING
from gpupick._io.timing import clock
from gpupick._libraries import is_instance


def patch_as_dataarray(patch: Any) -> Any:
    import xarray as xr

    from gpupick._io.timing.time_index import time_coordinate

    known = patch.coords.coord_map
    time = known.get("time")
    lazy = "time" in patch.dims and time.evenly_sampled and time.sorted and time.dtype.kind in "mM"
    coords = {
        name: (dims, known[name].values, {"units": _unit_name(known[name].units)})
        for name, dims in patch.coords.dim_map.items()
        if len(dims) == 1 and not (name == "time" and lazy) and known[name].dtype is not None
    }
    data = xr.DataArray(np.asarray(patch.data), coords, patch.dims, attrs=attrs_among(dict(patch.attrs)))
    if lazy:
        data = data.assign_coords(
            time_coordinate(clock.epoch_ns(time.min()), clock.step_rate(time.step), len(time))
        )
    return data


def _unit_name(quantity: Any) -> str | None:
    return None if quantity is None else str(quantity)


@dataclass(frozen=True, eq=False)
class SpoolReader:
    """A spool of one patch, which DASCore loads on demand."""

    spool: Any

    def read(self, parts: Sequence[Stored]) -> Iterable[np.ndarray]:
        from gpupick._io.formats.labelled import axes_of, rows_of

        data = patch_as_dataarray(self.spool[0])
        rows = rows_of(data, axes_of(data))
        return [rows[part.rows, part.times] for part in parts]


def _whole_files(spool: Any, fallback_rate: float | None) -> list[Piece]:
    """The pieces of a spool that is just its files, from their headers; none if it selects or chunks them.

    A spool does not say whether it selects. A selection of times shortens the earliest or the latest
    patch, and any other shows in the longest patch of a layout, so those few are loaded and compared.
    """
    from gpupick._io.sources.from_files import scan_paths

    contents = spool.get_contents()
    if "path" not in contents or not len(contents) or not contents["path"].is_unique:
        return []
    paths = [os.path.abspath(Path(getattr(spool, "spool_path", ""), x)) for x in contents["path"]]  # noqa: PTH100
    pieces, problems, _ = scan_paths(paths, fallback_rate, False, EVERYTHING)
    by_path = {piece.source: piece for piece in pieces}
    if problems or len(pieces) != len(paths) or by_path.keys() != set(paths):
        return []
    longest = {piece.label: piece for piece in sorted(pieces, key=lambda x: x.n_samples)}
    ends = (
        min(pieces, key=lambda x: x.start),
        max(pieces, key=lambda x: x.start + x.n_samples / x.rate * clock.NS),
    )
    for piece in {*longest.values(), *ends}:
        loaded = spool[paths.index(piece.source)]
        if loaded.data.size != piece.data.shape[0] * piece.n_samples:
            return []
    return pieces


def spool_pieces(spool: Any, fallback_rate: float | None) -> Iterator[Piece]:
    """Patches that a spool selects from its files are each loaded once here, to be sure of their shape."""
    from gpupick._io.formats.labelled import axes_of, pieces_of, rows_of, timing_of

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
