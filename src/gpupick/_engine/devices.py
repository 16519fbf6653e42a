"""Which GPU a job runs on, and how much of its memory the job may plan with."""

from collections import Counter
from collections.abc import Hashable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from gpupick._kernels import cuda

# The rest is left for fragmentation, and for whatever else runs on the device.
USABLE_SHARE = 0.8
# Another library's pool is asked for less and less, by this factor, until it agrees.
_PROBE_STEP, _SMALLEST_PROBE = 0.8, 2**20

# On a cluster's worker, the GPU that its process has been given.
_assigned: int | None = None


class Gpu(NamedTuple):
    device: int  # its number in one process
    identity: Hashable  # the same in all processes


class Share(NamedTuple):
    device: int
    n_processes: int  # that have a share of it


def current_device() -> int:
    return cuda.cupy().cuda.runtime.getDevice()


def visible() -> tuple[Gpu, ...]:
    """The GPUs that this process sees, the current one first. Asking takes no memory on any of them."""
    if cuda.why_absent():
        return ()
    runtime, first = cuda.cupy().cuda.runtime, current_device()
    indices = sorted(range(runtime.getDeviceCount()), key=lambda index: index != first)
    # The UUID tells machines and the partitions of a GPU apart. CuPy may give less or more than its 16 bytes.
    return tuple(
        Gpu(index, (runtime.getDeviceProperties(index)["uuid"][:16], runtime.deviceGetPCIBusId(index)))
        for index in indices
    )


def shared_out(seen: Mapping[Hashable, tuple[Gpu, ...]]) -> dict[Hashable, Share]:
    """A GPU for each process that sees any. Those that see the same ones in the same order take them in turn.

    So plain workers spread over their machine's GPUs, and dask-cuda's keep the one that it puts first.
    """
    n_before: Counter[tuple[Gpu, ...]] = Counter()
    chosen = {}
    for process, gpus in seen.items():
        if gpus:
            chosen[process] = gpus[n_before[gpus] % len(gpus)]
            n_before[gpus] += 1
    n_processes = Counter(gpu.identity for gpu in chosen.values())
    return {process: Share(gpu.device, n_processes[gpu.identity]) for process, gpu in chosen.items()}


def assign(device: int | None) -> None:
    global _assigned
    _assigned = device


def selected(device: int | None) -> AbstractContextManager[Any]:
    """Within this, host samples are uploaded to `device`. None stands for the worker's own."""
    device = _assigned if device is None else device
    return nullcontext() if device is None else cuda.cupy().cuda.Device(device)


def usable_memory(device: int) -> int:
    """Bytes. The driver counts all that a pool holds as taken, so the pool is asked too."""
    cupy = cuda.cupy()
    with cupy.cuda.Device(device):
        (free, total), allocate = cupy.cuda.runtime.memGetInfo(), cupy.cuda.get_allocator()
        pool: Any = getattr(allocate, "__self__", None)
        if isinstance(pool, cupy.cuda.MemoryPool):
            free = min(free + pool.free_bytes(), (pool.get_limit() or total) - pool.used_bytes())
        elif getattr(allocate, "__module__", None) != cupy.cuda.memory.__name__:
            return _largest_allocation(allocate, int(USABLE_SHARE * total))
    return int(USABLE_SHARE * max(free, 0))


def _largest_allocation(allocate: Any, n_bytes: int) -> int:
    """RMM's pools, which dask-cuda sets up, say neither what is free in them nor how far they may grow."""
    while n_bytes >= _SMALLEST_PROBE:
        try:
            with cuda.with_memory_errors():
                allocate(n_bytes)
            return n_bytes
        except MemoryError:
            n_bytes = int(_PROBE_STEP * n_bytes)
    return 0
