"""Pick tables of known events, from straight rays. The column `truth` numbers each pick's event, or is -1."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2024-03-01", tz="UTC")


def table(seconds, **columns):
    times = START + pd.to_timedelta(np.rint(np.asarray(seconds) * 1e9).astype("int64"))
    return pd.DataFrame({**columns, "time": times.as_unit("ns")})


def seconds_of(times):
    return ((times - START) / pd.Timedelta("1s")).to_numpy()


def fibre_picks(sources, channels=range(600), spacing=10.0, jitter=0.01, speeds=(5000, 2900), phases="PS"):
    """Each source is (origin time, metres along the fibre, metres from it)."""
    rng, channels, parts = np.random.default_rng(0), np.asarray(channels), []
    for number, (origin, along, off) in enumerate(sources):
        for phase in phases:
            travel = np.hypot(spacing * channels - along, off) / speeds["PS".index(phase)]
            seconds = origin + travel + rng.normal(0, jitter, len(channels))
            columns = {"station": channels.astype(str), "phase": phase, "distance": spacing * channels}
            parts.append(table(seconds, **columns, truth=number))
    return pd.concat(parts, ignore_index=True)


def network(n_stations, width, seed=0):
    """Stations at sea level, on a square of so many km."""
    x, y = np.random.default_rng(seed).uniform(-500 * width, 500 * width, (2, n_stations))
    return pd.DataFrame({"station": [f"XX.S{i}." for i in range(n_stations)], "x": x, "y": y})


def sources_under(width, depths, n, interval, seed=1):
    """Origin times in seconds, x and y in metres, and depths in km."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-300 * width, 300 * width, (2, n))
    origins = interval * (np.arange(n) + rng.uniform(0, 0.5, n))
    return pd.DataFrame({"seconds": origins, "x": x, "y": y, "depth": rng.uniform(*depths, n)})


def network_picks(stations, sources, speeds=(6.0, 3.5), error=0.02, travel=None):
    """`travel(offset, depth, phase)` stands in for straight rays."""
    rng, parts = np.random.default_rng(2), []
    for number, source in sources.iterrows():
        offset = np.hypot(stations["x"] - source["x"], stations["y"] - source["y"]).to_numpy() / 1000
        for phase, speed in zip("PS", speeds, strict=True):
            times = (
                travel(offset, source["depth"], phase)
                if travel
                else np.hypot(offset, source["depth"]) / speed
            )
            seconds = source["seconds"] + times + rng.normal(0, error, len(offset))
            parts.append(table(seconds, **stations, phase=phase, uncertainty=error, truth=number))
    return pd.concat(parts, ignore_index=True)


def random_picks(sensors, n, duration, seed=3):
    """`sensors` has a row for each, with its name and position."""
    rng = np.random.default_rng(seed)
    rows = sensors.iloc[rng.integers(len(sensors), size=n)].reset_index(drop=True)
    return table(rng.uniform(0, duration, n), **rows, phase=rng.choice(["P", "S"], n), truth=-1)


def share_right(catalog):
    """Of the true picks, the share that are in the event which holds most of their kind and no other's."""
    picks = catalog.picks[catalog.picks["truth"] >= 0]
    counts = picks.dropna(subset="event").value_counts(["truth", "event"]).reset_index()
    return counts.drop_duplicates("truth").drop_duplicates("event")["count"].sum() / len(picks)
