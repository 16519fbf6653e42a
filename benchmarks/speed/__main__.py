"""Races gpupick against its peers on the same data, checks the answers, and prints a Markdown table.

Run it as `python benchmarks/speed`, on a machine with nothing else to do.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from timeit import repeat

# One thread on both sides. The libraries read these when they load.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import layouts
import numpy as np
import operations
import pickers

from gpupick import GpupickWarning
from gpupick._kernels import native


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="run just the rows that match this pattern")
    parser.add_argument("--gigabytes", type=float, default=2, help="of HDF5 files; 0 leaves that row out")
    args = parser.parse_args()
    warnings.simplefilter("ignore", GpupickWarning)

    print(hardware(), start_up(), sep="\n")
    print("\n| ours | M samples/s | peer | M samples/s | ratio | target |", "| --- " * 6 + "|", sep="\n")
    groups = [pickers.races(), operations.races(), layouts.races()]
    if args.gigabytes and re.search(args.only, "the command on HDF5"):
        groups.append(layouts.file_races(args.gigabytes))
    for race in (race for group in groups for race in group if re.search(args.only, race.ours.name)):
        ours, peer = race.speeds()
        target = f"{race.target:.2g}" + ("" if ours / peer >= race.target else " (missed)")
        cells = [
            race.ours.name,
            f"{ours / 1e6:.3g}",
            race.peer.name,
            f"{peer / 1e6:.3g}",
            f"{ours / peer:.3g}",
            target,
        ]
        print("|", " | ".join(cells), "|", flush=True)


def hardware():
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    source, target = np.ones((2, 2**26), np.float32)
    bandwidth = source.nbytes / min(repeat(partial(np.copyto, target, source), number=1, repeat=5))
    processor, build = named[1] if named else platform.machine(), next(iter(native.libraries()))
    return (
        f"{processor}, {os.cpu_count()} cores, {build} build. One thread copies {bandwidth / 1e9:.1f} GB/s."
    )


def start_up():
    def seconds(*arguments):
        run = partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)
        return min(repeat(run, number=1, repeat=3))

    importing, helping = seconds("-c", "import gpupick"), seconds("-m", "gpupick", "--help")
    return f"`import gpupick` takes {importing:.2f} s and `gpupick --help` {helping:.2f} s."


if __name__ == "__main__":
    main()
