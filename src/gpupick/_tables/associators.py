"""Pick tables in the column conventions of phase associators."""

import pandas as pd

from gpupick._tables.columns import require_columns


def for_pyocto(picks: pd.DataFrame) -> pd.DataFrame:
    """`station`, `phase`, `time` in seconds since 1970, and the score as `probability`."""
    seconds, nanoseconds = divmod(picks["time"].astype("int64"), 10**9)
    table = picks[["station", "phase"]].assign(time=seconds + nanoseconds / 1e9)
    return table.assign(probability=picks["score"]) if "score" in picks else table


def for_gamma(picks: pd.DataFrame) -> pd.DataFrame:
    """`id`, `timestamp`, `type` in lower case, `prob` and `amp`."""
    names = {"station": "id", "time": "timestamp", "phase": "type", "score": "prob", "amplitude": "amp"}
    require_columns(picks, names, "the pick table for GaMMA")
    return picks[list(names)].rename(columns=names).assign(type=picks["phase"].str.lower())
