"""Pick tables for tests that need no picker."""

import numpy as np
import pandas as pd

from gpupick._schema import COLUMNS


def awkward_picks():
    """Six picks with the names and numbers that file formats tend to spoil.

    The frozen files in tests/tables/format_1 hold this table, so it must never change.
    """
    table = pd.DataFrame(
        {
            "trace": [0, 0, 1, 2, 3, 4],
            "station": ["00066", "00066", "NA", "=1+1", "IV.ÉTNA.00", "-5"],
            "phase": list("PSPPSP"),
            "sample": [10, 250, 3_000_000_000, 7, 8, 9],
            "time": pd.to_datetime(1_704_067_259_999_999_999 + np.arange(6) * 1_000_000_007, utc=True),
            "score": [0.1 + 0.2, 1.0, 0.0, 0.5, 1 / 3, 0.9],
            "uncertainty": [0.01, 0.02, np.nan, 0.04, 0.05, 0.06],
            "snr": [20.0, -3.5, np.inf, np.nan, 6.0, 7.0],
            "amplitude": [1e-15, 1e9, 3.0, np.nan, 5.0, 6.0],
            "polarity": [1, 0, -1, 0, 0, 1],
            "back_azimuth": [359.5] + [np.nan] * 5,
            "method": "auto",
        }
    )
    table = table.astype({name: COLUMNS[name] for name in table})
    table["distance"] = [0.0, 0.0, 10.0, 20.0, 30.0, 40.0]
    table["cable"] = ["007", "007", "008", "009", "010", "011"]
    table.attrs = {
        "backend": "native",
        "method": "auto",
        "parameters": {"band": [1.0, 20.0]},
        "version": "0.1.0",
    }
    return table


def as_picks(onsets):
    """Generated onsets with the columns that a picker would add."""
    return onsets.drop(columns="event").assign(score=0.9, uncertainty=0.05, amplitude=1e-6)
