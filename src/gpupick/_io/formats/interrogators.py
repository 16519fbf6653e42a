"""Headers of the commonest DAS formats in HDF5.

DASCore knows these too, but it takes seconds to import and over ten times as long for each
header, and it opens DASDAE and plain files with PyTables. Each scanner yields nothing for a file
that is not its own.
"""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from gpupick._errors import GpupickError
from gpupick._io.formats.datasets import fibre_pieces, text
from gpupick._io.formats.pickled import strings_in, unit_in
from gpupick._io.pieces import Piece, attrs_among, fibre_attrs
from gpupick._io.storage.files import File
from gpupick._io.timing import clock
from gpupick._io.timing.jitter import timing_of_jittery
from gpupick._io.units import SECONDS, in_metres, is_unit, time_unit

OPTODAS_QUANTITIES = {
    "strain/s": "strain rate",
    "strain": "strain",
    "rad/m/s": "phase rate",
    "rad/m": "phase",
}


def _number(dataset: Any) -> float:
    return np.asarray(dataset[()]).item()


def prodml(file: File, root: Any) -> Iterator[Piece]:
    acquisition = root.get("Acquisition")
    if acquisition is None or "SpatialSamplingInterval" not in (attrs := acquisition.attrs):
        return
    unit = attrs.get("SpatialSamplingInterval.uom") or attrs.get("SpatialSamplingIntervalUnit")
    spacing = in_metres(attrs["SpatialSamplingInterval"], unit)
    for name in acquisition:
        if (
            name.lower().startswith("raw")
            and "RawData" in (raw := acquisition[name])
            and "RawDataTime" in raw
        ):
            data = raw["RawData"]
            time_major = text(data.attrs.get("Dimensions", "time")).lower().startswith("time")
            first = int(np.asarray(raw.attrs.get("StartLocusIndex", attrs.get("StartLocusIndex", 0))).item())
            distance = (first + np.arange(data.shape[1 if time_major else 0])) * spacing
            yield from fibre_pieces(
                file, data, time_major, distance, _prodml_timing(raw), _prodml_attrs(attrs, raw.attrs)
            )


def _prodml_attrs(acquisition: Any, raw: Any) -> dict[str, Any]:
    gauge = acquisition.get("GaugeLength")
    if gauge is not None:
        gauge = in_metres(gauge, acquisition.get("GaugeLength.uom") or acquisition.get("GaugeLengthUnit"))
    return fibre_attrs(
        raw.get("RawDescription"), raw.get("RawDataUnit"), gauge, acquisition.get("FacilityId")
    )


def _prodml_timing(raw: Any) -> clock.Timing:
    """The stamps show gaps, but not every writer keeps them in microseconds; the dates in text are surer."""
    stamps, rate = raw["RawDataTime"], float(np.asarray(raw.attrs.get("OutputDataRate", 0)).item())
    n_samples, dates = len(stamps), stamps.attrs
    first, last = (int(stamp) * 1000 for stamp in stamps[:: max(n_samples - 1, 1)][[0, -1]])
    if "PartStartTime" in dates and abs((start := _date(dates["PartStartTime"])) - first) > clock.NS:
        # Whatever their unit, stamps that rise at every sample tell how the time between the dates is spent.
        ticks = stamps[:] - stamps[0]
        shares = ticks / ticks[-1] if n_samples > 1 and (ticks[1:] > ticks[:-1]).all() else None
        elapsed = (np.linspace(0, 1, n_samples) if shares is None else shares) * (
            _date(dates["PartEndTime"]) - start
        )
        return timing_of_jittery(start + np.rint(elapsed).astype(np.int64), rate)
    if abs((last - first) / clock.NS * rate - (n_samples - 1)) < clock.MAX_WOBBLE:
        return clock.Timing(rate, [(0, n_samples, first)])
    return clock.timing_of_stamps(stamps[:].astype(np.int64).view("M8[us]"))


def _date(attribute: Any) -> int:
    return pd.Timestamp(text(attribute)).value


def optodas(file: File, root: Any) -> Iterator[Piece]:
    if not all(name in root for name in ("fileVersion", "header/dimensionRanges", "data")):
        return
    header, data = root["header"], root["data"]
    axis = text(header["dimensionNames"][()]).split(",").index("time")
    time, space = (header[f"dimensionRanges/dimension{i}"] for i in (axis, 1 - axis))
    step = _number(time["unitScale"])
    rate = clock.plainest_rate(step, step * 1e-15)
    start = clock.seconds_ns(_number(header["time"])) + int(clock.nanoseconds(_number(time["min"]), rate))
    distance = header["channels"][:] * _number(space["unitScale"])
    scale = _number(header["dataScale"]) if "dataScale" in header else 1
    stated = {name: header[name][()] for name in ("unit", "gaugeLength", "instrument") if name in header}
    units = text(stated.get("unit", ""))
    attrs = fibre_attrs(
        OPTODAS_QUANTITIES.get(units), units, stated.get("gaugeLength"), stated.get("instrument")
    )
    timing = clock.Timing(rate, [(0, data.shape[axis], start)])
    yield from fibre_pieces(file, data, axis == 0, distance, timing, attrs, scale)


def terra15(file: File, root: Any) -> Iterator[Piece]:
    attrs = root.attrs
    if not all(name in attrs for name in ("sensing_range_start", "dx", "data_product")):
        return
    product = root["data_product"] if "data_product" in root else root[text(attrs["data_product"])]
    data, stamps = product["data"], product["gps_time" if "gps_time" in product else "posix_time"][:]
    # Space for frames that were never recorded has no time.
    if not len(timed := np.flatnonzero(stamps > 0)):
        raise GpupickError("none of its samples has a time")
    # Counting from one stamp keeps the digits that a product with 1e9 would lose.
    elapsed = np.nan_to_num(stamps[: timed[-1] + 1] - stamps[timed[0]], nan=-1e9).clip(-1e9, 1e9)
    dates = clock.seconds_ns(stamps[timed[0]]) + np.rint(elapsed * clock.NS).astype(np.int64)
    distance = attrs["sensing_range_start"] + np.arange(data.shape[1]) * attrs["dx"]
    stated = map(attrs.get, ("data_product", "data_product_units", "gauge_length", "serial_number"))
    yield from fibre_pieces(file, data, True, distance, timing_of_jittery(dates), fibre_attrs(*stated))


def dasdae(file: File, root: Any) -> Iterator[Piece]:
    if "__DASDAE_version__" not in root.attrs:
        return
    for patch in root["waveforms"].values():
        dims = text(patch.attrs["_dims"]).split(",")
        if len(dims) != 2 or "time" not in dims:
            raise GpupickError(f"it holds a patch with dimensions {dims}, not time and channels")
        stamps, distance = patch["_coord_time"][:], None
        for flag, dtype in (("is_datetime64", "M8[ns]"), ("is_timedelta64", "m8[ns]")):
            stamps = stamps.view(dtype) if patch["_coord_time"].attrs.get(flag) else stamps
        if "distance" in dims:
            distance = in_metres(patch["_coord_distance"][:], _dasdae_unit(patch, "distance"))
        unit = SECONDS if stamps.dtype.kind in "mM" else time_unit(_dasdae_unit(patch, "time"))
        timing = clock.timing_of_stamps(stamps, unit)
        yield from fibre_pieces(
            file, patch["data"], dims[0] == "time", distance, timing, _dasdae_attrs(patch)
        )


def _dasdae_attrs(patch: Any) -> dict[str, Any]:
    stated: dict[str, Any] = {}
    for name in ("data_type", "data_units", "gauge_length", "gauge_length_units", "instrument_id"):
        value = patch.attrs.get(f"_attrs_{name}")
        if isinstance(value, bytes) and value.endswith(b"."):
            stated[name] = unit_in(value)
        elif np.ndim(value) == 0 and isinstance(value, str | bytes | np.number):
            stated[name] = value
    return attrs_among(stated)


def _dasdae_unit(patch: Any, dim: str) -> Any:
    """DASCore pickles the unit: alone in older files, in a summary of the coordinates in newer ones."""
    unit = patch[f"_coord_{dim}"].attrs.get("units", patch.attrs.get(f"_attrs_{dim}_units"))
    if isinstance(unit, bytes) and unit.endswith(b"."):
        words = strings_in(unit)
    elif unit is None and isinstance(summary := patch.attrs.get("_attrs_coords"), bytes):
        words = _after(dim, strings_in(summary))
        words = _after("units", list(takewhile(lambda word: f"_coord_{word}" not in patch, words)))
    else:
        return unit
    return next(filter(is_unit, words), words[0]) if words and words[0] else None


def _after(word: str, words: list[str]) -> list[str]:
    return words[words.index(word) + 1 :] if word in words else []


SCANNERS = (prodml, optodas, terra15, dasdae)
