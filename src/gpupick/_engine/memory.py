"""How much memory a job may use, and how many lanes that is."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import dask
import psutil
from dask.utils import format_bytes, parse_bytes

from gpupick._engine.blocks import Work
from gpupick._engine.parts import TILE, whole_tiles
from gpupick._errors import GpupickError
from gpupick._kernels.cuda import N_STREAMS

MEMORY_SETTING = "gpupick.memory"
# What the most demanding picker needs for each sample that it works on.
_WORKING_BYTES = {"numpy": 128, "native": 64, "cuda": 60}
_STORED_BYTES = 4
# In continuous mode the costly steps run on windows only. A GPU needs every lane that it can get.
_CONTINUOUS_GPU_BYTES = 28
# A thread's memory holds a task's samples, a copy made while reading them, a block, and all the rest.
_QUARTERS = 4
# Kernels count the samples of a lane in 32 bits, and so do some CuPy functions those of a block.
_MOST_SAMPLES = 2**30


@dataclass(frozen=True)
class Resources:
    """What the threads that run a job have, in bytes."""

    backend: str
    n_threads: int
    memory: int  # for each thread
    device_memory: int = 0  # for each GPU
    device: int | None = None  # None: the one that the worker was given

    def most_read(self, lane_bytes: int) -> int:
        """The lanes whose samples a task may hold."""
        return whole_tiles(self.memory // _QUARTERS // lane_bytes)

    def working_bytes(self, work: Work, resident: bool = False) -> int:
        """For each sample at the picker's rate. A GPU also needs room for input that is not `resident`."""
        if self.backend != "cuda":
            return _WORKING_BYTES[self.backend]
        uploaded = 0 if resident else _STORED_BYTES * work.grid.factor
        return uploaded + (_CONTINUOUS_GPU_BYTES if work.mode == "continuous" else _WORKING_BYTES["cuda"])

    def block_bytes(self, work: Work, n_samples: int) -> int:
        """For `n_samples` at the full rate."""
        return n_samples * self.working_bytes(work) // work.grid.factor

    def most_picked(self, work: Work, lane_samples: int, n_wanted: int = 0, resident: bool = False) -> int:
        """The lanes that a block may hold. On a CPU it takes up to twice its share to hold `n_wanted`."""
        on_gpu = self.backend == "cuda"
        room = self.memory // _QUARTERS
        room = min(max(room, self.block_bytes(work, n_wanted * lane_samples)), 2 * room)
        room = self.device_memory // min(self.n_threads, N_STREAMS) if on_gpu else room
        n_working = min(room // self.working_bytes(work, resident), _MOST_SAMPLES)
        n_lanes = n_working * work.grid.factor // lane_samples
        # On a CPU a part of a tile takes the workspace of a whole one, unless it fits the narrowest.
        return whole_tiles(n_lanes if on_gpu or n_lanes >= TILE else min(n_lanes, 4))


def least_memory(work: Work, n_components: int, n_lanes: int, resources: Resources) -> int:
    """The host memory of a thread that picks `n_lanes` at once. Refuses what `resources` cannot hold."""
    n_samples = n_components * work.grid.length * n_lanes
    on_gpu = resources.backend == "cuda"
    # A lone lane on a CPU takes the workspace of the narrowest tile.
    needed = resources.block_bytes(work, n_samples) * (1 if on_gpu or n_lanes > 1 else 2)
    needed = max(needed, n_samples * _STORED_BYTES)
    room = resources.device_memory if on_gpu else resources.memory
    if needed <= room and n_samples <= _MOST_SAMPLES:
        return n_samples * _STORED_BYTES * _QUARTERS if on_gpu else needed
    seconds = work.grid.length / work.rate
    fitting = seconds * min(room / needed, _MOST_SAMPLES / n_samples)
    if work.mode == "event":
        what, advice = "event mode picks each trace whole", "use continuous mode, or cut the records"
    else:
        what = f"with these settings {work.picker.name} picks in long segments"
        advice = "raise the band's lower corner, shorten the windows, or lower the sampling rate"
    together = f" on {n_lanes} neighbouring traces" if n_lanes > 1 else ""
    raise GpupickError(
        f"{what}, and {seconds:.6g} s at {work.rate:g} Hz{together} would need {format_bytes(needed)}; "
        f"the {format_bytes(room)} of {'the GPU' if on_gpu else 'a worker'} hold {fitting:.3g} s: {advice}"
    )


def host_memory() -> int:
    """What a job may use here: the user's setting, or else what the machine allows."""
    setting = dask.config.get(MEMORY_SETTING, None)
    return _machine_memory() if setting is None else memory_size(setting)


def memory_size(text: str | int) -> int:
    with suppress(ValueError, TypeError, OverflowError):
        if (size := parse_bytes(text)) >= 10**6:
            return size
    raise GpupickError(f"{text!r} is not a usable amount of memory; give one such as 4GB")


@cache
def _machine_memory() -> int:
    return min([psutil.virtual_memory().total, *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> list[int]:
    """The limits that SLURM or a container has put on this process, or on any group above it."""
    limits = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for group in (Path(path), *Path(path).parents):
                with suppress(OSError, ValueError):
                    folder = root / "sys/fs/cgroup" / controllers / group.relative_to("/")
                    limits.append(int((folder / name).read_text()))
    return limits
