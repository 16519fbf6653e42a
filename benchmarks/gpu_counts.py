"""What each picker asks of a GPU, counted without one. Prints Markdown tables.

The counts come from the test suite's stand-in for CuPy, and the registers from NVRTC. Nothing is timed.
The stand-in runs a few of the block's channels: lanes grow with their number, and the rest does not.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import gpupick
from gpupick import synthetic
from gpupick._engine.blocks import MODES
from gpupick._kernels.cuda import THREADS_PER_BLOCK
from gpupick._kernels.sources import kernels
from gpupick.pickers._registry import METHODS

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import nvrtc, standin

EVENT_SECONDS = 60
LEGEND = """\
One block of {channels:,} float32 channels at {rate:g} Hz, with one event: {seconds:g} s in continuous mode,
and {event_seconds} s in event mode. A method that needs three components has that many stations.

Bytes are per input sample: the most device memory held, and the sum of all arrays of all launches.
Lanes are those of the first kernel, which reads every sample, and of the narrowest one.
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=sorted(METHODS), help="default: all")
    parser.add_argument("--channels", type=int, default=10_000, help="in a block (default: %(default)s)")
    parser.add_argument("--rate", type=float, default=100, help="in Hz (default: %(default)s)")
    parser.add_argument("--seconds", type=float, default=480, help="in a block (default: %(default)s)")
    args = parser.parse_args()

    print(LEGEND.format(**vars(args), event_seconds=EVENT_SECONDS))
    header = ["method", "mode", "launches", "synchronisations", "bytes held", "bytes passed"]
    print_table(
        [*header, "lanes, first", "lanes, fewest"],
        ([f"`{method}`", mode, *counts(method, mode, args)] for method in args.methods for mode in MODES),
    )
    print("\nRegisters per thread:\n")
    print_table(["kernel", *nvrtc.ARCHITECTURES, "bytes spilled"], map(registers, kernels().values()))


def counts(method, mode, args):
    x = waveforms(method, args.rate, args.seconds if mode == "continuous" else EVENT_SECONDS)
    with standin.installed() as ledger:
        for samples in (x[:1], x):  # The first run leaves the filters on the device.
            ledger.reset()
            gpupick.pick(samples, method, mode=mode, sampling_rate=args.rate, backend="cuda", progress=False)
    lanes = [n_threads * args.channels // len(x) for _, n_threads in ledger.kernels]
    return [
        len(ledger.launches),
        len(ledger.synchronisations),
        *(round(n_bytes / x.size) for n_bytes in (ledger.peak_bytes, ledger.bytes_passed)),
        f"{lanes[0]:,}",
        f"{min(lanes):,}",
    ]


def waveforms(method, rate, seconds):
    """As many traces as fill one block of threads, so that threads and lanes are about equally many."""
    make = synthetic.earthquakes if METHODS[method].needs_horizontals else synthetic.das_section
    data, _ = make(THREADS_PER_BLOCK, seconds, sampling_rate=rate)
    return np.asarray(data, np.float32)


def registers(kernel):
    usage = nvrtc.usage_of(kernel).values()
    return [
        f"`{kernel.name}`",
        *(each.registers for each in usage),
        max(each.spilled_bytes for each in usage),
    ]


def print_table(header, rows):
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


if __name__ == "__main__":
    main()
