"""What the stand-in's devices have been asked to do."""

import threading
import weakref


class OutOfMemoryError(MemoryError):
    pass


class Fault(BaseException):
    """What a GPU would get wrong without a word. It is no `Exception`, so that no fallback hides it."""


class Ledger:
    def __init__(self):
        self.n_devices = 1
        self.memory_limit = 2**34  # bytes in use above which an allocation raises OutOfMemoryError
        self.bytes_in_use = 0
        self._lock = threading.RLock()
        self.reset()

    def reset(self):
        """Start counting afresh."""
        self.uploads = []  # bytes of each
        self.downloads = []  # bytes of each
        self.launches = []  # the kernel or CuPy function behind each
        self.kernels = []  # (name, threads) of each launch from a RawModule
        self.synchronisations = []  # why the host waited, each time
        self.peak_bytes = self.bytes_in_use
        self.bytes_passed = 0  # of the arrays that launches read and write, each once for each launch

    def allocate(self, owner, n_bytes):
        """Count memory as in use for as long as `owner` lives."""
        with self._lock:
            if self.bytes_in_use + n_bytes > self.memory_limit:
                raise OutOfMemoryError(f"Out of memory allocating {n_bytes:,} bytes")
            self._use(n_bytes)
        weakref.finalize(owner, self._use, -n_bytes)

    def _use(self, n_bytes):
        with self._lock:
            self.bytes_in_use += n_bytes
            self.peak_bytes = max(self.peak_bytes, self.bytes_in_use)


current = Ledger()
