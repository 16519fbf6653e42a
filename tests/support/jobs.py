"""A tiny picker whose answers are known exactly, and the data and spies for tests of whole jobs."""

import time
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

import gpupick
from gpupick._engine import plan
from gpupick._engine.tasks import Task
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Onsets
from gpupick.pickers._settings import Band

RATE = 100.0
# Spikes this far apart are separate arrivals, and the segments of `Spikes` are about 2,048 samples long.
SPACING = 101


class Spikes(Picker):
    """Picks each spike. Its score is the share of the traces within `reach` that have one there too."""

    name: ClassVar[str] = "spikes"

    band: Band = (15.0, 40.0)
    reach: int = 0

    def _pick_continuous(self, block):
        x = block.vertical
        spikes = (x > 20 * np.abs(x[:, ::7]).mean(axis=1, keepdims=True)) & (x > 0.5 * x.max(axis=1)[:, None])
        lane, sample = np.nonzero(spikes)
        votes = np.zeros(len(lane), np.float32)
        for step in range(-self.reach, self.reach + 1):
            there = (lane % block.n_traces + step >= 0) & (lane % block.n_traces + step < block.n_traces)
            votes[there] += spikes[lane[there] + step, sample[there]]
        zeros = np.zeros(len(lane), np.int32)
        score = votes / (2 * self.reach + 1)
        return Onsets(lane.astype(np.int32), sample.astype(np.int32), zeros, score, zeros.astype(np.float32))

    _pick_event = _pick_continuous

    def _curves(self, block):
        return {}

    def _context(self, rate):
        return 1.0, 1.0

    def _shortest(self, rate):
        return 1.0

    @property
    def _trace_context(self):
        return self.reach


def spiky(n_traces=45, n_samples=20_011, seed=0):
    """Faint noise with spikes all along it, and where those are."""
    rng = np.random.default_rng(seed)
    spikes = np.zeros((n_traces, n_samples), bool)
    places = spikes[:, 50:-40:SPACING]
    places[...] = rng.random(places.shape) < 0.4
    return (rng.uniform(1, 2, spikes.shape) + 1e4 * spikes).astype(np.float32), spikes


def assert_finds(picks, spikes, reach=0):
    trace, sample = np.nonzero(spikes)
    votes = [spikes[max(t - reach, 0) : t + reach + 1, s].sum() for t, s in zip(trace, sample, strict=True)]
    np.testing.assert_array_equal(picks["trace"], trace)
    np.testing.assert_array_equal(picks["sample"], sample)
    np.testing.assert_allclose(picks["score"] * (2 * reach + 1), votes, rtol=1e-6)


def pick_spikes(data, reach=0, **options):
    return gpupick.pick(data, Spikes(reach=reach), sampling_rate=RATE, **options)


def assert_same(picks, expected):
    assert len(expected)
    pd.testing.assert_frame_equal(picks, expected, check_exact=True)


def shrink_tasks(monkeypatch, task=2**16, block=2**14):
    """Makes small data into many tasks, of several blocks each."""
    monkeypatch.setattr(plan, "_LARGEST_TASK", task)
    monkeypatch.setattr(plan, "_SMALLEST_TASK", 1)
    monkeypatch.setattr(plan, "_BLOCK_SAMPLES", dict.fromkeys(("numpy", "native"), block))


def watch_tasks(monkeypatch, interrupt_after=None):
    """The list of the parts that tasks in this process go on to finish."""
    parts, call = [], Task.__call__

    def watched(task, samples):
        if len(parts) == interrupt_after:
            raise KeyboardInterrupt
        done = call(task, samples)
        parts.append(task.part)
        return done

    monkeypatch.setattr(Task, "__call__", watched)
    return parts


def lanes_of(parts):
    return sorted((trace, segment) for part in parts for trace in part.traces for segment in part.segments)


def n_saved(checkpoint):
    return Path(checkpoint).read_bytes().count(b'"rows"') if Path(checkpoint).exists() else 0


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
