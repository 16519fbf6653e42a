"""Finding out from Dask where tasks are to run, and running them on this machine."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import dask
import dask.multiprocessing
import dask.threaded
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.local import get_sync
from dask.system import CPU_COUNT

from gpupick._engine import devices
from gpupick._engine.backend_choice import choose_backend, is_small
from gpupick._engine.graphs import batches
from gpupick._engine.memory import Resources, host_memory
from gpupick._engine.plan import Plan
from gpupick._engine.tasks import Done, Task
from gpupick._errors import GpupickError
from gpupick._kernels import cuda, on_device
from gpupick._kernels.backends import best_on_cpu

# Threads wait for the slowest at the end of each batch.
_BATCH_PER_THREAD = 64
# Enough to read while a GPU picks; more would only divide the memory that its large blocks need.
_THREADS_PER_GPU = 4


class Scheduler(Protocol):
    @property
    def resources(self) -> Resources: ...

    def run(self, tasks: Iterable[tuple[Task, Any]], on_done: Callable[[Done], None]) -> None:
        """Calls `on_done` in this thread as each task finishes, in any order."""


def choose_scheduler(backend: str, plans: Sequence[Plan]) -> Scheduler:
    """The one that Dask is configured to use. Refuses a job that its memory cannot hold."""
    resident = next((plan.corner for plan in plans if on_device(plan.corner)), None)
    # A CuPy array stays in its process, and in the thread that knows its stream.
    get = get_sync if resident is not None or _in_worker() else _configured()
    n_samples = sum(plan.n_samples(part) for plan in plans for part in plan.parts_left())
    stays_on_cpu = backend == "auto" and is_small(n_samples, [plan.corner for plan in plans])
    method = plans[0].work.picker.name if plans else "auto"
    if hasattr(client := getattr(get, "__self__", None), "scheduler_info"):
        from gpupick._engine.cluster import Cluster

        cluster = Cluster.of(client, None if stays_on_cpu else backend, method)
        for plan in plans:
            plan.least_memory(cluster.resources)
        return cluster
    backend = best_on_cpu() if stays_on_cpu else choose_backend(backend, method)
    machine = Resources(backend, _n_threads(get), host_memory())
    if machine.backend == "cuda":
        device = devices.current_device() if resident is None else resident.device.id
        n_threads = min(machine.n_threads, _THREADS_PER_GPU)
        machine = Resources("cuda", n_threads, machine.memory, devices.usable_memory(device), device)
    wanted = max([1, *(plan.wanted_memory(machine) for plan in plans)])
    n_threads = max(min(machine.n_threads, machine.memory // wanted), 1)
    return Local(get, replace(machine, n_threads=n_threads, memory=machine.memory // n_threads))


def _configured() -> Any:
    # Dask would import distributed to look for a client, which takes longer than most jobs.
    if dask.config.get("scheduler", None) is None and "distributed" not in sys.modules:
        return dask.threaded.get
    try:
        return get_scheduler() or dask.threaded.get
    except (ValueError, RuntimeError) as error:
        raise GpupickError(f"Dask's scheduler setting cannot be used: {error}") from error


def _in_worker() -> bool:
    """A task that waited for tasks of its own could block its whole cluster."""
    worker = sys.modules.get("distributed.worker")
    return worker is not None and getattr(worker.thread_state, "key", None) is not None


def _n_threads(get: Any) -> int:
    if get is get_sync:
        return 1
    executors = (dask.config.get(name, None) for name in ("scheduler", "pool"))
    sizes = (getattr(executor, "_max_workers", None) for executor in executors)
    return next(filter(None, sizes), None) or dask.config.get("num_workers", None) or CPU_COUNT


@dataclass(frozen=True)
class Local:
    """Dask's threads, processes or single thread, or any function that computes a graph."""

    get: Any
    resources: Resources

    def run(self, tasks: Iterable[tuple[Task, Any]], on_done: Callable[[Done], None]) -> None:
        n_threads = self.resources.n_threads
        with cuda.giving_memory_back():
            for graph, keys in batches(tasks, lambda: _BATCH_PER_THREAD * n_threads):
                self._compute(graph, keys, on_done)

    def _compute(self, graph: dict[Any, Any], keys: list[Any], on_done: Callable[[Done], None]) -> None:
        waiting = set(keys)

        def finished(key: Any, result: Any, *_: Any) -> None:
            if key in waiting:
                waiting.remove(key)
                on_done(result)

        get, options = self.get, {}
        if get is dask.threaded.get and 1 in (len(graph), self.resources.n_threads):
            get = get_sync
        elif get in (dask.threaded.get, dask.multiprocessing.get):
            options = {"num_workers": self.resources.n_threads, "chunksize": 1}
        callbacks = [*Callback.active, (None, None, None, finished, None)]
        results = get(graph, keys, callbacks=callbacks, **options)
        # A scheduler of the user's own may know nothing of callbacks.
        for key, result in zip(keys, results, strict=True):
            finished(key, result)
