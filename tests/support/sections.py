"""A small section with a curved P and S, and ways to score picks on it."""

import numpy as np
import xarray as xr
from support.signals import arrival, noise

N_TRACES, RATE = 80, 100
TIMES = np.arange(40 * RATE) / RATE
# A wavefront that curves, and lags by up to 3 samples a trace.
P_TIMES = 12 + np.hypot(np.arange(N_TRACES) - 25, 30) / 40
S_TIMES = P_TIMES * 1.7 - 4


def section(amplitude=12.0, spacing=50.0, seed=0):
    rng = np.random.default_rng(seed)
    waves = [
        arrival(TIMES, p, 8, 1.5, rng) + 3 * arrival(TIMES, s, 5, 2, rng)
        for p, s in zip(P_TIMES, S_TIMES, strict=True)
    ]
    return labelled(noise(N_TRACES, len(TIMES), seed=seed) + amplitude * np.float32(waves), spacing)


def labelled(x, spacing=50.0, rate=RATE):
    distance = ("trace", spacing * np.arange(len(x)))
    return xr.DataArray(x, {"distance": distance}, ("trace", "time"), attrs={"sampling_rate": rate})


def found(picks, phase="P", tolerance=0.15):
    """The traces with a pick of that phase at the true onset."""
    rows = picks[picks["phase"] == phase]
    errors = rows["sample"] / RATE - (P_TIMES if phase == "P" else S_TIMES)[rows["trace"]]
    return set(rows["trace"][errors.abs() <= tolerance])


def share_within(picks, phase, start, stop, rate, n_traces):
    rows = picks[(picks["phase"] == phase) & (picks["sample"] / rate).between(start, stop)]
    return rows["trace"].nunique() / n_traces
