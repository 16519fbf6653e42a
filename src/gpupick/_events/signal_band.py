"""The band in which the picks were made, which sets the scale of every duration."""

from math import inf, sqrt
from typing import Any

import pandas as pd

from gpupick._errors import GpupickError

Band = tuple[float, float]

_DEFAULT_BAND = (1.0, 45.0)
# Seconds, in the default band. Picks far sharper than this were made in a higher one.
_USUAL_UNCERTAINTY, _LEAST_USUAL_UNCERTAINTY = 0.08, 0.02


def band_of(picks: pd.DataFrame, band: Any, pick_error: float) -> Band:
    """The band given, else the one on record in the picks, else the one that their uncertainty suggests."""
    if band is not None:
        try:
            low, high = map(float, band)
        except (TypeError, ValueError):
            low = high = 0.0
        if not 0 < low < high < inf:
            raise GpupickError(f"band={band!r} must be two rising frequencies in Hz, such as (1, 45)")
        return low, high
    recorded = picks.attrs.get("parameters", {}).get("band")
    if isinstance(recorded, list | tuple):
        return recorded[0], recorded[1]
    factor = _USUAL_UNCERTAINTY / pick_error if 0 < pick_error < _LEAST_USUAL_UNCERTAINTY else 1
    return _DEFAULT_BAND[0] * factor, _DEFAULT_BAND[1] * factor


def timescale_of(band: Band) -> float:
    """What stands for 1 s of a local earthquake, in seconds."""
    return sqrt(_DEFAULT_BAND[0] * _DEFAULT_BAND[1] / (band[0] * band[1]))
