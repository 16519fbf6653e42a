"""Show the backends and devices, check each against NumPy, and time it."""

import argparse
import platform
from time import perf_counter

from gpupick._version import __version__

# Traces in the timed block: enough to fill each backend.
_N_TIMED = {"cuda": 16384, "native": 256, "numpy": 64}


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
            line = f"absent: {reason}"
        elif found := [x for method in METHODS if backend != "numpy" and (x := mismatch(backend, (method,)))]:
            faults += found
            line = f"FAULTY on {_hardware(backend)}: " + "\n        ".join(found)
        else:
            verdict = "the reference" if backend == "numpy" else "agrees with NumPy"
            line = f"{_hardware(backend)}; {verdict}; {_speed(backend):.0f} million samples/s"
        print(f"{backend:7} {line}", flush=True)
    if not why_absent("cuda"):
        from gpupick._cli.gpu_report import print_report

        faults += print_report()
    return 1 if faults else 0


def _hardware(backend: str) -> str:
    import numpy as np

    from gpupick._kernels import cuda, native

    if backend == "cuda":
        return cuda.device_names()[cuda.cupy().cuda.runtime.getDevice()]
    return f"{next(iter(native.libraries()))} build" if backend == "native" else f"NumPy {np.__version__}"


def _speed(backend: str) -> float:
    """Of the default picker on one thread, in event mode, copies included."""
    from dataclasses import replace

    import numpy as np

    from gpupick._engine.selfcheck import trials

    n_different = min(_N_TIMED.values())
    trial = next(trials("auto", n_different))
    trial = replace(trial, x=np.tile(trial.x, (_N_TIMED[backend] // n_different, 1, 1)))
    trial.picks(backend, "auto")
    start = perf_counter()
    trial.picks(backend, "auto")
    return trial.x.size / (perf_counter() - start) / 1e6
