"""What the pickers ask of a GPU, counted without one. Prints Markdown tables.

CuPy runs on the test suite's stand-in for a GPU, which executes the PTX and counts instructions, threads and
bytes. Nothing is timed: the speeds are projections from those counts.
"""

import argparse
import sys
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import numpy as np
from gpu_projection import GPUS

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.standin import binding, installed

binding.bind()  # Dask imports CuPy, so this comes before gpupick.
from support import nvrtc  # noqa: E402

import gpupick  # noqa: E402
from gpupick._engine.blocks import MODES  # noqa: E402
from gpupick._kernels.sources import kernels  # noqa: E402
from gpupick.pickers._registry import METHODS  # noqa: E402

SHARE_OF_INSTRUCTIONS = 0.9
EVENT_INTERVAL = 600  # seconds
REGISTERS_OF_OTHERS = 32  # CuPy's own kernels are small.
SECONDS = {"continuous": 480, "event": 60}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    tables = parser.add_subparsers(required=True)
    fibre = tables.add_parser("fibre", help="each kernel of `auto` on time-major DAS, and the projections")
    fibre.add_argument("--rate", type=float, default=1000, help="Hz (default: %(default)s)")
    fibre.add_argument("--channels", type=int, default=2048, help="default: %(default)s")
    fibre.add_argument("--seconds", type=float, default=1200, help="default: %(default)s")
    fibre.add_argument("--dtype", default="float32", help="of the samples (default: %(default)s)")
    fibre.add_argument("--gigabytes", type=float, default=16, help="of the GPU (default: %(default)s)")
    fibre.add_argument(
        "--shrink",
        type=int,
        default=1,
        help="for a quick look, run this many times fewer channels and gigabytes, and scale the counts up",
    )
    fibre.set_defaults(run=print_fibre)
    methods = tables.add_parser("methods", help="launches, waits, instructions and bytes of each method")
    methods.add_argument("names", nargs="*", default=sorted(METHODS), help="default: all")
    methods.set_defaults(run=print_methods)
    tables.add_parser("registers", help="of each kernel, from NVRTC").set_defaults(run=print_registers)
    args = parser.parse_args()
    args.run(args)


def print_fibre(args):
    section = time_major_fibre(args.channels // args.shrink, args.seconds, args.rate, args.dtype)
    with installed() as ledger:
        ledger.memory_limit, ledger.timed = int(args.gigabytes * 1e9 / args.shrink), True
        ledger.pinned_limit = 2**24  # More would only add to this process's memory.
        picks = gpupick.pick(section, backend="cuda", progress=False)
    work, n_samples = [scaled(launch, args.shrink) for launch in ledger.work], section.size * args.shrink
    by_name = defaultdict(list)
    for launch in work:
        by_name[f"`{launch.name[8:]}`" if launch.name.startswith("gpupick_") else "CuPy's own"].append(launch)
    rows = sorted(by_name.items(), key=lambda item: -seconds_on(GPUS[0], item[1]).total())
    print_table(
        [
            "kernel",
            "launches",
            "threads",
            "instructions",
            "bytes",
            *(f"ms on the {gpu.name}" for gpu in GPUS),
        ],
        ([name, *cost(launches, n_samples)] for name, launches in [*rows, ("all", work)]),
    )
    print(
        f"\nInstructions and bytes are per input sample. {SHARE_OF_INSTRUCTIONS:.0%} of the instructions are "
        "in launches of at least the threads given.\n"
        f"{len(picks):,} picks, {len(ledger.synchronisations)} waits, "
        f"{ledger.peak_bytes * args.shrink / 1e9:.1f} GB held at most, and "
        f"{sum(ledger.uploads) / section.size:.1f} bytes uploaded per input sample.\n"
    )
    print_table(
        ["projection, million samples/s", "samples on the device", "samples from the host"],
        (speeds(gpu, work, n_samples, sum(ledger.uploads) * args.shrink) for gpu in GPUS),
    )


def time_major_fibre(n_channels, seconds, rate, dtype):
    n_events = max(round(seconds / EVENT_INTERVAL), 1)
    lazy = gpupick.synthetic.das_section(n_channels, seconds, sampling_rate=rate, n_events=n_events)[0]
    lazy = lazy.transpose("time", "trace")
    gain = 1 if np.dtype(dtype).kind == "f" else 50 / float(lazy[: round(rate)].std())
    samples = np.empty(lazy.shape, dtype)
    (gain * lazy.data).astype(dtype).store(samples, scheduler="synchronous")
    return lazy.copy(data=samples)


def scaled(launch, factor):
    """As for so many times the channels. Threads are more, but no longer."""
    counts = type(launch.counts)(*(factor * count for count in launch.counts))
    counts = counts._replace(longest_warp_cycles=launch.counts.longest_warp_cycles)
    return launch._replace(n_threads=factor * launch.n_threads, counts=counts)


def cost(launches, n_samples):
    times = [seconds_on(gpu, launches) for gpu in GPUS]
    return [
        len(launches),
        f"{threads_doing_most(launches):,}",
        f"{sum(launch.counts.instructions for launch in launches) / n_samples:.1f}",
        f"{sum(launch.bytes_passed for launch in launches) / n_samples:.1f}",
        *(f"{1000 * time.total():.1f} ({time.most_common(1)[0][0]})" for time in times),
    ]


def threads_doing_most(launches):
    """The threads of the narrowest among the widest launches that do nearly all the instructions."""
    left = SHARE_OF_INSTRUCTIONS * sum(launch.counts.instructions for launch in launches)
    for launch in sorted(launches, key=lambda launch: -launch.n_threads):
        if (left := left - launch.counts.instructions) <= 0:
            break
    return launch.n_threads


def seconds_on(gpu, launches):
    """Of the launches one after another, by what holds each up."""
    seconds = Counter()
    for launch in launches:
        limits = gpu.limits(launch, registers(launch.name.removeprefix("gpupick_"), gpu.architecture))
        seconds[max(limits, key=limits.get)] += max(limits.values())
    return seconds


def speeds(gpu, launches, n_samples, n_bytes_uploaded):
    """One block's upload overlaps another's kernels."""
    working = seconds_on(gpu, launches).total()
    uploading = n_bytes_uploaded / gpu.bus_bytes_per_second
    return [gpu.name, *(f"{n_samples / time / 1e6:,.0f}" for time in (working, max(working, uploading)))]


@cache
def registers(name, architecture):
    return (
        nvrtc.usage_on(architecture, kernels()[name]).registers if name in kernels() else REGISTERS_OF_OTHERS
    )


def print_methods(args):
    print("For 64 traces of float32 at 100 Hz with one event; the last three are per input sample.")
    print("Each cell gives continuous mode / event mode.\n")
    print_table(
        ["method", "launches", "waits", "instructions", "bytes held", "bytes passed"],
        (
            [f"`{name}`", *map(" / ".join, zip(*(method_counts(name, mode) for mode in MODES), strict=True))]
            for name in args.names
        ),
    )


def method_counts(name, mode):
    make = (
        gpupick.synthetic.earthquakes if METHODS[name]().needs_horizontals else gpupick.synthetic.das_section
    )
    x = np.asarray(make(64, SECONDS[mode])[0], np.float32)
    with installed() as ledger:
        for traces in (x[:1], x):  # The first run leaves the filters on the device.
            ledger.reset()
            gpupick.pick(traces, name, mode=mode, sampling_rate=100, backend="cuda", progress=False)
    instructions = sum(launch.counts.instructions for launch in ledger.work)
    per_sample = (round(total / x.size) for total in (instructions, ledger.peak_bytes, ledger.bytes_passed))
    return [f"{count:,}" for count in (len(ledger.launches), len(ledger.synchronisations), *per_sample)]


def print_registers(args):
    def row(kernel):
        usage = [nvrtc.usage_on(architecture, kernel) for architecture in nvrtc.ARCHITECTURES]
        return [f"`{kernel.name}`", *(x.registers for x in usage), max(x.spilled_bytes for x in usage)]

    print_table(["registers per thread", *nvrtc.ARCHITECTURES, "bytes spilled"], map(row, kernels().values()))


def print_table(header, rows):
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


if __name__ == "__main__":
    main()
