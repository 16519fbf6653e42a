"""Picks on their way from a device to the pick table."""

import numpy as np

from gpupick._kernels import Array, namespace, on_device, to_host

# `trace` is a position in the recording, and `sample` one on its grid.
ROW = np.dtype(
    [("trace", "i8"), ("sample", "i8"), ("phase", "i1"), ("polarity", "i1")]
    + [(name, "f4") for name in ("score", "uncertainty", "snr", "amplitude", "back_azimuth")]
)

# CuPy joins this many arrays or more in one launch, but takes a launch for each of fewer.
_JOINED_AT_ONCE = 9

# Arrays on the host, by name, with one entry for each pick.
Columns = dict[str, np.ndarray]


def rows_of(columns: Columns, keep: np.ndarray) -> np.ndarray:
    rows = np.empty(np.count_nonzero(keep), ROW)
    for name in ROW.names or ():
        rows[name] = columns[name][keep] if name in columns else np.nan
    return rows


def downloaded(arrays: dict[str, Array | None]) -> Columns:
    """Those that are not None, on the host. From a GPU they come in one copy, because each copy is a wait."""
    columns = {name: x for name, x in arrays.items() if x is not None}
    if not any(map(on_device, columns.values())):
        return columns
    dtypes = [np.float32 if x.dtype.kind == "f" else np.int32 for x in columns.values()]
    words = [
        x.astype(dtype, copy=False).view(np.int32) for x, dtype in zip(columns.values(), dtypes, strict=True)
    ]
    padding = [words[0][:0]] * (_JOINED_AT_ONCE - len(words))
    joined = to_host(namespace(words[0]).concatenate(words + padding))
    parts = np.split(joined, np.cumsum([len(x) for x in words[:-1]]))
    return {name: part.view(dtype) for name, part, dtype in zip(columns, parts, dtypes, strict=True)}
