"""Checking a backend against NumPy before it is trusted."""

import numpy as np

from gpupick._engine.blocks import Work
from gpupick.pickers._registry import make_picker

_RATE = 100.0
_N_SAMPLES = 4000
# Rounding may move a near tie by a sample or two; a faulty kernel does far more.
_TOLERANCE = 2
_LEAST_AGREEMENT = 0.95


def trial_traces(n_traces: int) -> np.ndarray:
    """Three components of noise, with a decaying 6 Hz arrival at another time on each trace."""
    rng = np.random.default_rng(0)
    since = np.maximum(np.arange(_N_SAMPLES) / _RATE - rng.uniform(15, 25, (n_traces, 1, 1)), 0)
    arrival = np.sin(12 * np.pi * since) * np.exp(-since) * np.array([[30], [10], [10]])
    return (rng.standard_normal(arrival.shape) + arrival).astype(np.float32)


def trial_picks(backend: str, method: str, traces: np.ndarray) -> np.ndarray:
    picker = make_picker(method, {})
    work = Work.of(traces.shape, _RATE, picker, "event", backend)
    rows = work.pick(traces, range(1)).rows
    samples = np.full((len(traces), 2), -_N_SAMPLES)
    samples[rows["trace"], rows["phase"]] = rows["sample"]
    return samples[:, "PS".index(picker.phases[0])]


def mismatch(backend: str, methods: tuple[str, ...] = ("auto", "swt_kurtosis")) -> str:
    """How a backend's picks differ from NumPy's, or an empty string if they do not."""
    traces = trial_traces(70)  # No multiple of any vector or block.
    for method in methods:
        try:
            error = np.abs(trial_picks(backend, method, traces) - trial_picks("numpy", method, traces))
        except Exception as failure:  # Compilers and drivers raise types of their own.
            return f"{method} failed: {type(failure).__name__}: {failure}"
        if np.mean(error <= _TOLERANCE) < _LEAST_AGREEMENT:
            return f"{method} differs from NumPy on {np.sum(error > _TOLERANCE)} of {len(traces)} test traces"
    return ""
