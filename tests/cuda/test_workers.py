"""Several processes and several GPUs."""

import sys
from types import SimpleNamespace

import dask
import distributed
import pytest
from pandas.testing import assert_frame_equal
from support.signals import quakes

import gpupick
from gpupick._engine import cluster, devices
from gpupick._engine.devices import Gpu, Share


def gpus(machine, *places):
    return tuple(Gpu(index, (machine, place)) for index, place in enumerate(places))


@pytest.mark.parametrize(
    ("seen", "expected"),
    [
        ([gpus("a", "x")] * 4, [Share(0, 4)] * 4),
        ([gpus("a", "x", "y")] * 3, [Share(0, 2), Share(1, 1), Share(0, 2)]),
        ([gpus("a", "x", "y"), gpus("a", "y", "x")], [Share(0, 1)] * 2),
        ([gpus("a", "x"), gpus("b", "x"), ()], [Share(0, 1)] * 2),
    ],
    ids=["one GPU", "two GPUs", "as dask-cuda orders them", "two machines and a worker without"],
)
def test_processes_spread_over_the_gpus_and_share_their_memory(seen, expected):
    assert list(devices.shared_out(dict(enumerate(seen))).values()) == expected


def test_workers_pick_on_the_gpus_that_they_are_given_and_free_them(standin, cupy, monkeypatch):
    """Two workers in this process are taken for the second of two processes on a machine."""
    shared_out = devices.shared_out
    monkeypatch.setattr(
        devices, "shared_out", lambda seen: shared_out({"another": next(iter(seen.values())), **seen})
    )
    standin.memory_limit, x = 10**8, quakes([20.0, 22.0], duration=35)
    cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)
    expected = gpupick.pick(x, "sta_lta", sampling_rate=100, backend="native")
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=2, scheduler_kwargs={"dashboard": False}, **loopback):
        assert_frame_equal(gpupick.pick(x, "sta_lta", sampling_rate=100, backend="cuda"), expected)
    assert {launch.device for launch in standin.work} == {1}
    assert standin.bytes_in_use < x.nbytes / 10


def test_a_worker_plans_with_its_share_of_a_gpu(standin, monkeypatch):
    worker = SimpleNamespace(
        state=SimpleNamespace(nthreads=1), memory_manager=SimpleNamespace(memory_limit=10**9)
    )
    monkeypatch.setattr(distributed, "get_worker", lambda: worker)
    standin.memory_limit = 10**9
    assert cluster._offer("cuda", "auto", {cluster._process(): Share(0, 4)}).device_memory == 200_000_000


@pytest.fixture
def dask_cuda(monkeypatch):
    """One with four GPUs, whose cluster raises the settings that it is started with."""

    def start(**settings):
        raise InterruptedError(settings)

    monkeypatch.setitem(sys.modules, "dask_cuda", SimpleNamespace(LocalCUDACluster=start))
    monkeypatch.setitem(sys.modules, "dask_cuda.utils", SimpleNamespace(get_n_gpus=lambda: 4))


@pytest.mark.parametrize(("n_asked", "n_workers"), [(None, 4), (2, 2)])
def test_gpus_start_dask_cuda_on_loopback_within_the_memory_setting(dask_cuda, n_asked, n_workers):
    with (
        dask.config.set({"gpupick.memory": "8GB"}),
        pytest.raises(InterruptedError) as started,
        cluster.local_cluster(n_asked, None, gpus=True),
    ):
        pass
    settings = started.value.args[0]
    assert (settings["host"], settings["dashboard_address"]) == ("127.0.0.1", None)
    assert (settings["n_workers"], settings["memory_limit"]) == (n_workers, 8 * 10**9 // n_workers)


def test_more_workers_than_gpus_are_refused(dask_cuda):
    with pytest.raises(gpupick.GpupickError, match="there are 4"), cluster.local_cluster(5, 1, True):
        pass


def test_without_dask_cuda_the_error_names_its_extras(monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_cuda", None)
    with (
        pytest.raises(gpupick.GpupickError, match=r"dask-cuda\[cu12\].*cu13"),
        cluster.local_cluster(1, 1, True),
    ):
        pass
