"""HDF5 files that people write themselves: one 2-D dataset, with its clock beside it or in attributes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gpupick._errors import GpupickError
from gpupick._io.formats.datasets import fibre_pieces, text
from gpupick._io.pieces import Piece, attrs_among
from gpupick._io.storage.files import File
from gpupick._io.timing import clock
from gpupick._io.units import in_metres, time_unit

# The attributes that each fact goes by. The first names are those of PhaseNet-DAS's event files.
INTERVAL = ("dt_s", "dt", "delta")
RATE = ("sampling_rate", "fs", "sample_rate")
START = ("begin_time", "start_time", "starttime", "t0")
END = ("end_time", "endtime")
SPACING = ("dx_m", "dx", "channel_spacing")


def scan(file: File, root: Any, fallback_rate: float | None) -> list[Piece]:
    """Nothing for a file of another kind."""
    data: Any = next((root[name] for name in ("data", "raw") if name in root), None)
    if getattr(data, "ndim", 0) != 2:
        return []
    attrs = {**root.attrs, **data.attrs}
    stamps = next((root[name] for name in ("time", "timestamp", "timestamps") if name in root), None)
    if stamps is not None:
        axis = _time_axis(data.shape, attrs, len(stamps))
        unit = time_unit(stamps.attrs.get("units"), stamps.attrs.get("calendar"))
        timing = clock.timing_of_stamps(stamps[:], unit, fallback_rate)
    elif any(name in attrs for name in (*INTERVAL, *RATE, *START)):
        rate, start, end = _rate(attrs, fallback_rate), _date(attrs, START), _date(attrs, END)
        n_samples = None if None in (start, end) else (end - start) / clock.NS * rate
        axis = _time_axis(data.shape, attrs, attrs.get("nt", n_samples), 1 if "dt_s" in attrs else None)
        timing = clock.Timing(rate, [(0, data.shape[axis], start or 0)])
    else:
        return []
    if "distance" in root:
        distance: Any = in_metres(root["distance"][:], root["distance"].attrs.get("units"))
    else:
        spacing = _first(attrs, SPACING)
        distance = None if spacing is None else float(spacing) * np.arange(data.shape[1 - axis])
    return fibre_pieces(file, data, axis == 0, distance, timing, attrs_among(attrs))


def _first(attrs: Mapping[str, Any], names: tuple[str, ...]) -> Any:
    return next((np.ravel(attrs[name])[0] for name in names if name in attrs), None)


def _rate(attrs: Mapping[str, Any], fallback_rate: float | None) -> float:
    if (interval := _first(attrs, INTERVAL)) is None:
        rate = _first(attrs, RATE)
        return clock.required_rate(fallback_rate if rate is None else float(rate), "the file")
    return clock.float32_rate(float(interval))


def _date(attrs: Mapping[str, Any], names: tuple[str, ...]) -> Any:
    """Epoch nanoseconds, from text or from epoch seconds."""
    if (value := _first(attrs, names)) is None:
        return None
    return clock.seconds_ns(float(value)) if isinstance(value, np.number) else pd.Timestamp(text(value)).value


def _time_axis(
    shape: tuple[int, int], attrs: Mapping[str, Any], n_samples: Any, usual: int | None = None
) -> int:
    dims = [name.strip() for name in text(attrs.get("dims", "")).split(",")]
    if "time" in dims:
        return dims.index("time")
    # An end may be that of the last sample or of the one after it.
    misses = [np.inf if n_samples is None else abs(n - n_samples) for n in shape]
    if min(misses) < 1.5 and misses[0] != misses[1]:
        return int(np.argmin(misses))
    if usual is None:
        raise GpupickError(
            f"cannot tell which axis of shape {shape} is time; name them in a 'dims' attribute"
        )
    return usual
