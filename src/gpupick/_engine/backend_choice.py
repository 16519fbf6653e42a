"""Choosing the backend that a job runs on."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from gpupick._engine.selfcheck import mismatch
from gpupick._errors import warn
from gpupick._kernels import cuda, on_device
from gpupick._kernels.backends import best_on_cpu, ensure, why_absent
from gpupick.pickers._registry import METHODS

# Checking a GPU and compiling for it takes some ten seconds, in which a CPU picks about this many samples.
_WORTH_A_GPU = {"native": 5 * 10**8, "numpy": 5 * 10**7}


def choose_backend(backend: str, method: str = "auto") -> str:
    """For "auto", a GPU on which `method` agrees with NumPy, or else the best on the CPU."""
    return (
        _first_that_works(method if method in METHODS else "auto") if backend == "auto" else ensure(backend)
    )


def is_small(n_samples: int, arrays: Sequence[Any]) -> bool:
    """Whether the CPU would be done before a GPU was ready. `arrays` tell where the samples are."""
    if any(on_device(getattr(x, "_meta", x)) for x in arrays):
        return False
    return n_samples < _WORTH_A_GPU["numpy" if why_absent("native") else "native"]


def backend_for_array(backend: str, method: str, x: Any) -> str:
    return best_on_cpu() if backend == "auto" and is_small(x.size, [x]) else choose_backend(backend, method)


@cache
def _first_that_works(method: str) -> str:
    if why_absent("cuda"):
        return best_on_cpu()
    with cuda.giving_memory_back():
        fault = mismatch("cuda", (method,))
    if fault:
        warn(f"the GPU failed its check, so gpupick uses the CPU: {fault}. `gpupick doctor` tells more")
        return best_on_cpu()
    return "cuda"
