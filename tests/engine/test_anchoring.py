"""Frames and segments follow the clock, so the window that was asked for changes no pick."""

import numpy as np
import pandas as pd
import pytest
from support.jobs import Spikes, assert_finds, spiky
from support.released_jobs import START, arrivals
from support.signals import noise

import gpupick
from gpupick._engine.grid import Grid
from gpupick._engine.job import Job
from gpupick._engine.recording import Recording
from gpupick._io.arrays import ArraySamples, trace_table
from gpupick._io.views.dataarray import timed_array
from gpupick.pickers import Auto, StaLta

# Marginal picks are the ones that other frames would change.
EAGER = Auto(threshold=0.15)


def picked(samples, rate, starts, picker):
    traces = trace_table({"station": [str(row) for row in range(len(samples))]}, starts)
    job = Job.of([Recording(ArraySamples(samples), rate, traces)], [], picker, "continuous")
    return job.run("native").picks


def weak_arrivals(duration, rate, n_traces=4):
    """Strong enough to be picked, and weak enough for the frames to matter."""
    p_times = np.arange(20, duration, 61.37) + np.arange(n_traces)[:, None]
    return arrivals(p_times, duration, rate) + 2 * noise(n_traces, 1, round(duration * rate))


def between(picks, start, stop):
    seconds = (picks["time"].to_numpy("M8[ns]").astype(np.int64) - START) / 1e9
    return picks[(seconds > start) & (seconds < stop)].drop(columns="sample").reset_index(drop=True)


@pytest.mark.parametrize(("picker", "rate"), [(EAGER, 100.0), (EAGER, 250.0), (StaLta(), 40.0)], ids=str)
def test_picks_are_those_of_any_other_window(picker, rate):
    grid = Grid.of(picker, "continuous", rate, 10**9)
    margin = grid.length / rate
    samples, interval = weak_arrivals(3 * margin, rate), round(1e9 / rate)
    whole = picked(samples, rate, START, picker)
    cut = picked(samples[..., 3:-1001], rate, START + 3 * interval, picker)
    inner = (margin, 2 * margin - 30)
    assert len(between(whole, *inner)) > 3
    pd.testing.assert_frame_equal(between(cut, *inner), between(whole, *inner), check_exact=True)
    # A window shorter than a segment has the same frames, and so the same times.
    first, stop = round(33.33 * rate), round(33.33 * rate) + grid.length - 1
    short = picked(samples[..., first:stop], rate, START + first * interval, picker)
    inner = ((first + grid.before) / rate, (stop - grid.after) / rate)
    columns = ["trace", "phase", "time"]
    pd.testing.assert_frame_equal(between(short, *inner)[columns], between(whole, *inner)[columns])


@pytest.mark.parametrize("rate", [100.0, 250.0])
def test_a_trace_is_picked_alike_among_traces_that_start_at_other_times(rate):
    samples = weak_arrivals(1500, rate)
    starts = START + np.array([0, 5_000_000, 123_456_000_000, -86_400_030_000_000])
    together = picked(samples, rate, starts, EAGER)
    for trace in range(4):
        alone = picked(samples[trace : trace + 1], rate, starts[trace], EAGER)
        ours, theirs = (
            x.query(f"{150 * rate} < sample < {1400 * rate}")
            for x in (together.query(f"trace == {trace}"), alone)
        )
        assert len(theirs) > 3
        np.testing.assert_array_equal(ours["sample"], theirs["sample"])


@pytest.mark.parametrize("n_samples", [1500, 20_011])
def test_traces_with_any_starts_lose_and_double_nothing(n_samples):
    data, spikes = spiky(n_samples=n_samples)
    starts = np.random.default_rng(0).integers(-(10**12), 10**12, len(data))
    assert_finds(picked(data[:, None], 100.0, starts, Spikes()), spikes)


@pytest.mark.parametrize("seconds", [3, 60, 1000])
def test_a_record_is_padded_by_its_context_and_not_to_whole_segments(seconds):
    grid = Grid.of(Auto(), "continuous", 100.0, 100 * seconds, np.array([START]))
    n_in_lanes = sum(len(grid.lane(segment)) for segment in range(grid.n_segments))
    assert n_in_lanes / 100 < seconds + grid.n_segments * (sum(Auto()._context(100.0)) + 2)
    assert grid.n_segments == 1 or seconds > 60


@pytest.mark.parametrize("rate", [100.0, 250.0])
def test_curves_are_those_of_any_other_window(monkeypatch, rate):
    monkeypatch.setattr("gpupick._engine.curves._CHUNK_SAMPLES", 1)
    n_lane = Grid.of(Auto(), "continuous", rate, 10**9).length
    samples = weak_arrivals(3 * n_lane / rate, rate, n_traces=1)[:, 0]
    whole, cut = (
        gpupick.characteristic(
            timed_array(samples[:, n:], rate, int(START) + round(n * 1e9 / rate))
        ).to_numpy()
        for n in (0, 3)
    )
    assert np.nanmax(whole) > 0.5
    np.testing.assert_array_equal(cut[..., n_lane - 3 :], whole[..., n_lane:])
