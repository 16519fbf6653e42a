"""Jobs on a real cluster of separate processes, on loopback."""

import ipaddress
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import psutil
import pytest
from support.archives import write_prodml
from support.jobs import (
    assert_finds,
    assert_same,
    n_saved,
    pick_spikes,
    shrink_tasks,
    spiky,
    wait_for,
    watch_tasks,
)
from support.signals import quakes

import gpupick
from gpupick._cli import main
from gpupick._engine import cluster, scheduling
from gpupick._engine.memory import Resources
from gpupick._io.assembly.joined import JoinedCut

# The tests share one cluster, which takes seconds to start.
pytestmark = pytest.mark.xdist_group("cluster")

DATA, SPIKES = spiky()


@pytest.fixture(scope="module")
def client():
    with cluster.local_cluster(2, 1) as client:
        yield client


def test_nothing_listens_beyond_loopback(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    hosts = [x.laddr.ip for each in processes for x in each.net_connections() if x.status == "LISTEN"]
    assert len({process.pid for process in processes}) == 3
    assert hosts
    assert all(ipaddress.ip_address(host).is_loopback for host in hosts)


@pytest.mark.parametrize("kind", ["array", "dask", "persisted"])
def test_an_active_client_does_the_work(monkeypatch, client, kind):
    shrink_tasks(monkeypatch)
    monkeypatch.setattr(cluster, "_BATCH_PER_THREAD", 2)
    here = watch_tasks(monkeypatch)
    data = DATA if kind == "array" else da.from_array(DATA, (20, 3000))
    assert_finds(pick_spikes(data.persist() if kind == "persisted" else data, 1), SPIKES, 1)
    assert not here


def test_samples_never_pass_through_the_client(monkeypatch, tmp_path, client):
    write_prodml(tmp_path / "fibre.h5", DATA)
    monkeypatch.setattr(JoinedCut, "read", None)
    assert_finds(pick_spikes(tmp_path), SPIKES)

    def made_elsewhere(block, pid=os.getpid()):  # noqa: B008
        assert os.getpid() != pid
        return spiky()[0]

    lazy = da.empty(DATA.shape, chunks=-1).map_blocks(made_elsewhere, meta=DATA[:0, :0])
    assert_finds(pick_spikes(lazy), SPIKES)


def test_the_workers_choose_the_backend(monkeypatch, client):
    monkeypatch.setattr(scheduling, "choose_backend", None)
    assert pick_spikes(DATA).attrs["backend"] in ("native", "cuda")
    with pytest.raises(gpupick.GpupickError, match="unknown backend"):
        pick_spikes(DATA, backend="opencl")


def test_the_workers_memory_sets_the_limit(client):
    limit = min(client.run(lambda dask_worker: dask_worker.memory_manager.memory_limit).values())
    assert cluster.Cluster.of(client, "numpy").resources == Resources("numpy", 2, limit)
    with pytest.raises(gpupick.GpupickError, match="of a worker"):
        pick_spikes(da.zeros((2, limit // 4), chunks=(1, 10**8)), mode="event", backend="numpy")


def test_a_task_may_pick_without_blocking_its_cluster(client):
    for picks in client.gather([client.submit(pick_spikes, DATA[:4], pure=False) for _ in range(2)]):
        assert_finds(picks, SPIKES[:4])


def test_the_command_takes_a_schedulers_address(monkeypatch, tmp_path, client):
    path = write_prodml(tmp_path / "fibre.h5", quakes([20.0, 21.0])[:, 0])
    with dask.config.set(scheduler="synchronous"):
        expected = gpupick.pick(path)
    here, output = watch_tasks(monkeypatch), tmp_path / "picks.parquet"
    assert main(["pick", str(path), "-o", str(output), "--scheduler", client.scheduler.address]) == 0
    assert_same(gpupick.read_picks(output), expected)
    assert not here


def test_a_worker_killed_in_mid_run_changes_no_pick(monkeypatch, tmp_path, client):
    shrink_tasks(monkeypatch)
    checkpoint, waiting, go_on = tmp_path / "job", tmp_path / "waiting", tmp_path / "go on"
    monkeypatch.setattr(cluster, "_BATCH_PER_THREAD", 1)

    def held_back(block):
        while n_saved(checkpoint) and not go_on.exists():
            waiting.touch()
            time.sleep(0.02)
        return block

    lazy = da.from_array(DATA, (-1, 3000)).map_blocks(held_back, meta=DATA[:0, :0])
    pids = client.run(os.getpid)
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(pick_spikes, lazy, 3, checkpoint=checkpoint)
        try:
            wait_for(lambda: job.done() or waiting.exists())
            busy = max(client.processing().items(), key=lambda item: len(item[1]))[0]
            os.kill(pids[busy], signal.SIGKILL)
        finally:
            go_on.touch()
        assert_finds(job.result(), SPIKES, 3)
    assert busy not in client.nthreads()
