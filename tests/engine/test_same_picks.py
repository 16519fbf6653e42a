"""Neither chunks, task sizes, schedulers nor workers change a pick."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import dask
import dask.array as da
import numpy as np
import pytest
from support.archives import trace, write_prodml, write_traces
from support.jobs import RATE, assert_finds, assert_same, pick_spikes, shrink_tasks, spiky, watch_tasks
from support.signals import quakes

import gpupick

DATA, SPIKES = spiky()


@pytest.fixture(params=[0, 3], ids=["alone", "neighbours"])
def reach(request):
    return request.param


@pytest.mark.parametrize(
    "chunks",
    [-1, (1, -1), (-1, 997), (7, 2048), (16, 20_000), ((1, 0, 41, 3), (5, 0, 19_000, 1006))],
    ids=str,
)
def test_any_chunks_lose_and_double_nothing(monkeypatch, chunks, reach):
    shrink_tasks(monkeypatch)
    assert_finds(pick_spikes(da.from_array(DATA, chunks), reach), SPIKES, reach)


@pytest.mark.parametrize("memory", ["4MB", "20MB", "64GB"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.filterwarnings("ignore:.*work is repeated")
def test_any_amount_of_memory(memory, order, reach):
    with dask.config.set({"gpupick.memory": memory}):
        assert_finds(pick_spikes(np.asarray(DATA, order=order), reach), SPIKES, reach)


def test_neighbours_may_be_all_the_traces(monkeypatch):
    shrink_tasks(monkeypatch)
    assert_finds(pick_spikes(da.from_array(DATA, (4, 5000)), reach=60), SPIKES, 60)


@pytest.mark.parametrize("memory", ["4MB", "64GB"])
@pytest.mark.filterwarnings("ignore:.*work is repeated")
def test_time_major_files_of_any_length(monkeypatch, tmp_path, memory, reach):
    shrink_tasks(monkeypatch)
    for start, stop in pairwise([0, 700, 9000, 9013, DATA.shape[1]]):
        write_prodml(tmp_path / f"{start}.h5", DATA[:, start:stop], at=start / RATE)
    with dask.config.set({"gpupick.memory": memory}):
        assert_finds(pick_spikes(tmp_path, reach), SPIKES, reach)


def test_a_file_for_each_trace(monkeypatch, tmp_path, reach):
    shrink_tasks(monkeypatch)
    for row, samples in enumerate(DATA):
        write_traces(tmp_path / f"{row}.mseed", trace(samples, f"XX.S{row:02}..HHZ"))
    assert_finds(pick_spikes(tmp_path, reach), SPIKES, reach)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "settings", [{"scheduler": "synchronous"}, {"num_workers": 1}, {"num_workers": 5}], ids=str
)
def test_any_scheduler_with_a_real_picker(monkeypatch, settings, lazy):
    p_times = [[25.0 + trace, 140.0, 287.0] for trace in range(5)]
    data = quakes(p_times, duration=300.01)
    expected = gpupick.pick(data, sampling_rate=RATE)
    shrink_tasks(monkeypatch)
    with dask.config.set(settings):
        # The last event lies in a last, partial chunk, and the cut before it is within the first's P wave.
        chunked = da.from_array(data, (2, 1, (2505, 11_500, 14_500, 1496)))
        picks = gpupick.pick(chunked if lazy else data, sampling_rate=RATE)
    assert_same(picks, expected)
    np.testing.assert_allclose(picks.query("phase == 'P' and sample > 28_650")["sample"][:1], 28_700, atol=20)


def test_processes(monkeypatch):
    shrink_tasks(monkeypatch)
    here = watch_tasks(monkeypatch)
    with dask.config.set(scheduler="processes", num_workers=1):
        assert_finds(pick_spikes(DATA, 3), SPIKES, 3)
    assert not here


def test_an_executor_as_scheduler(monkeypatch):
    shrink_tasks(monkeypatch)
    with ThreadPoolExecutor(3) as pool, dask.config.set(scheduler=pool):
        assert_finds(pick_spikes(DATA), SPIKES)
        assert pool._threads


def test_a_scheduler_function_that_ignores_callbacks():
    calls = []

    def get(graph, keys, **_):
        calls.append(keys)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=get):
        assert_finds(pick_spikes(DATA), SPIKES)
    assert calls


@pytest.mark.parametrize("uneven", [False, True])
def test_the_default_picker_with_its_neighbours(monkeypatch, uneven):
    lazy, _ = gpupick.synthetic.das_section(150, 60, snr=8, chunks=(23, 2500))
    if uneven:
        lazy = lazy.assign_coords(distance=("trace", np.cumsum(np.linspace(4, 30, 150))))
    with dask.config.set(num_workers=1):
        expected = gpupick.pick(lazy.compute(), neighbors=4)
    shrink_tasks(monkeypatch)
    assert_same(gpupick.pick(lazy, neighbors=4), expected)
