"""From the rows that tasks return to the pick table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpupick._components import split_code
from gpupick._engine.recording import Recording
from gpupick._schema import COLUMNS, PHASES

_GRID_COLUMNS = ("station", "start", "first_sample")


def pick_table(rows: np.ndarray, recording: Recording, method: str, n_apart: int) -> pd.DataFrame:
    """Picks of one phase on one trace within `n_apart` samples are one arrival, found twice."""
    rows = _distinct(rows, n_apart)
    traces, position = recording.traces, rows["trace"]
    # A month in nanoseconds has more digits than a float64.
    elapsed = np.rint(rows["sample"].astype(np.longdouble) * 10**9 / recording.sampling_rate)
    time = traces["start"].to_numpy("M8[ns]")[position] + elapsed.astype(np.int64).astype("m8[ns]")
    columns = {
        "trace": traces.index.to_numpy(np.int64)[position],
        "station": traces["station"].astype("str").array.take(position),
        "phase": pd.array(PHASES, dtype="str").take(rows["phase"]),
        "sample": rows["sample"] - traces["first_sample"].to_numpy(np.int64)[position],
        "time": pd.DatetimeIndex(time, tz="UTC"),
        "method": pd.array([method], dtype="str").take(np.zeros(len(rows), int)),
    }
    if "channel" in traces and recording.samples.shape[1] == 1:
        sideways = [split_code(str(code))[1] in ("N", "E", "NS", "EW") for code in traces["channel"]]
        columns["polarity"] = rows["polarity"] * ~np.array(sideways, bool)[position]
    table = {
        name: columns[name] if name in columns else rows[name].astype(dtype)
        for name, dtype in COLUMNS.items()
    }
    for name in traces.columns:
        if name not in _GRID_COLUMNS:
            table[f"trace_{name}" if name in COLUMNS else name] = traces[name].array.take(position)
    return pd.DataFrame(table, copy=False)


def joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in COLUMNS.items()})
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables).sort_values(["trace", "sample"], kind="stable", ignore_index=True)


def _distinct(rows: np.ndarray, n_apart: int) -> np.ndarray:
    """Sorted by trace and sample, without the repeats."""
    rows = rows[np.lexsort((-rows["score"], rows["sample"], rows["phase"], rows["trace"]))]
    fresh = np.ones(len(rows), bool)
    fresh[1:] = (
        (np.diff(rows["trace"]) != 0) | (np.diff(rows["phase"]) != 0) | (np.diff(rows["sample"]) > n_apart)
    )
    rows = rows[fresh]
    return rows[np.lexsort((rows["sample"], rows["trace"]))]
