"""Distances along a fibre, in metres."""

import re
from typing import Any

import numpy as np

from gpupick._errors import GpupickError

METRES = {r"ft|foot|feet": 0.3048, r"km|kilomet(er|re)s?": 1000.0, r"cm|centimet(er|re)s?": 0.01}


def in_metres(distance: Any, unit: object) -> np.ndarray:
    """`distance` in metres, which is also what it is taken to be in when `unit` names nothing else."""
    try:
        values = np.asarray(distance, np.float64)
    except ValueError:
        raise GpupickError("the distance coordinate must hold numbers, in metres") from None
    text = unit.decode("latin-1") if isinstance(unit, bytes) else str(unit)
    return values * next((x for names, x in METRES.items() if re.search(rf"\b({names})\b", text)), 1.0)
