"""What each picker asks of a GPU, counted without one. Prints Markdown tables.

The counts come from the test suite's stand-in for CuPy, and the registers from NVRTC. Nothing is timed.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import gpupick
from gpupick import synthetic
from gpupick._engine.blocks import MODES, Work
from gpupick._engine.devices import USABLE_SHARE
from gpupick._engine.memory import Resources
from gpupick._kernels.cuda import N_STREAMS
from gpupick._kernels.sources import kernels
from gpupick.pickers import Auto
from gpupick.pickers._registry import METHODS

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.standin.binding import bind

bind()
from support import nvrtc, standin  # noqa: E402

RATES = (100, 1000)
SECONDS = {"continuous": 480, "event": 60}
LEGEND = """\
Counts are for one block of float32 samples at 100 Hz with one event. Bytes are per input sample: the most
device memory held, and the sum of all arrays of all launches. Lanes are those of the largest block that the
engine gives a GPU of {gigabytes:g} GB, which works on {n_streams} blocks at once.
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=sorted(METHODS), help="default: all")
    parser.add_argument("--gigabytes", type=float, default=80, help="of the GPU (default: %(default)s)")
    args = parser.parse_args()
    gpu = Resources("cuda", 1, 0, int(USABLE_SHARE * args.gigabytes * 1e9))
    pickers = {f"`{method}`": METHODS[method]() for method in args.methods}
    if "auto" in args.methods:
        pickers["`auto`, `neighbors=20`"] = Auto(neighbors=20)

    print(LEGEND.format(gigabytes=args.gigabytes, n_streams=N_STREAMS))
    header = ["method", "mode", "launches", "waits", "bytes held", "bytes passed"]
    print_table(
        [*header, *(f"lanes at {rate:,} Hz" for rate in RATES)],
        (
            [name, mode, *counts(picker, mode), *(f"{lanes(picker, mode, rate, gpu):,}" for rate in RATES)]
            for name, picker in sorted(pickers.items())
            for mode in MODES
        ),
    )
    print("\nRegisters per thread:\n")
    print_table(["kernel", *nvrtc.ARCHITECTURES, "bytes spilled"], map(registers, kernels().values()))


def counts(picker, mode):
    x = waveforms(picker, SECONDS[mode])
    with standin.installed() as ledger:
        for _ in range(2):  # The first run leaves the filters on the device.
            ledger.reset()
            gpupick.pick(x, picker, mode=mode, sampling_rate=RATES[0], backend="cuda", progress=False)
    return [
        len(ledger.launches),
        len(ledger.synchronisations),
        *(round(n_bytes / x.size) for n_bytes in (ledger.peak_bytes, ledger.bytes_passed)),
    ]


def lanes(picker, mode, rate, gpu):
    n_components = 3 if picker.needs_horizontals else 1
    seconds = SECONDS[mode] if mode == "event" else 86_400
    work = Work.of((1, n_components, seconds * rate), rate, picker, mode, "cuda")
    return gpu.most_picked(work, n_components * work.grid.length)


def waveforms(picker, seconds):
    make = synthetic.earthquakes if picker.needs_horizontals else synthetic.das_section
    return np.asarray(make(64, seconds, sampling_rate=RATES[0])[0], np.float32)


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
