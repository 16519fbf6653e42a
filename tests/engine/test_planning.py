"""How work is cut up: lazily, within memory, and without reading anything many times."""

import threading
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest
from dask.blockwise import Blockwise
from hypothesis import given, settings
from hypothesis import strategies as st
from support.archives import trace, write_prodml, write_traces
from support.jobs import RATE, assert_finds, lanes_of, pick_spikes, shrink_tasks, spiky, watch_tasks
from support.signals import quakes

import gpupick
from gpupick._engine import plan
from gpupick._engine.blocks import Work
from gpupick._engine.memory import cgroup_limits
from gpupick._engine.parts import Part, remaining
from gpupick._io.arrays import ArraySamples

DATA, SPIKES = spiky()
YEAR = 365 * 86400

ranges = st.tuples(st.integers(0, 11), st.integers(1, 12)).map(lambda x: range(x[0], min(sum(x), 12)))


@settings(derandomize=True, deadline=None)
@given(st.lists(ranges, max_size=3), st.lists(st.builds(Part, ranges, ranges), max_size=8))
def test_what_remains_is_each_undone_lane_once(stretches, done):
    wanted = set(lanes_of(Part(range(12), stretch) for stretch in stretches))
    assert lanes_of(remaining(range(12), stretches, done)) == sorted(wanted - set(lanes_of(done)))


@settings(derandomize=True, deadline=None)
@given(*[st.integers(1, 90)] * 4, st.integers(0, 4))
def test_parts_cover_the_whole_and_fit_in_memory(n_traces, n_segments, n_lanes, most, halo):
    whole = Part(range(3, 3 + n_traces), range(5, 5 + n_segments))
    parts = list(whole.wide(n_lanes, most, halo))
    assert lanes_of(parts) == lanes_of([whole])
    assert max((len(x.traces) + 2 * halo) * len(x.segments) for x in parts) <= max(most, 1 + 2 * halo)


@pytest.mark.parametrize("shape", [(512, 6016), (1, 2_000_000)])
def test_threads_get_equal_shares_of_views_onto_an_array(monkeypatch, shape):
    data = np.resize(DATA, shape)
    parts, pick, viewed = watch_tasks(monkeypatch), Work.pick, []
    monkeypatch.setattr(ArraySamples, "fingerprint", None)
    monkeypatch.setattr(
        Work, "pick", lambda w, x, *a: viewed.append(np.may_share_memory(x, data)) or pick(w, x, *a)
    )
    with dask.config.set(num_workers=2):
        gpupick.pick(data, "sta_lta", sampling_rate=RATE)
    sizes = [part.n_lanes for part in parts]
    assert len(sizes) % 2 == 0
    assert max(sizes) <= 1.5 * min(sizes)
    assert all(viewed)


@pytest.mark.parametrize(("setting", "in_caller"), [({"num_workers": 1}, True), ({"num_workers": 2}, False)])
def test_the_number_of_threads_is_dasks(monkeypatch, setting, in_caller):
    shrink_tasks(monkeypatch)
    threads, pick = set(), Work.pick
    monkeypatch.setattr(Work, "pick", lambda *a: threads.add(threading.current_thread()) or pick(*a))
    with dask.config.set(setting):
        pick_spikes(DATA)
    assert (threads == {threading.current_thread()}) == in_caller
    assert len(threads) <= setting["num_workers"]


def counting(data, chunks):
    """A dask array, and how often each of its chunks has been computed."""
    computed = Counter()

    def counted(chunk, block_id):
        computed[block_id] += 1
        return chunk

    return da.from_array(data, chunks, name=False).map_blocks(counted, meta=data[:0, :0]), computed


@pytest.mark.parametrize("reach", [0, 2])
@pytest.mark.parametrize("chunks", [(1, -1), (-1, 1500), (16, 9000)], ids=str)
def test_chunks_are_computed_about_once(monkeypatch, chunks, reach):
    shrink_tasks(monkeypatch)
    data, spikes = spiky(48, 120_000)
    lazy, computed = counting(data, chunks)
    with dask.config.set(scheduler="synchronous"):
        assert len(pick_spikes(lazy, reach)) == spikes.sum()
    assert computed.total() <= 1.5 * lazy.npartitions


@pytest.mark.parametrize("reach", [0, 1])
def test_wide_short_chunks_are_computed_a_few_times_to_save_memory(monkeypatch, reach):
    shrink_tasks(monkeypatch, task=2**15)
    monkeypatch.setattr(plan, "_HELD_BYTES", 1)
    data, spikes = spiky(128, 4000)
    lazy, computed = counting(data, (-1, 500))
    assert_finds(pick_spikes(lazy, reach), spikes, reach)
    assert set(computed.values()) == {4}


def test_a_month_of_das_starts_without_its_whole_graph(monkeypatch):
    month = da.ones((10_000, 30 * 86400 * 100), np.float32, chunks=(1024, 16_384))
    parts, sizes, cull = watch_tasks(monkeypatch, interrupt_after=1), [], Blockwise._cull
    monkeypatch.setattr(
        Blockwise, "_cull", lambda layer, blocks: sizes.append(len(blocks)) or cull(layer, blocks)
    )
    with dask.config.set(scheduler="synchronous"), pytest.raises(KeyboardInterrupt):
        gpupick.pick(month, "sta_lta", sampling_rate=RATE)
    assert len(parts) == 1
    assert 0 < sum(sizes) < month.npartitions / 100
    assert not month.dask.layers[month.name].is_materialized()


@pytest.mark.parametrize(("memory", "n_bands"), [("1GB", 1), ("1.5MB", 3)])
def test_time_major_files_are_read_as_wide_as_memory_allows(monkeypatch, tmp_path, memory, n_bands):
    shrink_tasks(monkeypatch, task=2**13)
    data, spikes = spiky(96)
    write_prodml(tmp_path / "fibre.h5", data)
    parts = watch_tasks(monkeypatch)
    with dask.config.set({"gpupick.memory": memory, "num_workers": 1}):
        assert_finds(pick_spikes(tmp_path), spikes)
    assert len({part.traces for part in parts}) == n_bands


def lanes_picked_with(monkeypatch, memory):
    """Of 200 traces, each of which needs 16 on either side."""
    sizes, pick = [], Work.pick
    monkeypatch.setattr(
        Work, "pick", lambda w, x, part, *a: sizes.append(len(x) * len(part)) or pick(w, x, part, *a)
    )
    data, spikes = spiky(200, 2000)
    with dask.config.set({"gpupick.memory": memory, "num_workers": 8}):
        assert_finds(pick_spikes(data, 16), spikes, 16)
    return sum(sizes)


def test_tight_memory_costs_threads_before_it_repeats_work(monkeypatch):
    assert lanes_picked_with(monkeypatch, "48MB") <= 2.5 * 200


def test_memory_too_tight_for_the_neighbours_is_named(monkeypatch):
    with pytest.warns(gpupick.GpupickWarning, match="most of the work is repeated"):
        lanes_picked_with(monkeypatch, "10MB")


@pytest.fixture
def years_apart(tmp_path):
    samples = quakes([30.0], duration=60)[0, 0]
    for year in (0, 5):
        write_traces(tmp_path / f"{year}.mseed", trace(samples, at=year * YEAR))
    return tmp_path


def test_time_between_files_costs_nothing(monkeypatch, years_apart):
    parts = watch_tasks(monkeypatch)
    picks = gpupick.pick(years_apart, "swt_kurtosis")
    np.testing.assert_allclose(picks["sample"] / RATE, [30, 5 * YEAR + 30], rtol=0, atol=0.2)
    assert len(lanes_of(parts)) <= 4


def test_an_event_of_a_year_is_refused_at_once():
    year = da.zeros((2, YEAR * 100), np.float32, chunks=(1, 10**7))
    with pytest.raises(gpupick.GpupickError, match=r"each trace whole.*would need .* use continuous mode"):
        gpupick.pick(year, sampling_rate=RATE, mode="event")


def test_segments_too_long_for_memory_are_refused_at_once():
    year = da.zeros((2, YEAR * 100), np.float32, chunks=(1, 10**7))
    with pytest.raises(gpupick.GpupickError, match=r"would need .* raise the band's lower corner"):
        gpupick.pick(year, "sta_lta", sampling_rate=RATE, band=(1e-6, 10))


def test_fewer_threads_run_if_memory_holds_no_more(monkeypatch):
    threads, pick = set(), Work.pick
    monkeypatch.setattr(Work, "pick", lambda *a: threads.add(threading.current_thread()) or pick(*a))
    with dask.config.set({"gpupick.memory": "4MB", "num_workers": 8}):
        assert_finds(pick_spikes(DATA, mode="event", backend="native"), SPIKES)
    assert len(threads) == 1


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [
        ("0::/slurm/job/step", "", "memory.max"),
        ("4:memory:/slurm/job/step", "memory", "memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_batch_job_is_found(tmp_path, line, folder, name):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"{line}\n3:cpu:/\n")
    step = tmp_path / "sys/fs/cgroup" / folder / "slurm/job/step"
    step.mkdir(parents=True)
    (step / name).write_text("max\n")
    (step.parent / name).write_text("4000000000\n")
    assert cgroup_limits(tmp_path) == [4 * 10**9]


@pytest.mark.parametrize(
    ("setting", "message"),
    [({"gpupick.memory": "lots"}, "such as 4GB"), ({"scheduler": "treads"}, "threads")],
)
def test_wrong_dask_settings_are_explained(setting, message):
    with dask.config.set(setting), pytest.raises(gpupick.GpupickError, match=message):
        pick_spikes(DATA)
