"""Score `auto` and ObsPy's pickers against analysts' picks, and print the tables of docs/accuracy.md.

    python benchmarks/accuracy.py DATA [--folds FOLDER]

DATA holds `records/*.npz`. FOLDER holds the weights from `training/fit.py --folds`; with it, each set is
also picked with weights that were fitted without it.
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import dask.array as da
import numpy as np
import pandas as pd
from obspy.signal.filter import bandpass
from obspy.signal.trigger import ar_pick, pk_baer
from scipy.signal import resample_poly

import gpupick
from gpupick.pickers import Auto

TOLERANCES = {"P": (0.1, 0.5), "S": (0.2, 0.5)}
CORRECT = 0.5  # seconds
Records = dict[str, np.ndarray]


def auto(
    name: str, records: Records, mode: str, folds: Path | None = None, **parameters: float
) -> pd.DataFrame:
    weights = Auto()._weights
    if folds:
        (path,) = (path for path in folds.glob("*.json") if name in path.stem.split("+"))
        weights = {key: np.float32(rows) for key, rows in json.loads(path.read_text()).items()}
    with mock.patch.object(Auto, "_weights", weights):
        rate = float(records["sampling_rate"])
        return gpupick.pick(records["waveforms"], sampling_rate=rate, mode=mode, **parameters)


def obspy_ar(_: str, records: Records) -> pd.DataFrame:
    """With the settings of ObsPy's tutorial. The vertical stands in for a missing horizontal."""
    rate, rows = float(records["sampling_rate"]), []
    for trace, record in enumerate(records["waveforms"]):
        z, n, e = (component if component.any() else record[0] for component in record)
        p, s = ar_pick(z, n, e, rate, 1.0, 20.0, 1.0, 0.1, 4.0, 1.0, 2, 8, 0.1, 0.2)
        rows += [(trace, "P", p * rate), (trace, "S", s * rate)]
    return pd.DataFrame(rows, columns=["trace", "phase", "sample"])


def obspy_baer(_: str, records: Records) -> pd.DataFrame:
    """With the settings of ObsPy's tutorial, on the vertical from 1 to 20 Hz."""
    rate = float(records["sampling_rate"])
    verticals = [bandpass(z - z.mean(), 1, 20, rate) for z in records["waveforms"][:, 0]]
    samples = [pk_baer(z / z.std() * 1000, rate, 20, 60, 7.0, 12.0, 100, 100)[0] for z in verticals]
    return pd.DataFrame({"trace": range(len(samples)), "phase": "P", "sample": samples})


def with_errors(picks: pd.DataFrame, records: Records) -> pd.DataFrame:
    """`error` is the distance in seconds to the label of the pick's phase, and NaN without one."""
    labels = np.where(
        picks["phase"] == "P", records["p_sample"][picks["trace"]], records["s_sample"][picks["trace"]]
    )
    return picks.assign(error=np.abs(picks["sample"] - labels) / records["sampling_rate"])


def figures(name: str, picks: pd.DataFrame, records: Records, continuous: bool) -> dict[str, float]:
    n_records = len(records["waveforms"])
    if name.startswith("noise"):
        return {"noise records with a pick": 100 * picks["trace"].nunique() / n_records}
    picks = with_errors(picks, records).dropna(subset="error")
    nearest, row = picks.groupby(["phase", "trace"])["error"].min(), {}
    for phase in nearest.index.unique("phase"):
        n_labels = np.isfinite(records[f"{phase.lower()}_sample"]).sum()
        row |= {
            f"{phase} {t} s": 100 * (nearest[phase] <= t + 1e-9).sum() / n_labels for t in TOLERANCES[phase]
        }
    if continuous:
        row["extra picks per record"] = (len(picks) - (nearest <= CORRECT).sum()) / n_records
    return row


def by_set(
    picker: Callable[..., pd.DataFrame], sets: dict[str, Records], continuous: bool = False
) -> pd.DataFrame:
    """One row for each set, and their mean. Noise is scored in continuous mode only."""
    names = [name for name in sets if continuous or not name.startswith("noise")]
    rows = {name: figures(name, picker(name, sets[name]), sets[name], continuous) for name in names}
    table = pd.DataFrame.from_dict(rows, orient="index")
    table.loc["mean"] = table.mean()
    return table


def calibration(picker: Callable[..., pd.DataFrame], sets: dict[str, Records]) -> pd.DataFrame:
    """Event-mode picks that have a label, by score."""
    picks = pd.concat(with_errors(picker(name, records, "event"), records) for name, records in sets.items())
    picks = picks.dropna(subset="error")
    correct = picks["error"] <= CORRECT
    shares = {
        "correct": correct,
        "of those, within uncertainty": (picks["error"] <= picks["uncertainty"]).where(correct),
    }
    groups = (100 * pd.DataFrame(shares).astype(float)).groupby(
        pd.cut(picks["score"], [0, 0.2, 0.4, 0.6, 0.8, 0.95, 1]).array
    )
    table = groups.mean().assign(picks=groups.size()).rename(index=str)
    table.loc["all"] = [*(100 * share.astype(float).mean() for share in shares.values()), len(picks)]
    return table


def vertical_only(records: Records) -> Records:
    return records | {"waveforms": records["waveforms"][:, :1]}


def resampled(records: Records, rate: int, slower: int = 1) -> Records:
    up, down = rate * slower, round(float(records["sampling_rate"]))
    labels = {key: records[key] * up / down for key in ("p_sample", "s_sample")}
    waveforms = resample_poly(records["waveforms"], up, down, axis=-1, padtype="line")
    return labels | {"waveforms": waveforms, "sampling_rate": np.array(rate)}


def cut_to_20_s(records: Records) -> Records:
    """From 4 s before the first label."""
    rate = round(float(records["sampling_rate"]))
    first = np.fmin(records["p_sample"], records["s_sample"])
    starts = (first - 4 * rate).clip(0, records["waveforms"].shape[2] - 20 * rate).astype(int)
    waveforms = np.stack(
        [x[:, start : start + 20 * rate] for x, start in zip(records["waveforms"], starts, strict=True)]
    )
    return (
        records | {key: records[key] - starts for key in ("p_sample", "s_sample")} | {"waveforms": waveforms}
    )


def degraded(picker: Callable[..., pd.DataFrame], sets: dict[str, Records]) -> pd.DataFrame:
    """Event-mode means over the same records, as other stations and more distant events would give them."""
    changes = {
        "vertical only": vertical_only,
        "20 s long": cut_to_20_s,
        "40 Hz": partial(resampled, rate=40),
        "20 Hz": partial(resampled, rate=20),
        "three times slower, 40 Hz": partial(resampled, rate=40, slower=3),
    }
    events = {name: records for name, records in sets.items() if not name.startswith("noise")}
    means = {
        title: by_set(partial(picker, mode="event"), {name: change(events[name]) for name in events}).loc[
            "mean"
        ]
        for title, change in changes.items()
    }
    return pd.DataFrame(means).T


def picks_in_a_day_of_noise(neighbors: int, n_traces: int = 100) -> int:
    noise = da.random.default_rng(0).standard_normal(
        (n_traces, 8_640_000), chunks=(n_traces, 270_000), dtype=np.float32
    )
    return len(gpupick.pick(noise, sampling_rate=100, neighbors=neighbors, progress=False))


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(2).to_string(na_rep='')}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--folds", type=Path)
    args = parser.parse_args()
    sets = {path.stem: dict(np.load(path)) for path in sorted((args.data / "records").glob("*.npz"))}
    if not sets:
        parser.error(f"{args.data / 'records'} holds no .npz file")
    pickers = {"auto": auto} | ({"auto, set left out": partial(auto, folds=args.folds)} if args.folds else {})
    for name, picker in pickers.items():
        show(f"{name}, event mode", by_set(partial(picker, mode="event"), sets))
        show(f"{name}, continuous mode", by_set(partial(picker, mode="continuous"), sets, continuous=True))
        means = {
            threshold: by_set(partial(picker, mode="continuous", threshold=threshold), sets, True).loc["mean"]
            for threshold in (0.2, 0.45, 0.6, 0.65, 0.8)
        }
        show(f"{name}, by threshold", pd.DataFrame(means).T)
        show(f"{name}, by score", calibration(picker, sets))
        show(f"{name}, degraded records", degraded(picker, sets))
    by_neighbors = {neighbors: picks_in_a_day_of_noise(neighbors) for neighbors in (0, 3, 20)}
    print(f"\nauto, picks on 100 traces of Gaussian noise in 24 h, by neighbors: {by_neighbors}")
    show("ObsPy ar_pick", by_set(obspy_ar, sets))
    show("ObsPy pk_baer", by_set(obspy_baer, sets))


if __name__ == "__main__":
    main()
