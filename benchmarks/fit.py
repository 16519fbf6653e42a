"""Measure what `gpupick.fit` gains: half of a set's events are the bulletin, and the other half the test.

    python benchmarks/fit.py DATA --folds FOLDER [SET ...]

DATA and FOLDER are as for accuracy.py. Each fit starts from weights that have not seen the set.
"""

from __future__ import annotations

import argparse
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from accuracy import show, weights_without

import gpupick

SETS = ["nz_alpine_100hz", "ncedc_train", "ridgecrest"]
SCORES = [("P", "within_0.1s"), ("P", "within_0.5s"), ("S", "within_0.1s"), ("S", "within_0.5s")]


def read_set(data: Path, name: str) -> tuple[np.ndarray, float, pd.DataFrame]:
    """The waveforms, their rate, and the labels as a bulletin of data without a clock."""
    with np.load(data / ("networks" if name == "ridgecrest" else "records") / f"{name}.npz") as file:
        waveforms, rate = file["waveforms"], float(file["sampling_rate"])
        if name == "ridgecrest":
            labels = pd.DataFrame(
                {key: file[f"pick_{key}"] for key in ("station", "phase", "sample", "event")}
            )
        else:
            records = pd.DataFrame({"event": file["event_id"], "P": file["p_sample"], "S": file["s_sample"]})
            labels = (
                records.reset_index(names="station")
                .melt(["station", "event"], None, "phase", "sample")
                .dropna()
            )
    return waveforms, rate, labels.assign(time=pd.to_datetime(labels["sample"] / rate, unit="s", utc=True))


def gains(data: Path, name: str, start: Path | None, half: int) -> dict[str, dict[str, float]]:
    waveforms, rate, labels = read_set(data, name)
    is_fitted = pd.factorize(labels["event"], sort=True)[0] % 2 == half
    labels = labels[["station", "phase", "time"]]

    def scores(weights: Path | None) -> dict[str, float]:
        picks = gpupick.pick(waveforms, sampling_rate=rate, weights=weights, progress=False)
        summary = gpupick.compare(picks, labels[~is_fitted]).summary
        return {" ".join(key): 100 * summary.loc[key] for key in SCORES} | {"picks": len(picks)}

    with TemporaryDirectory() as folder:
        began = time.process_time()
        settings = {"sampling_rate": rate, "weights": start, "progress": False}
        report = gpupick.fit(waveforms, labels[is_fitted], Path(folder, "ours.weights"), **settings)
        effort = {"bulletin": is_fitted.sum(), "processor s": time.process_time() - began}
        return {"before": scores(start), "after": scores(report.path) | effort}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*", default=SETS)
    parser.add_argument("--folds", type=Path, required=True)
    parser.add_argument("--halves", type=int, choices=[1, 2], default=2, help="2 also fits the other half")
    args = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", gpupick.GpupickWarning)
    for name in args.sets:
        start = None if name == "ridgecrest" else weights_without(name, args.folds)
        tables = {half: pd.DataFrame(gains(args.data, name, start, half)).T for half in range(args.halves)}
        show(name, pd.concat(tables | {"mean": sum(tables.values()) / len(tables)}))


if __name__ == "__main__":
    main()
