"""Which of the three backends exist here, and which one the current work runs on."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from gpupick._errors import GpupickError, unknown, warn
from gpupick._kernels import cuda, native
from gpupick._kernels.arrays import Array, on_device

BACKENDS = ("cuda", "native", "numpy")

_current: ContextVar[str] = ContextVar("backend", default="auto")


def why_absent(backend: str) -> str:
    """Why a backend cannot run here, or an empty string if it can."""
    if backend not in BACKENDS:
        raise unknown("backend", backend, ("auto", *BACKENDS))
    if backend == "numpy":
        return ""
    return cuda.why_absent() if backend == "cuda" else native.why_absent()


def ensure(backend: str) -> str:
    """The backend's name if it can run here. One asked for by name is never swapped for another."""
    if reason := why_absent(backend):
        raise GpupickError(f"the {backend} backend is not available: {reason}")
    return backend


@cache
def best_on_cpu() -> str:
    if reason := native.why_absent():
        warn(f"gpupick runs on NumPy, many times slower than it could, because {reason}")
        return "numpy"
    return "native"


@contextmanager
def using(backend: str) -> Iterator[None]:
    """Within this, operations on host arrays run on `backend`."""
    token = _current.set(backend)
    try:
        yield
    finally:
        _current.reset(token)


def fused(x: Array) -> bool:
    """Whether an operation on `x` runs its kernel, and not its array version."""
    if on_device(x):
        return True
    backend = _current.get()
    return (best_on_cpu() if backend == "auto" else backend) != "numpy"
