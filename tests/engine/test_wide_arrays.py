"""Arrays too wide to hold are decimated as they are read, after any steps along the fibre."""

from itertools import pairwise

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.archives import write_prodml
from support.jobs import assert_finds, assert_same, pick_spikes, spiky
from support.released_jobs import arrivals
from support.signals import noise

import gpupick
from gpupick._engine import piecewise, plan, waveforms
from gpupick._engine.blocks import Work
from gpupick._engine.fibre import FibreSteps
from gpupick._engine.patchwork import Patchwork
from gpupick._io.views.dataarray import timed_array
from gpupick._kernels import cuda, to_host, using

RATE = 500.0
P_TIMES = np.array([[20.0, 71.0]]) + 0.01 * np.arange(40)[:, None]
DATA = np.asfortranarray(arrivals(P_TIMES, 90, RATE)[:, 0])
COLUMNS = ["trace", "phase", "sample", "score", "snr", "amplitude", "polarity"]


def picked(data, **options):
    if isinstance(data, np.ndarray | da.Array):
        data = timed_array(data, RATE, columns={"distance": 10.0 * np.arange(len(data))})
    return gpupick.pick(data, **options)[COLUMNS]


@pytest.fixture
def largest_read(monkeypatch):
    """Makes small data too large to hold, and keeps the size of every array that pieces are joined to."""
    for module in (piecewise, waveforms):
        monkeypatch.setattr(module, "SAMPLES_AT_ONCE", 2**17)
    monkeypatch.setattr(plan, "_HELD_BYTES", 1)
    sizes, join = [], Patchwork.__getitem__

    def watched(patchwork, index):
        assert patchwork.is_unread
        joined = join(patchwork, index)
        sizes.append(joined.size)
        return joined

    monkeypatch.setattr(Patchwork, "__getitem__", watched)
    return sizes


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"neighbors": 0},
        {"strain_rate": True, "remove_common_mode": True},
        {"method": "sta_lta", "strain_rate": True},
    ],
    ids=str,
)
def test_chunks_that_are_never_held_together_give_the_same_picks(monkeypatch, largest_read, options):
    monkeypatch.setattr(piecewise, "_PICKING_BYTES", 10**7)
    assert_same(picked(da.from_array(DATA, (25, 3001)), **options), picked(DATA, **options))
    assert max(largest_read) < DATA.size / 4


def test_files_that_are_never_held_together_give_the_same_picks(largest_read, tmp_path):
    for start, stop in pairwise([0, 10_007, 35_600, DATA.shape[1]]):
        write_prodml(tmp_path / f"{start}.h5", DATA[:, start:stop], at=start / RATE, rate=RATE, spacing=10.0)
    assert_same(picked(tmp_path), picked(gpupick.open(tmp_path).compute()))
    assert max(largest_read) < DATA.size / 4


def test_chunks_that_share_their_making_are_not_made_one_by_one(monkeypatch):
    monkeypatch.setattr(plan, "_HELD_BYTES", 1)
    calls = []
    made = dask.delayed(lambda: calls.append(None) or DATA)()
    assert_same(picked(da.from_delayed(made, DATA.shape, DATA.dtype).rechunk((-1, 3001))), picked(DATA))
    assert len(calls) <= plan._MOST_PASSES


def test_measures_are_taken_at_the_full_rate(backend):
    since = np.arange(30_000) / 1000 - 20
    swings = (
        (since >= 0) * np.exp(-np.abs(since)) * (np.sin(16 * np.pi * since) + np.sin(500 * np.pi * since))
    )
    samples = (noise(2, 30_000) + 10**5 - 1000 * swings).astype(np.int32)
    picks = gpupick.pick(samples, sampling_rate=1000, mode="event", backend=backend).query("phase == 'P'")
    assert_allclose(picks["amplitude"], 1000 * np.abs(swings).max(), rtol=0.01)
    assert picks["polarity"].tolist() == [-1, -1]


def test_neighbours_as_many_as_the_traces_are_picked_once(monkeypatch):
    sizes, prepare = [], Work.prepare
    monkeypatch.setattr(
        Work, "prepare", lambda w, x, part: sizes.append(len(x.traces)) or prepare(w, x, part)
    )
    data, spikes = spiky(200, 2000)
    with dask.config.set({"gpupick.memory": "80MB", "num_workers": 2}):
        assert_finds(pick_spikes(data, 1000), spikes, 1000)
    assert sizes == [200]


@pytest.mark.parametrize("dtype", [np.int16, np.float32, np.int32])
def test_steps_along_a_fibre_are_a_gradient_and_a_median(backend, dtype):
    samples, distance = (1000 * noise(21, 1, 50)).astype(dtype), 2.0 * np.arange(21)
    samples[samples == 0], samples[7] = 1, 0
    live = samples[:, 0].astype(float)
    gradient = np.concatenate([np.gradient(live[:7], 2, axis=0), np.gradient(live[8:], 2, axis=0)])
    expected = np.insert(gradient - np.sort(gradient, axis=0)[10], 7, 0, axis=0)
    steps = FibreSteps(21, distance, True, np.zeros((1, 21)))
    with using(backend):
        result = steps(cuda.upload(samples) if backend == "cuda" else samples, range(3, 21))
    assert_allclose(to_host(result)[:, 0], expected[3:], atol=1e-3)
