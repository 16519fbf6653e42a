"""Running tasks on a `distributed` cluster, and starting one on this machine."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpupick._engine import devices
from gpupick._engine.backend_choice import choose_backend
from gpupick._engine.graphs import batches
from gpupick._engine.memory import Resources, host_memory
from gpupick._engine.tasks import Done, Task
from gpupick._errors import GpupickError, MissingExtraError, require
from gpupick._kernels.backends import BACKENDS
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
    def of(cls, client: Any, backend: str) -> "Cluster":
        """Asks the workers what they have. The client's own machine may be of another kind."""
        # With no worker yet, a task that any may run makes an adaptive cluster start one.
        places = list(client.nthreads()) or [None]
        options = {"pure": False, "priority": 1}
        with _explained():
            asked = [
                client.submit(_offer, backend, workers=place, allow_other_workers=bool(place), **options)
                for place in places
            ]
            versions, offers = zip(*client.gather(asked), strict=True)
        if other := set(versions) - {__version__}:
            raise GpupickError(
                f"a worker has gpupick {other.pop()} and this is {__version__}; install one for all"
            )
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

    def _batch_size(self) -> int:
        return _BATCH_PER_THREAD * max(sum(self.client.nthreads().values()), 2)

    def _submit(self, graph: dict[Any, Any], keys: list[Any]) -> list[Any]:
        with warnings.catch_warnings():
            # An array in the client's memory has to travel. In the graph it outlives a lost worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.get(graph, keys, sync=False, fifo_timeout="0ms")


def _offer(backend: str) -> tuple[str, Resources]:
    """Runs on a worker."""
    worker = distributed.get_worker()
    n_threads, backend = worker.state.nthreads, choose_backend(backend)
    memory = (worker.memory_manager.memory_limit or host_memory()) // n_threads
    on_gpu = devices.usable_memory(devices.current_device()) if backend == "cuda" else 0
    return __version__, Resources(backend, n_threads, memory, on_gpu)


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
    if gpus:
        try:
            from dask_cuda import LocalCUDACluster as start
        except ImportError as error:
            raise MissingExtraError("a cluster of GPUs needs dask-cuda: pip install dask-cuda") from error
    else:
        start, settings["memory_limit"] = distributed.LocalCluster, host_memory() // (n_workers or 1)
    with start(**settings) as cluster, distributed.Client(cluster) as client:
        yield client
