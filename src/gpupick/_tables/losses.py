"""Warning of what a format that keeps only names, or only events, would get wrong."""

import pandas as pd

from gpupick._errors import warn

# P crosses a regional network within this, so first arrivals further apart are of different events.
_LONGEST_MOVEOUT = pd.Timedelta(seconds=60)
# Picks of one phase and name that are closer than this are one arrival on two traces.
_SAME_ARRIVAL = pd.Timedelta(seconds=1)
_TRACE_MARKS = ("channel", "distance")


def warn_if_unassociated(picks: pd.DataFrame, program: str) -> None:
    """Picks without an `event` are written as one."""
    loose = picks[picks["event"].isna()] if "event" in picks else picks
    repeats = loose.duplicated(["station", "phase", *loose.columns.intersection(_TRACE_MARKS)])
    times = loose.groupby("phase")["time"]
    if repeats.any() or (times.max() - times.min() > _LONGEST_MOVEOUT).any():
        reason = "some stations have a phase twice" if repeats.any() else "they lie minutes apart"
        warn(
            f"{program} will take these picks for one event, yet {reason}; associate them first with "
            "gpupick.associate, or number the events in a column named 'event'"
        )


def warn_of_shared_names(picks: pd.DataFrame, program: str) -> None:
    """Two sensors at a station, or the channels of two fibres, have the same `station`."""
    marks = list(picks.columns.intersection(_TRACE_MARKS))
    traces = picks[["station", *marks]].drop_duplicates()
    shared = traces.loc[traces["station"].duplicated(), "station"]
    if shared.empty and "trace" in picks and "file" not in picks:
        ordered = picks[["station", "phase", "time", "trace"]].sort_values(["station", "phase", "time"])
        steps = ordered.groupby(["station", "phase"])[["time", "trace"]].diff()
        shared = ordered.loc[(steps["time"] < _SAME_ARRIVAL) & (steps["trace"] != 0), "station"]
    if len(shared):
        warn(
            f"several sensors, or channels of several fibres, have the same name ({shared.iloc[0]} and "
            f"{shared.nunique() - 1} more), so {program} will take them for one station; pick one of them "
            "with select, or give them different names in the column 'station'"
        )
