"""The jobs behind the checkpoints of 0.1.0 in tests/engine. That release wrote them from this file.

Each ran `auto` on the NumPy backend, and was stopped after some of its tasks.
"""

from dataclasses import dataclass

import numpy as np

from gpupick._engine.recording import Recording
from gpupick._io.arrays import ArraySamples, trace_table

START = np.datetime64("2024-03-01T10:17:03.120", "ns").astype(np.int64)


@dataclass(frozen=True, eq=False)
class Named(ArraySamples):
    def fingerprint(self):
        return "as in 0.1.0"


def arrivals(p_times, duration, rate):
    """(trace, 1, time): noise, and a strong 8 Hz arrival at each of a trace's times."""
    times = np.arange(round(duration * rate)) / rate
    samples = np.random.RandomState(0).standard_normal((len(p_times), 1, len(times)))
    for trace, onsets in zip(samples, p_times, strict=True):
        for onset in onsets:
            since = np.maximum(times - onset, 0)
            trace += 40 * np.sin(16 * np.pi * since) * np.exp(-since)
    return samples.astype(np.float32)


def stations():
    """0.1.0 cut it every 300 s. The middle arrival crosses that seam from one trace to the next."""
    p_times = np.array([[100, 300, 500, 800]]) + 0.01 * np.arange(-12, 12)[:, None]
    traces = trace_table({"station": [f"S{trace}" for trace in range(24)]}, START)
    return Recording(Named(arrivals(p_times, 900, 100.0)), 100.0, traces), p_times


def fibre():
    """At 200 Hz, with the default `neighbors` of 0.1.0, which was 20 here."""
    p_times = np.array([[100, 299.9, 500]]) + 0.004 * np.arange(48)[:, None]
    columns = {"station": [str(trace) for trace in range(48)], "distance": 10.0 * np.arange(48)}
    return Recording(Named(arrivals(p_times, 600, 200.0)), 200.0, trace_table(columns, START)), p_times
