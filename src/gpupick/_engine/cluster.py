"""Running tasks on a `distributed` cluster, and starting one on this machine."""

import logging
import os
import pkgutil
import platform
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gpupick._engine import devices
from gpupick._engine.backend_choice import choose_backend
from gpupick._engine.graphs import batches
from gpupick._engine.memory import Resources, host_memory
from gpupick._engine.tasks import Done, Task
from gpupick._errors import GpupickError, MissingExtraError, require
from gpupick._kernels import cuda
from gpupick._kernels.backends import BACKENDS, best_on_cpu
from gpupick._version import __version__

distributed = require("distributed", "cluster", "running on a cluster")

# The next batch is sent when half as many tasks are left, so the workers never wait.
_BATCH_PER_THREAD = 16
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Cluster:
    client: Any
    resources: Resources

    @classmethod
    def of(cls, client: Any, backend: str | None, method: str = "auto") -> "Cluster":
        """Asks the workers what they have. The client's own machine may be of another kind.

        A `backend` of None stands for the best on their CPUs.
        """
        # With no worker yet, a task that any may run makes an adaptive cluster start one.
        places = list(client.nthreads()) or [None]

        def answers(*question: Any) -> list[Any]:
            options = {"pure": False, "priority": 1}
            asked = [
                client.submit(*question, workers=place, allow_other_workers=bool(place), **options)
                for place in places
            ]
            with _explained():
                return client.gather(asked)

        # This question is the standard library's, since another release may lack those that follow.
        if other := set(answers(pkgutil.resolve_name, "gpupick:__version__")) - {__version__}:
            raise GpupickError(
                f"a worker has gpupick {other.pop()} and this is {__version__}; install one for all"
            )
        shares = devices.shared_out(dict(answers(_gpus_seen))) if backend in ("auto", "cuda") else {}
        offers = answers(partial(_offer, backend, method, shares))
        shared = Resources(
            max((offer.backend for offer in offers), key=BACKENDS.index),
            sum(offer.n_threads for offer in offers),
            min(offer.memory for offer in offers),
            min(offer.device_memory for offer in offers),
        )
        return cls(client, shared)

    def run(self, tasks: Iterable[tuple[Task, Any]], on_done: Callable[[Done], None]) -> None:
        running: set[Any] = set()
        finished = distributed.as_completed(loop=self.client.loop)

        def collect_until(n_left: int) -> None:
            while len(running) > n_left:
                futures = finished.next_batch()
                for done in self.client.gather(futures):
                    on_done(done)
                running.difference_update(futures)

        try:
            with _explained():
                for graph, keys in batches(tasks, self._batch_size):
                    futures = self._submit(graph, keys)
                    running.update(futures)
                    finished.update(futures)
                    collect_until(len(keys) // 2)
                collect_until(0)
        finally:
            for future in running:
                future.release()
            if self.resources.backend == "cuda":
                # Workers outlive the job, and a cluster that has gone needs no clearing up.
                with suppress(Exception):
                    self.client.run(cuda.give_memory_back, on_error="ignore")

    def _batch_size(self) -> int:
        return _BATCH_PER_THREAD * max(sum(self.client.nthreads().values()), 2)

    def _submit(self, graph: dict[Any, Any], keys: list[Any]) -> list[Any]:
        with warnings.catch_warnings():
            # An array in the client's memory has to travel. In the graph it outlives a lost worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.get(graph, keys, sync=False, fifo_timeout="0ms")


def _process() -> tuple[str, int]:
    """Workers in one process share its GPU, with its streams and its pool."""
    return platform.node(), os.getpid()


def _gpus_seen() -> tuple[Hashable, tuple[devices.Gpu, ...]]:
    """Runs on a worker."""
    return _process(), devices.visible()


def _offer(backend: str | None, method: str, shares: dict[Hashable, devices.Share]) -> Resources:
    """Runs on a worker, whose tasks from now on go to the GPU that it has a share of."""
    worker, share = distributed.get_worker(), shares.get(_process())
    n_threads, on_gpu = worker.state.nthreads, 0
    memory = (worker.memory_manager.memory_limit or host_memory()) // n_threads
    devices.assign(share.device if share else None)
    with devices.selected(None):
        backend = choose_backend(backend, method) if backend else best_on_cpu()
        if backend == "cuda":
            on_gpu = devices.usable_memory(devices.current_device()) // (share.n_processes if share else 1)
    return Resources(backend, n_threads, memory, on_gpu)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker as error:
        raise GpupickError(
            "one task was running on several workers when they died, as happens when they run out of "
            "memory or lack gpupick; see their logs"
        ) from error
    except (CancelledError, distributed.comm.CommClosedError) as error:
        raise GpupickError(f"the cluster cancelled the job or went away: {error}") from error


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`, or of the one that a scheduler file names."""
    where = {"scheduler_file": address} if address.endswith(".json") else {"address": address}
    # A client would wait for the file for ever.
    if "scheduler_file" in where and not Path(address).is_file():
        raise GpupickError(f"the scheduler file {address} does not exist")
    try:
        client = distributed.Client(**where)
    except (OSError, ValueError) as error:
        raise GpupickError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        yield client


@contextmanager
def local_cluster(n_workers: int | None, n_threads: int | None, gpus: bool = False) -> Iterator[Any]:
    """A client of new worker processes, one for each GPU if `gpus`. Nothing listens beyond loopback."""
    settings: dict[str, Any] = {
        "n_workers": n_workers,
        "threads_per_worker": n_threads or (2 if gpus else 1),
        "host": _LOOPBACK,
        "dashboard_address": None,
        # Even without a dashboard the scheduler opens a port for its health check.
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        "silence_logs": logging.ERROR,
    }
    start = distributed.LocalCluster
    if gpus:
        start, settings["n_workers"] = _dask_cuda(n_workers)
    settings["memory_limit"] = host_memory() // (settings["n_workers"] or 1)
    with start(**settings) as cluster, distributed.Client(cluster) as client:
        yield client


def _dask_cuda(n_wanted: int | None) -> tuple[Any, int]:
    """Its class of cluster, and the number of workers."""
    try:
        from dask_cuda import LocalCUDACluster
        from dask_cuda.utils import get_n_gpus
    except ImportError as error:
        raise MissingExtraError(
            f"--gpus needs dask-cuda ({error}): pip install 'dask-cuda[cu12]', or [cu13] for CUDA 13"
        ) from error
    try:
        n_gpus = get_n_gpus()
    except Exception as error:  # NVIDIA's management library has a type for each cause.
        raise GpupickError(f"dask-cuda finds no GPU ({error}); `gpupick doctor` tells more") from error
    if (n_wanted or 1) > n_gpus:
        raise GpupickError(f"--gpus starts one worker for each GPU, and there are {n_gpus}; ask for no more")
    return LocalCUDACluster, n_wanted or n_gpus
