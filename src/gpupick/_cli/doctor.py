"""Show the backends and devices, check each against NumPy, and time it."""

import argparse
import platform
from time import perf_counter

from gpupick._version import __version__


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    from gpupick._engine.selfcheck import mismatch
    from gpupick._kernels.backends import BACKENDS, why_absent
    from gpupick.pickers._registry import METHODS

    print(
        f"gpupick {__version__}, Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    )
    faults = []
    for backend in BACKENDS:
        if reason := why_absent(backend):
            print(f"{backend:7} absent: {reason}")
        elif fault := backend != "numpy" and mismatch(backend, tuple(METHODS)):
            faults.append(fault)
            print(f"{backend:7} FAULTY on {_hardware(backend)}: {fault}")
        else:
            verdict = "the reference" if backend == "numpy" else "agrees with NumPy"
            print(f"{backend:7} {_hardware(backend)}; {verdict}; {_speed(backend):.0f} million samples/s")
    return 1 if faults else 0


def _hardware(backend: str) -> str:
    import numpy as np

    from gpupick._kernels import cuda, native

    if backend == "cuda":
        return ", ".join(cuda.device_names())
    return f"{next(iter(native.libraries()))} build" if backend == "native" else f"NumPy {np.__version__}"


def _speed(backend: str) -> float:
    """Of the default picker on one thread, copies included."""
    import numpy as np

    from gpupick._engine.selfcheck import trial_picks, trial_traces

    traces = np.tile(trial_traces(64), ({"cuda": 256, "native": 4, "numpy": 1}[backend], 1, 1))
    trial_picks(backend, "auto", traces)
    start = perf_counter()
    trial_picks(backend, "auto", traces)
    return traces.size / (perf_counter() - start) / 1e6
