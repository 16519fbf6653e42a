"""Choosing the backend that a job runs on."""

from functools import cache

from gpupick._engine.selfcheck import mismatch
from gpupick._errors import warn
from gpupick._kernels.backends import best_on_cpu, ensure, why_absent


def choose_backend(backend: str) -> str:
    return _first_that_works() if backend == "auto" else ensure(backend)


@cache
def _first_that_works() -> str:
    if why_absent("cuda"):
        return best_on_cpu()
    if fault := mismatch("cuda"):
        warn(f"the GPU failed its check, so gpupick uses the CPU: {fault}. `gpupick doctor` tells more")
        return best_on_cpu()
    return "cuda"
