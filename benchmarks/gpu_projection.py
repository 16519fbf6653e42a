"""A launch's time on a GPU, projected from its counts and NVIDIA's data sheets. No GPU has checked it."""

from typing import NamedTuple

_REGISTERS_PER_MULTIPROCESSOR, _WARP = 65536, 32
# A multiprocessor has 64 float32 units, and its cache gives 64 bytes a cycle.
_INSTRUCTIONS_PER_CYCLE, _SECTORS_PER_CYCLE = 2, 2
_SHARE_OF_BANDWIDTH = 0.8  # that a good kernel reaches
_LAUNCH_SECONDS = 5e-6


class Gpu(NamedTuple):
    name: str
    architecture: str
    n_multiprocessors: int
    hertz: float
    most_warps: int  # on a multiprocessor at once
    cycles_per_double: int  # for one warp's float64 instruction
    memory_bytes_per_second: float
    bus_bytes_per_second: float  # as reached from pinned memory

    def limits(self, launch, n_registers):
        """Seconds, for each thing that may hold the launch up."""
        counts, cycles_per_second = launch.counts, self.n_multiprocessors * self.hertz
        n_warps = min(self.most_warps, _REGISTERS_PER_MULTIPROCESSOR // (_WARP * n_registers))
        return {
            "instructions": counts.issue_slots / _INSTRUCTIONS_PER_CYCLE / cycles_per_second,
            "float64": counts.double_instructions * self.cycles_per_double / cycles_per_second,
            "memory": launch.bytes_passed / (_SHARE_OF_BANDWIDTH * self.memory_bytes_per_second),
            "cache": counts.sectors_requested / _SECTORS_PER_CYCLE / cycles_per_second,
            # Each warp waits for its own results, and only so many wait side by side.
            "waiting": counts.warp_cycles / n_warps / cycles_per_second,
            "longest thread": counts.longest_warp_cycles / self.hertz,
            "launching": _LAUNCH_SECONDS,
        }


GPUS = (
    Gpu("T4", "sm_75", 40, 1.59e9, 32, 16, 320e9, 12e9),
    Gpu("A100", "sm_80", 108, 1.41e9, 64, 1, 1555e9, 25e9),
)
