"""NonLinLoc phase files (NLLOC_OBS). ObsPy's writer takes one event, and drops networks and nanoseconds."""

import math
from typing import Any, BinaryIO

import pandas as pd

from gpupick._tables.columns import by_event
from gpupick._tables.losses import warn_if_unassociated, warn_of_shared_names

_FIRST_MOTION = {1: "U", -1: "D"}


def write_nonlinloc(picks: pd.DataFrame, file: BinaryIO) -> None:
    warn_if_unassociated(picks, "NonLinLoc")
    warn_of_shared_names(picks, "NonLinLoc")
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
