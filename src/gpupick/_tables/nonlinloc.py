"""NonLinLoc phase files (NLLOC_OBS). ObsPy's writer takes one event, and drops networks and nanoseconds."""

import math
from typing import Any, BinaryIO

import pandas as pd

from gpupick._errors import warn
from gpupick._tables.columns import by_event

_FIRST_MOTION = {1: "U", -1: "D"}


def write_nonlinloc(picks: pd.DataFrame, file: BinaryIO) -> None:
    if "event" not in picks and picks.duplicated(["station", "phase"]).any():
        warn(
            "NonLinLoc will take these picks for one event, yet some stations have a phase twice; "
            "associate them first, and number the events in a column named 'event'"
        )
    for event in by_event(picks):
        lines = [_line(pick) for pick in event.to_dict("records")]
        file.write(("\n".join(lines) + "\n\n").encode())


def _line(pick: dict[Any, Any]) -> str:
    time = pick["time"]
    label = "_".join(pick["station"].split()) or "?"
    motion = _FIRST_MOTION.get(pick.get("polarity", 0), "?")
    seconds = f"{time.second:2d}.{time.value % 10**9:09d}"
    error, amplitude = _finite(pick.get("uncertainty"), 0), _finite(pick.get("amplitude"), -1)
    return (
        f"{label:<6} ?    ?    ? {pick['phase']:<6} {motion} {time:%Y%m%d %H%M} {seconds} "
        f"GAU {error:9.2e} -1.00e+00 {amplitude:9.2e} -1.00e+00"
    )


def _finite(value: float | None, otherwise: float) -> float:
    return value if value is not None and math.isfinite(value) else otherwise
