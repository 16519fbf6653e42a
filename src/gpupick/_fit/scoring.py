"""How near a picker comes to a bulletin, in the windows around its picks. `options` are for `pick`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpupick._api import pick
from gpupick._errors import GpupickWarning
from gpupick._fit.bulletin import Windows
from gpupick._schema import PHASES
from gpupick.pickers._station.picker import StationPicker
from gpupick.pickers._station.scale import speed

# Seconds at the default band.
_TOLERANCES_S = (0.1, 0.5)


def residuals(
    picker: StationPicker, windows: Sequence[Windows], options: Mapping[str, Any], withheld: bool
) -> pd.DataFrame:
    """The withheld labels or the others, with `residual`: the seconds to the nearest pick of their phase.

    That is infinite without one. `n_picks` shares out the picks of a window among its labels of their phase.
    """
    tables = [pd.DataFrame({"phase": np.empty(0, int), "residual": np.empty(0), "n_picks": np.empty(0)})]
    for each in windows:
        labels = each.labels[each.labels["central"] & (each.labels["withheld"] == withheld)]
        if labels.empty:
            continue
        chosen, traces = np.unique(labels["window"], return_inverse=True)
        waveforms = each.waveforms[chosen]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GpupickWarning)  # They would name windows, not the user's traces.
            samples = waveforms if waveforms.shape[1] == 3 else waveforms[:, 0]
            picks = pick(samples, picker, sampling_rate=each.rate, progress=False, **options)
        picks = picks.assign(phase=picks["phase"].map(PHASES.index).astype(int))
        found = {key: own.to_numpy() for key, own in picks.groupby(["trace", "phase"])["sample"]}
        labels = labels[["phase", "sample"]].assign(trace=traces)
        lags = [
            found.get((trace, phase), np.empty(0)) - sample
            for phase, sample, trace in labels.itertuples(False)
        ]
        n_labels = labels.groupby(["trace", "phase"])["sample"].transform("size")
        nearest = np.array([min(own, key=abs, default=np.inf) for own in lags])
        tables.append(labels.assign(residual=nearest / each.rate, n_picks=list(map(len, lags)) / n_labels))
    return pd.concat(tables, ignore_index=True)


def scores(picker: StationPicker, windows: Sequence[Windows], options: Mapping[str, Any]) -> pd.DataFrame:
    """One row for each phase, on the withheld picks, with the columns of `FitReport.before`."""
    labels = residuals(picker, windows, options, withheld=True)
    phases = pd.Categorical.from_codes(labels["phase"], PHASES)
    table = (
        labels.groupby(phases, observed=False)["n_picks"]
        .agg(reference="size", picks="sum")
        .round()
        .astype(int)
    )
    for seconds in np.array(_TOLERANCES_S) / speed(picker.band):
        is_near = labels["residual"].abs() <= seconds * (1 + 1e-6)
        table[f"within_{seconds:.2g}s"] = is_near.groupby(phases, observed=False).mean()
    return table.set_axis(pd.Index(PHASES, name="phase"))
