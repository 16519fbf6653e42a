"""The part of `gpupick doctor` that a GPU's owner sends in: versions, and whole jobs timed beside the CPU."""

from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from dask.system import CPU_COUNT
from dask.utils import format_bytes

from gpupick import synthetic
from gpupick._api import pick
from gpupick._kernels import cuda
from gpupick._kernels.backends import best_on_cpu
from gpupick._kernels.cuda_timing import timing_kernels

# The GPU is meant to round as the CPU does, so nearly every pick should fall on the same sample.
_LEAST_IDENTICAL = 0.95
_N_SLOWEST = 6


class Case(NamedTuple):
    name: str
    generate: Callable[..., tuple[xr.DataArray, pd.DataFrame]]
    n_traces: int
    seconds: float
    rate: float

    def waveforms(self) -> xr.DataArray:
        """In memory as float32, and time-major if it is a fibre."""
        lazy = self.generate(self.n_traces, self.seconds, sampling_rate=self.rate)[0]
        return lazy.copy(data=np.asarray(lazy, np.float32, order="F" if lazy.ndim == 2 else "C"))


CASES = (
    Case("stations at 100 Hz", synthetic.earthquakes, 2048, 360, 100),
    Case("a fibre at 100 Hz", synthetic.das_section, 4096, 360, 100),
    Case("a fibre at 1 kHz", synthetic.das_section, 1024, 360, 1000),
)


def print_report() -> list[str]:
    """Returns what went wrong. A case that fails does not stop the others."""
    print("\nGPU report. Please send all of this output to gpupick's maintainers.")
    faults = []
    for name, lines in [("software", _software), *((case.name, lambda x=case: _timed(x)) for case in CASES)]:
        try:
            with cuda.giving_memory_back():
                print(f"\n{name}\n  " + "\n  ".join(lines()), flush=True)
        except Exception as failure:  # Compilers and drivers raise types of their own.
            faults.append(f"{type(failure).__name__}: {failure}")
            print(f"\n{name}\n  FAULTY: {faults[-1]}", flush=True)
    return faults


def _software() -> list[str]:
    cupy = cuda.cupy()
    runtime = cupy.cuda.runtime
    driver, nvrtc = runtime.driverGetVersion(), ".".join(map(str, cupy.cuda.nvrtc.getVersion()))
    lines = [f"CuPy {cupy.__version__}, NVRTC {nvrtc}, driver for CUDA {driver // 1000}.{driver // 10 % 100}"]
    for index in range(runtime.getDeviceCount()):
        gpu = runtime.getDeviceProperties(index)
        lines.append(
            f"GPU {index}: {gpu['name'].decode()}, sm_{gpu['major']}{gpu['minor']}, "
            f"{gpu['multiProcessorCount']} multiprocessors, {format_bytes(gpu['totalGlobalMem'])}"
        )
    return [*lines, f"timed on GPU {runtime.getDevice()}, with {format_bytes(runtime.memGetInfo()[0])} free"]


def _timed(case: Case) -> list[str]:
    waveforms = case.waveforms()

    def picked(data: xr.DataArray, backend: str) -> tuple[Any, float]:
        start = perf_counter()
        return pick(data, backend=backend, progress=False), perf_counter() - start

    def speed(seconds: float) -> str:
        return f"{waveforms.size / seconds / 1e6:,.0f} million samples/s"

    expected, on_cpu = picked(waveforms, best_on_cpu())
    (_, at_first), (found, from_host) = picked(waveforms, "cuda"), picked(waveforms, "cuda")
    n_identical = len(found.merge(expected, on=["trace", "phase", "sample"]))
    agreement = f"{n_identical:,} of {len(found):,} picks are among the CPU's {len(expected):,}"
    if n_identical < _LEAST_IDENTICAL * max(len(found), len(expected)):
        raise ArithmeticError(f"only {agreement}")
    resident = waveforms.copy(data=cuda.upload(waveforms.data))
    with timing_kernels() as microseconds:
        _, on_device = picked(resident, "cuda")
    slowest = ", ".join(f"{name} {time / 1000:.1f}" for name, time in microseconds.most_common(_N_SLOWEST))
    return [
        f"{case.n_traces:,} traces of {case.seconds:g} s; {agreement}",
        f"CPU, {CPU_COUNT} threads: {speed(on_cpu)}",
        f"GPU, from the host: {speed(from_host)}; the first call took {at_first:.1f} s",
        f"GPU, samples already on it: {speed(on_device)}",
        f"kernels: {microseconds.total() / 1000:.1f} of {1000 * on_device:.1f} ms; slowest: {slowest}",
    ]
