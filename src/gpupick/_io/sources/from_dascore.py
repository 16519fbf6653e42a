"""DASCore's Patches and spools as DataArrays and pieces."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpupick._io.pieces import Piece, Stored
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
    data = xr.DataArray(np.asarray(patch.data), coords, patch.dims)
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
    """The pieces of a spool that is just its files, from their headers; none if it selects or chunks them."""
    from gpupick._io.sources.paths import scan_paths

    contents = spool.get_contents()
    if "path" not in contents or getattr(spool, "_select_kwargs", True):
        return []
    root = Path(getattr(spool, "spool_path", ""))
    pieces, problems = scan_paths([root / path for path in contents["path"]], fallback_rate, strict=False)
    return pieces if len(pieces) == len(contents) and not problems else []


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
