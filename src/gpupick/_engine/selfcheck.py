"""Checking a backend against NumPy before it is trusted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpupick._engine.memory import Resources
from gpupick._engine.plan import Plan
from gpupick._engine.recording import Recording
from gpupick._engine.settling import settled_on_recording
from gpupick.pickers._registry import make_picker

# No multiple of any vector, and more than one block of threads.
N_TRACES = 70
_SECONDS, _FIRST_ONSET_S = 40, 18
_SPACING_M, _SLOWNESS_S_PER_M = 10, 2e-4
# Rounding may move a near tie by a sample or two; a faulty kernel does far more.
_TOLERANCE_S = 0.02
_LEAST_AGREEMENT = 0.95
_AMPLE_BYTES = 2**32


@dataclass(frozen=True)
class Trial:
    """Noise with one arrival on each trace. It serves as the `Samples` of its own recording."""

    name: str
    mode: str
    rate: float
    x: np.ndarray  # (trace, component, time)
    time_major: bool = False  # as a fibre is, whose traces have a distance

    @property
    def shape(self) -> Any:
        return self.x.shape

    @property
    def dtype(self) -> np.dtype:
        return self.x.dtype

    def spans(self) -> list[tuple[int, int]]:
        return [(0, self.x.shape[2])]

    def cut(self, traces: slice, times: slice) -> np.ndarray:
        return self.x[traces, :, times]

    def fingerprint(self) -> str:
        return self.name

    def picks(self, backend: str, method: str) -> np.ndarray:
        """Rows of trace, phase and sample, made by the tasks of a real job."""
        traces = pd.DataFrame(
            {"station": "", "start": pd.Timestamp(0), "first_sample": 0}, range(len(self.x))
        )
        if self.time_major:
            traces["distance"] = float(_SPACING_M) * traces.index
        recording = Recording(self, self.rate, traces)
        plan = Plan.of(
            0, recording, settled_on_recording(make_picker(method, {}), recording, self.mode), self.mode
        )
        tasks = plan.tasks(plan.parts_left(), Resources(backend, 1, _AMPLE_BYTES, _AMPLE_BYTES), self.x.size)
        return np.concatenate([task(samples).found.rows for task, samples in tasks])


def trials(method: str, n_traces: int) -> Iterator[Trial]:
    """Both modes, on stations and on a fibre. Between them they have a gap, counts, and a high rate."""
    stations = _arrivals(n_traces, 100, (30, 10, 10))
    stations[0, :, 500:700] = np.nan
    yield Trial("stations in event mode", "event", 100, stations)
    yield Trial("stations in continuous mode", "continuous", 100, stations)
    if not make_picker(method, {}).needs_horizontals:
        for mode, rate in [("event", 100), ("continuous", 1000)]:
            counts = np.asfortranarray(100 * _arrivals(n_traces, rate, (30,)), np.float32).astype(np.int16)
            yield Trial(f"a fibre at {rate} Hz in {mode} mode", mode, rate, counts, time_major=True)


def mismatch(backend: str, methods: tuple[str, ...]) -> str:
    """How a backend's picks differ from NumPy's, or an empty string if they do not."""
    for method in methods:
        for trial in trials(method, N_TRACES):
            expected = trial.picks("numpy", method)
            try:
                found = trial.picks(backend, method)
            except Exception as failure:  # Compilers and drivers raise types of their own.
                return f"{method} failed on {trial.name}: {type(failure).__name__}: {failure}"
            n_picks, n_alike = max(len(found), len(expected)), _n_alike(found, expected, trial.rate)
            if n_alike < _LEAST_AGREEMENT * n_picks:
                return (
                    f"{method} differs from NumPy in {n_picks - n_alike} of {n_picks} picks on {trial.name}"
                )
    return ""


def _n_alike(found: np.ndarray, expected: np.ndarray, rate: float) -> int:
    is_near = np.abs(found["sample"] - expected["sample"][:, None]) <= _TOLERANCE_S * rate
    for name in ("trace", "phase"):
        is_near &= found[name] == expected[name][:, None]
    return int(is_near.any(axis=1).sum())


def _arrivals(n_traces: int, rate: float, amplitudes: tuple[float, ...]) -> np.ndarray:
    """A decaying 6 Hz wave that crosses the traces, on noise of unit size."""
    onsets = _FIRST_ONSET_S + _SLOWNESS_S_PER_M * _SPACING_M * np.arange(n_traces)
    since = np.maximum(np.arange(_SECONDS * rate) / rate - onsets[:, None, None], 0).astype(np.float32)
    arrival = np.sin(12 * np.pi * since) * np.exp(-since) * np.array(amplitudes, np.float32)[:, None]
    return arrival + np.random.default_rng(0).standard_normal(arrival.shape, np.float32)
