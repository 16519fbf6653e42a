"""What the stand-in's devices are like, and what they have been asked to do."""

from typing import NamedTuple

from support.standin.interpreter import Counts
from support.standin.interpreter.memory import SECTOR_BYTES


class Launch(NamedTuple):
    name: str
    n_threads: int  # 0 for a copy, or for the work of one of NVIDIA's compiled libraries
    counts: Counts
    device: int

    @property
    def bytes_passed(self):
        return SECTOR_BYTES * self.counts.sectors_passed


class Ledger:
    def __init__(self, n_devices=2):
        self.n_devices = n_devices  # at most 2: CuPy sizes its tables once, at its first use in a thread
        self.memory_limit = 2**34  # bytes in use above which an allocation is refused
        self.pinned_limit = 2**34  # likewise
        self.timed = False  # whether launches count their cycles too, which takes longer
        self.bytes_in_use = self.pinned_bytes = 0
        self.faults = []  # Each was raised too, but a fallback may have caught it.
        self.reset()

    def reset(self):
        """Start counting afresh."""
        self.uploads = []  # bytes of each
        self.downloads = []  # bytes of each
        self.work = []  # each `Launch`, CuPy's own included
        self.synchronisations = []  # the call in which the host waited, each time
        self.peak_bytes = self.bytes_in_use

    @property
    def launches(self):
        return [launch.name for launch in self.work]

    @property
    def kernels(self):
        """(name, threads) of each launch of a kernel of gpupick's."""
        return [(each.name, each.n_threads) for each in self.work if each.name.startswith("gpupick_")]

    @property
    def bytes_passed(self):
        """Of device memory: what each launch read, and what it wrote, however often it did so."""
        return sum(launch.bytes_passed for launch in self.work)


# Outside the tests that ask for one, there is no GPU.
current = Ledger(n_devices=0)
