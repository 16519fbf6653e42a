"""Score `auto` and ObsPy's pickers against analysts' picks, and print the tables of docs/accuracy.md.

    python benchmarks/accuracy.py DATA [--folds FOLDER]

DATA holds `records/*.npz` and `networks/ridgecrest.npz`. FOLDER holds the weights from
`training/fit.py --folds`; with it, each set is picked with weights that were fitted without it.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from obspy.signal.filter import bandpass
from obspy.signal.trigger import ar_pick, pk_baer
from scipy.signal import resample_poly

import gpupick

TOLERANCES = {"P": (0.1, 0.5), "S": (0.2, 0.5)}
THRESHOLDS = (0.2, gpupick.pickers.Auto().threshold, 0.6, 0.8)
CORRECT = 0.5  # seconds
Records = dict[str, np.ndarray]


def weights_without(name: str, folds: Path | None) -> Path | None:
    if folds is None:
        return None
    for path in folds.glob("*.weights"):
        if name in path.stem.split("+"):
            return path
    raise SystemExit(f"{folds} holds no weights without {name}; training/fit.py --folds makes them")


def auto(
    name: str, records: Records, mode: str, folds: Path | None = None, **parameters: float
) -> pd.DataFrame:
    settings = {"sampling_rate": float(records["sampling_rate"]), "weights": weights_without(name, folds)}
    return gpupick.pick(records["waveforms"], mode=mode, progress=False, **settings, **parameters)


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


def clipped(records: Records) -> Records:
    """At a tenth of each record's peak, but not so low that the noise before the event is clipped too."""
    x = records["waveforms"] - np.median(records["waveforms"], axis=2, keepdims=True)
    before = np.arange(x.shape[2]) < np.fmin(records["p_sample"], records["s_sample"])[:, None, None]
    limit = (np.abs(x) * np.where(before, 1, 0.1)).max(axis=(1, 2), keepdims=True)
    return records | {"waveforms": x.clip(-limit, limit)}


def degraded(picker: Callable[..., pd.DataFrame], sets: dict[str, Records]) -> pd.DataFrame:
    """Event-mode means over the same records, as other stations and more distant events would give them."""
    changes = {
        "vertical only": vertical_only,
        "20 s long": cut_to_20_s,
        "clipped": clipped,
        "40 Hz": partial(resampled, rate=40),
        "20 Hz": partial(resampled, rate=20),
        "three times slower, 40 Hz": partial(resampled, rate=40, slower=3),
    }
    picker = partial(picker, mode="event")
    means = {
        title: by_set(picker, {name: change(records) for name, records in sets.items()}).loc["mean"]
        for title, change in changes.items()
    }
    return pd.DataFrame(means).T


def regional(picker: Callable[..., pd.DataFrame], name: str, records: Records) -> pd.DataFrame:
    """Continuous mode on a set that is played slower, at 40 Hz, so that S comes long after P."""
    rows = {}
    for slower in (2, 4, 8):
        slow = resampled(records, 40, slower)
        nearest = (
            with_errors(picker(name, slow, "continuous"), slow).groupby(["phase", "trace"])["error"].min()
        )
        rows[f"{slower} times slower"] = {
            "median S-P, s": np.nanmedian(slow["s_sample"] - slow["p_sample"]) / 40
        } | {
            f"{phase} 1 s": 100
            * (nearest[phase] <= 1).sum()
            / np.isfinite(slow[f"{phase.lower()}_sample"]).sum()
            for phase in "PS"
        }
    return pd.DataFrame(rows).T


def after_a_cut(
    picker: Callable[..., pd.DataFrame], sets: dict[str, Records], n_cut: int = 3
) -> pd.DataFrame:
    """What becomes of continuous-mode picks when records without a clock start a few samples later."""
    rows = {}
    for name, records in sets.items():
        whole = picker(name, records, "continuous")
        cut = picker(name, records | {"waveforms": records["waveforms"][..., n_cut:]}, "continuous")
        pairs = whole.reset_index().merge(cut, "left", ["trace", "phase"])
        moves = (pairs["sample_y"] + n_cut - pairs["sample_x"]).abs().groupby(pairs["index"]).min()
        limits = [-1, 0, 1, CORRECT * records["sampling_rate"], np.inf]
        fates = pd.cut(moves.fillna(np.inf), limits, labels=["same", "one sample off", "moved", "lost"])
        rows[name] = fates.value_counts(sort=False)
    table = pd.DataFrame(rows, dtype=float).T
    table.loc["all, %"] = 100 * table.sum() / table.sum().sum()
    return table


def back_azimuth_errors(picker: Callable[..., pd.DataFrame], sets: dict[str, Records]) -> pd.DataFrame:
    medians = {}
    for name in ("stead_socal", "nz_alpine_200hz"):
        picks = with_errors(picker(name, sets[name], "event"), sets[name]).query(f"error <= {CORRECT}")
        errors = (picks["back_azimuth"] - sets[name]["back_azimuth"][picks["trace"]] + 180) % 360 - 180
        medians[name] = errors.abs().median()
    return pd.DataFrame({"median error, degrees": medians})


def first_motions(picker: Callable[..., pd.DataFrame], sets: dict[str, Records]) -> pd.DataFrame:
    """No set has polarities, so those of plain P onsets are read again under added white noise."""
    rng, tables = np.random.default_rng(0), []
    for name, records in sets.items():
        plain = picker(name, records, "event").query("phase == 'P' and snr > 25 and polarity != 0")
        if plain.empty:
            continue
        x = records["waveforms"][plain["trace"]]
        first_second = plain["sample"].to_numpy()[:, None] + np.arange(round(float(records["sampling_rate"])))
        size = np.take_along_axis(x[:, 0], first_second, axis=1).std(axis=1)[:, None, None]
        for snr in (20, 10, 5):
            noise = rng.standard_normal(x.shape) * size * 10 ** (-snr / 20) * x.any(axis=2, keepdims=True)
            again = picker(name, records | {"waveforms": x + noise}, "event").query("phase == 'P'")
            agreement = again["polarity"].to_numpy() * plain["polarity"].to_numpy()[again["trace"]]
            tables.append(pd.DataFrame({"dB": snr, "agreement": agreement}))
    table = pd.concat(tables, ignore_index=True)
    shares = 100 * pd.crosstab(table["dB"], table["agreement"], normalize="index")
    return shares.rename(columns={-1: "reversed", 0: "undecided", 1: "same"}).assign(picks=len(table) // 3)


def aftershocks(network: Records) -> pd.DataFrame:
    """Recall on a continuous network whose catalogue is incomplete. No weights were fitted on it."""
    rate, rows = float(network["sampling_rate"]), {}
    labels = pd.DataFrame(
        {"trace": network["pick_station"], "phase": network["pick_phase"], "label": network["pick_sample"]}
    )
    for threshold in THRESHOLDS:
        picks = gpupick.pick(network["waveforms"], sampling_rate=rate, threshold=threshold, progress=False)
        pairs = labels.reset_index().merge(picks, "left", ["trace", "phase"])
        found = ((pairs["sample"] - pairs["label"]).abs() <= CORRECT * rate).groupby(pairs["index"]).any()
        rows[threshold] = {**(100 * found.groupby(labels["phase"]).mean()), "picks": len(picks)}
    return pd.DataFrame(rows).T


def picks_in_gaussian_noise(n_components: int, n_traces: int = 24) -> int:
    """In an hour."""
    shape = (n_traces, *[n_components] * (n_components > 1), 360_000)
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    return len(gpupick.pick(noise, sampling_rate=100, progress=False))


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(2).to_string(na_rep='')}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--folds", type=Path)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", ".* are clipped", gpupick.GpupickWarning)
    sets = {path.stem: dict(np.load(path)) for path in sorted((args.data / "records").glob("*.npz"))}
    if not sets:
        parser.error(f"{args.data / 'records'} holds no .npz file")
    picker = partial(auto, folds=args.folds)
    events = {name: records for name, records in sets.items() if not name.startswith("noise")}
    show("continuous mode", by_set(partial(picker, mode="continuous"), sets, continuous=True))
    show("event mode", by_set(partial(picker, mode="event"), sets))
    means = {
        threshold: by_set(partial(picker, mode="continuous", threshold=threshold), sets, True).loc["mean"]
        for threshold in THRESHOLDS
    }
    show("by threshold", pd.DataFrame(means).T)
    show("ridgecrest, by threshold", aftershocks(dict(np.load(args.data / "networks/ridgecrest.npz"))))
    show("by score", calibration(picker, events))
    show("degraded records", degraded(picker, events))
    show("regional distances", regional(picker, "stead_socal", sets["stead_socal"]))
    show("three samples cut off", after_a_cut(picker, events))
    show("back-azimuths", back_azimuth_errors(picker, sets))
    show("first motions", first_motions(picker, events))
    counts = {n_components: picks_in_gaussian_noise(n_components) for n_components in (1, 3)}
    print(f"\npicks in 24 station-hours of Gaussian noise, by components: {counts}")
    show("ObsPy ar_pick", by_set(obspy_ar, sets))
    show("ObsPy pk_baer", by_set(obspy_baer, sets))


if __name__ == "__main__":
    main()
