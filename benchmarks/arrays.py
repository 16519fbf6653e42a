"""The accuracy of `auto` on fibres: the tables of docs/arrays.md.

python benchmarks/arrays.py DATA
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import gpupick

TOLERANCE = 0.015  # seconds, on the borehole fibres


def section(x, rate, distance):
    return xr.DataArray(
        x, {"distance": ("trace", distance)}, ("trace", "time"), attrs={"sampling_rate": rate}
    )


def share_near(picks, phase, samples, tolerance):
    """The labels that have a pick of that phase, and the picks on labelled traces."""
    rows = picks[picks["phase"] == phase]
    errors = (rows["sample"] - samples[rows["trace"]]).abs()
    return rows["trace"][errors <= tolerance].nunique(), errors.notna().sum()


def forge(gathers, channels=slice(None), slower=1, **settings):
    rate, counts = float(gathers["sampling_rate"]), np.zeros((2, 3))
    distance = np.sort(gathers["distance"][channels])
    for x, *labels in zip(gathers["data"], gathers["p_pick"], gathers["s_pick"], strict=True):
        if np.isfinite(labels).any():
            picks = gpupick.pick(section(x[channels], rate / slower, distance), **settings)
            for row, phase, seconds in zip(counts, "PS", labels, strict=True):
                row[:2] += share_near(picks, phase, seconds[channels] * rate, TOLERANCE * rate)
                row[2] += np.isfinite(seconds[channels]).sum()
    found, n_picks, n_labels = counts.T
    return [*(100 * found / n_labels), 100 * found.sum() / n_picks.sum()]


def within(picks, phase, start, stop, rate):
    return picks["trace"][(picks["phase"] == phase) & (picks["sample"] / rate).between(start, stop)].nunique()


def other_fibres(data, **settings):
    quake = np.load(data / "arrays/daspy_earthquake.npz")
    picks = gpupick.pick(section(quake["data"], 100, quake["distance"]), **settings)
    n_p, n_s = within(picks, "P", 8.0, 8.9, 100), within(picks, "S", 27.5, 28.8, 100)
    opto = gpupick.pick(data / "formats/decimated_optodas.hdf5", mode="event", **settings)
    strain, onsets = mine_event(data)
    amplitude = np.array(
        [trace[onset : onset + 60].std() for trace, onset in zip(strain, onsets, strict=True)]
    )

    def mine(noise):
        shares = []
        for seed in range(5):
            x = strain + noise * np.random.default_rng(seed).standard_normal(strain.shape)
            picks = gpupick.pick(section(x, 2000, 5.717 * np.arange(len(x))), **settings)
            shares.append(100 * share_near(picks, "P", onsets, TOLERANCE * 2000)[0] / len(x))
        return np.mean(shares)

    return {
        "DASPy P": n_p / 5,
        "DASPy S": n_s / 5,
        "DASPy picks that are neither": 100 - 100 * (n_p + n_s) / len(picks),
        "OptoDAS P": within(opto, "P", 2.4, 3.4, 500) / 0.51,
        "mine P": mine(0),
        "under noise of three times each channel's P": mine(3 * amplitude[:, None]),
        "under noise of three times the median P": mine(3 * np.median(amplitude)),
    }


def mine_event(data):
    """Its strain rate, and a P that was model-labelled from a plot at a few channels."""
    strain = np.gradient(np.load(data / "arrays/terra15_mine_event.npz")["data"].astype(float), axis=0)
    seconds = np.interp(
        np.arange(len(strain)), [0, 50, 100, 150, 190, 224], [0.195, 0.152, 0.108, 0.086, 0.095, 0.118]
    )
    return strain, np.rint(2000 * seconds).astype(int)


def traffic(seed, n_channels=200, spacing=10.0, rate=100, duration=3600):
    """White noise with a car or tram each half minute, which radiate surface waves and jolt at two bumps."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n_channels, duration * rate), np.float32)
    metres, bumps = spacing * np.arange(n_channels)[:, None], rng.uniform(0, spacing * n_channels, 2)
    rumble = signal.sosfilt(signal.butter(2, (4, 20), "bandpass", fs=rate, output="sos"), x[0][::-1])
    for _ in range(duration // 30):
        speed, level = rng.uniform(8, 30), np.exp(rng.uniform(np.log(3), np.log(60)))
        length, n = rng.choice([0, 0, 0, 20]), round(metres.max() / speed * rate)
        start, t = rng.integers(1000, x.shape[1] - n - 1000), np.arange(n) / rate
        where = speed * t if rng.random() < 0.5 else metres.max() - speed * t
        away = np.maximum(np.abs(metres - where) - length, 0)
        wave = rumble[start + ((t - away / 250) * rate).astype(int)] * np.exp(-away / 40)
        x[:, start : start + n] += level * (wave + 3 * np.exp(-((away / 12) ** 2)))
        for bump in bumps:
            since = np.maximum(t - t[np.abs(where - bump).argmin()] - np.abs(metres - bump) / 250, 0)
            jolt = np.sin(2 * np.pi * 11 * since) * np.exp(-6 * since - np.abs(metres - bump) / 50)
            x[:, start : start + n] += 2 * level * jolt
    return section(x, rate, metres[:, 0])


def calibration():
    """Picks on generated earthquakes from under the noise to well above it, by their score."""
    tables = []
    for seed, snr in enumerate(np.linspace(-16, 6, 12)):
        data, onsets = gpupick.synthetic.das_section(256, 400, n_events=6, snr=snr, seed=seed)
        picks = gpupick.pick(data, threshold=0.15)
        pairs = picks.reset_index().merge(onsets, on=["trace", "phase"])
        error = (pairs["sample_x"] - pairs["sample_y"]).abs().groupby(pairs["index"]).min() / 100
        within_uncertainty = (error <= picks["uncertainty"]).where(error <= 0.5).astype(float)
        tables.append(picks.assign(right=error <= 0.5, within_uncertainty=within_uncertainty, n=1))
    picks = pd.concat(tables)
    by_score = picks.groupby(pd.cut(picks["score"], [0.15, 0.3, 0.45, 0.6, 0.8, 1]), observed=False)
    return by_score.agg({"right": "mean", "within_uncertainty": "mean", "n": "sum"})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore", gpupick.GpupickWarning)
    gathers = dict(np.load(data / "arrays/forge.npz"))
    variants = {
        "no settings": {},
        "band=(20, 400)": {"band": (20, 400)},
        "reversed": {"channels": slice(None, None, -1)},
        "four times slower": {"slower": 4},
        "every second channel": {"channels": slice(None, None, 2)},
        "every fourth channel": {"channels": slice(None, None, 4)},
        "neighbors=0, band=(20, 400)": {"band": (20, 400), "neighbors": 0},
    }
    scores = {name: forge(gathers, **settings) for name, settings in variants.items()}
    print(pd.DataFrame(scores, ["P recall", "S recall", "precision"]).T.round(), "\n")
    print(
        pd.DataFrame({"neighbors=0": other_fibres(data, neighbors=0), "default": other_fibres(data)}).round(),
        "\n",
    )
    for seed, spacing in enumerate((10, 4, 5, 8, 2)):
        n_picks = len(gpupick.pick(traffic(seed, spacing=spacing), progress=False))
        print(f"picks in an hour of traffic, on channels {spacing} m apart: {n_picks}")
    print(calibration().round(2))


if __name__ == "__main__":
    main()
