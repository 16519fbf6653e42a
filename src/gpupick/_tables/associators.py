"""Pick tables in the column conventions of phase associators."""

import pandas as pd

from gpupick._tables.columns import require_columns
from gpupick._tables.losses import warn_of_shared_names


def for_pyocto(picks: pd.DataFrame) -> pd.DataFrame:
    """`station`, `phase`, `time` in seconds since 1970, and the score as `probability`."""
    warn_of_shared_names(picks, "PyOcto")
    seconds, nanoseconds = divmod(picks["time"].astype("int64"), 10**9)
    table = picks[["station", "phase"]].assign(time=seconds + nanoseconds / 1e9)
    return table.assign(probability=picks["score"]) if "score" in picks else table


def for_gamma(picks: pd.DataFrame) -> pd.DataFrame:
    """`id`, `timestamp`, `type` in lower case, `prob` and `amp`."""
    names = {"station": "id", "time": "timestamp", "phase": "type", "score": "prob", "amplitude": "amp"}
    require_columns(picks, names, "the pick table for GaMMA")
    warn_of_shared_names(picks, "GaMMA")
    return picks[list(names)].rename(columns=names).assign(type=picks["phase"].str.lower())
