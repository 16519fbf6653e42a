"""Does a job scale? Peak memory and time on a large lazy array and on a tenth of it, and a month's start.

    python benchmarks/scale.py [--gigabytes 20] [--method auto] [--rate 100] [--threads 2] [--neighbors 0]

Each trial runs in a process of its own, so that its peak memory is its own. The exit code is 1 if a
limit is missed.
"""

import argparse
import os
import platform
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import dask
import numpy as np
from dask.callbacks import Callback

import gpupick
from gpupick._engine.tasks import Done

N_CHANNELS, MONTH_CHANNELS = 2048, 10_000
MONTH, EVENT_INTERVAL = 30 * 86400, 600


def parameters(args):
    return {} if args.neighbors is None else {"neighbors": args.neighbors}


def whole_job(args, gigabytes):
    """Seconds, peak bytes, and the share of the true P onsets that have a pick within half a second."""
    duration = gigabytes * 1e9 / 4 / N_CHANNELS / args.rate
    n_events = max(round(duration / EVENT_INTERVAL), 1)
    data, onsets = gpupick.synthetic.das_section(
        N_CHANNELS, duration, sampling_rate=args.rate, n_events=n_events
    )
    pick, start = gpupick.pick, time.perf_counter()
    with dask.config.set(num_workers=args.threads):
        picks = pick(data, args.method, **parameters(args))
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    found, true = (
        (table["trace"] * 2 * duration + table["sample"] / args.rate)[table["phase"] == "P"].to_numpy()
        for table in (picks, onsets)
    )
    return seconds, peak, np.mean(found.searchsorted(true + 0.5) > found.searchsorted(true - 0.5))


class FirstPicks(Callback):
    """Ends a job as soon as a task brings picks."""

    def _posttask(self, key, result, *_):
        if isinstance(result, Done) and len(result.found.rows):
            raise InterruptedError


def first_picks(args):
    """Seconds from describing a month of DAS, with an earthquake in its first minutes, to its first picks."""
    start = time.perf_counter()
    month, _ = gpupick.synthetic.das_section(MONTH_CHANNELS, MONTH, sampling_rate=args.rate, n_events=0)
    n_channels, n_samples = month.data.chunksize
    opening, _ = gpupick.synthetic.das_section(n_channels, n_samples / args.rate, sampling_rate=args.rate)
    month.data = month.data.map_blocks(with_opening, opening=opening.values.copy, meta=month.data._meta)
    try:
        with dask.config.set(num_workers=args.threads), FirstPicks():
            gpupick.pick(month, args.method, progress=False, **parameters(args))
    except InterruptedError:
        return time.perf_counter() - start


def with_opening(chunk, opening, block_id):
    return opening() if block_id == (0, 0) else chunk


def alone(trial, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(trial, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gigabytes", type=float, default=20)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--rate", type=float, default=100, help="in Hz")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--neighbors", type=int, help="of auto; by default it chooses")
    args = parser.parse_args()

    print(f"{args.method} at {args.rate:g} Hz, {args.threads} of {os.cpu_count()} {platform.machine()} cores")
    trials = []
    for gigabytes in (args.gigabytes / 10, args.gigabytes):
        seconds, peak, recall = alone(whole_job, args, gigabytes)
        trials.append((seconds, peak))
        print(
            f"{gigabytes:5g} GB: {seconds:6.1f} s, {gigabytes * 250 / seconds:4.0f} million samples/s "
            f"with their generation, peak {peak / 1e9:.2f} GB, {recall:.1%} of the P onsets found",
            flush=True,
        )
    (short, low), (long, high) = trials
    results = [
        ("peak memory, GB", high / 1e9, 2),
        ("peak memory over that on a tenth", high / low, 1.25),
        ("time per sample over that on a tenth", long / short / 10, 1.25),
        (f"first picks of a month of {MONTH_CHANNELS:,} channels, s", alone(first_picks, args), 60),
    ]
    for name, value, limit in results:
        print(f"{name:48} {value:6.2f}  {'within' if value <= limit else 'MISSES'} {limit:g}")
    return int(any(value > limit for _, value, limit in results))


if __name__ == "__main__":
    sys.exit(main())
