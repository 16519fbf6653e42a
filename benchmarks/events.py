"""How well and how fast picks become events: the figures of docs/events.md.

python benchmarks/events.py network FOLDER   # FOLDER holds networks/ridgecrest.npz
python benchmarks/events.py glacier FOLDER   # networks/rutford.npz
python benchmarks/events.py borehole FOLDER  # arrays/forge.npz
python benchmarks/events.py scale N_PICKS    # generated fibre picks
"""

import argparse
import resource
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from obspy.geodetics import degrees2kilometers, locations2degrees

import gpupick

ICE = (3.84, 1.97)  # km/s
QUIET_SECONDS = 220  # before the Ridgecrest mainshock


def network_array(network: dict[str, np.ndarray], waveforms: np.ndarray) -> xr.DataArray:
    step = np.timedelta64(round(1e9 / network["sampling_rate"]), "ns")
    times = np.datetime64(str(network["starttime"]).rstrip("Z"), "ns") + np.arange(waveforms.shape[2]) * step
    places = {name: ("trace", network[name]) for name in ("station", "latitude", "longitude", "elevation")}
    return xr.DataArray(
        waveforms, places | {"component": list("ZNE"), "time": times}, ("trace", "component", "time")
    )


def events_found(events: pd.DataFrame, network: dict[str, np.ndarray]) -> str:
    """Each of the catalogue's events may answer for one of the bulletin's."""
    true = {name: network[f"event_{name}"][:, None] for name in ("latitude", "longitude", "depth")}
    origins = pd.to_datetime(network["event_time"]).to_numpy("M8[ns]")[:, None]
    seconds = np.abs(origins - events["time"].to_numpy("M8[ns]")) / np.timedelta64(1, "s")
    found = [events[name].to_numpy() for name in ("latitude", "longitude")]
    km = degrees2kilometers(locations2degrees(true["latitude"], true["longitude"], *found))
    near = [
        (seconds <= 1.5) & (x <= 5) for x in (km, np.hypot(km, true["depth"] - events["depth"].to_numpy()))
    ]
    epicentres, hypocentres = (min(x.any(axis=0).sum(), x.any(axis=1).sum()) for x in near)
    return (
        f"{len(events)} events; of {len(origins)}, {epicentres} by epicentre and {hypocentres} by hypocentre"
    )


def recall(picks: pd.DataFrame, network: dict[str, np.ndarray]) -> str:
    hit = np.abs(network["pick_sample"][:, None] - picks["sample"].to_numpy()) <= network["sampling_rate"] / 2
    hit &= network["pick_station"][:, None] == picks["trace"].to_numpy()
    hit &= network["pick_phase"][:, None] == picks["phase"].to_numpy(str)
    return ", ".join(f"{x} recall {hit.any(axis=1)[network['pick_phase'] == x].mean():.1%}" for x in "PS")


def gained(catalog: gpupick.Catalog) -> str:
    n_new, n_windows = (catalog.picks["method"] == "second_look").sum(), catalog.settings["n_looked_at"]
    return f"{n_new} of {n_windows} predictions gain a pick ({n_new / n_windows:.1%})"


def network(folder: str) -> None:
    ridgecrest = dict(np.load(Path(folder) / "networks/ridgecrest.npz"))
    waveforms, rate = ridgecrest["waveforms"], float(ridgecrest["sampling_rate"])
    picks = gpupick.pick(data := network_array(ridgecrest, waveforms))
    for name, seen in (("picks alone", None), ("second look", data)):
        catalog = gpupick.associate(picks, data=seen, progress=False)
        print(
            f"{name}: {events_found(catalog.events, ridgecrest)}; {recall(catalog.picks, ridgecrest)}",
            flush=True,
        )
    print(f"{gained(catalog)}; {catalog.settings}", flush=True)
    # Decoys: the same events, over waveforms that do not hold them.
    n_quiet = round(QUIET_SECONDS * rate)
    quiet = np.pad(waveforms[..., :n_quiet], [(0, 0), (0, 0), (0, waveforms.shape[2] - n_quiet)], "reflect")
    for name, decoy in (
        ("a quiet time", quiet),
        ("the aftershocks", np.roll(waveforms, -round(137 * rate), 2)),
    ):
        catalog = gpupick.associate(picks, data=network_array(ridgecrest, decoy), progress=False)
        print(f"decoys moved into {name}: {gained(catalog)}", flush=True)


def glacier(folder: str) -> None:
    rutford = dict(np.load(Path(folder) / "networks/rutford.npz"))
    data = network_array(rutford, rutford["waveforms"])
    picks = gpupick.pick(data, band="auto")
    for velocities in (ICE, None):
        catalog = gpupick.associate(picks, data=data, velocities=velocities, progress=False)
        below_surface = catalog.events["depth"] + rutford["elevation"].mean() / 1000
        print(catalog, catalog.settings, sep="\n")
        print(
            "km below the surface, at 10, 25, 50, 75, 90%:",
            np.percentile(below_surface, [10, 25, 50, 75, 90]).round(2),
        )


def borehole(folder: str) -> None:
    forge = np.load(Path(folder) / "arrays/forge.npz")
    coords = {
        "distance": forge["distance"],
        "time": np.arange(forge["data"].shape[2]) / forge["sampling_rate"],
    }
    for number, gather in enumerate(forge["data"]):
        catalog = gpupick.associate(gpupick.pick(xr.DataArray(gather, coords, tuple(coords))))
        print(f"gather {number}: {catalog}, P and S {catalog.events[['n_p', 'n_s']].to_numpy().tolist()}")


def fibre_picks(n_events: int, n_channels: int) -> pd.DataFrame:
    """A whole pick table of an event a minute, at random, on a fibre with a channel every 10 m."""
    rng, n_picks = np.random.default_rng(0), 2 * n_events * n_channels
    origin = np.sort(rng.uniform(0, 60 * n_events, n_events))[:, None]
    along, off = rng.uniform((0, 3e3), (10 * n_channels, 20e3), (n_events, 1, 2)).transpose(2, 0, 1)
    sample = np.empty((n_channels, n_events, 2), np.int64)
    for channel in range(n_channels):
        seconds = origin + np.hypot(10 * channel - along, off) / [5500, 3200]
        sample[channel] = np.rint(100 * seconds + rng.normal(0, 2, seconds.shape))
    trace = np.arange(n_channels).repeat(2 * n_events)
    columns = {
        "trace": trace,
        "station": pd.array(np.arange(n_channels).astype(str), "str").take(trace),
        "phase": pd.array(["P", "S"], "str").take(np.tile(np.int8([0, 1]), n_picks // 2)),
        "sample": sample.ravel(),
        "time": pd.DatetimeIndex((sample.ravel() * 10**7).view("M8[ns]"), tz="UTC"),
        **{name: np.full(n_picks, 0.9) for name in ("score", "snr", "amplitude", "back_azimuth")},
        "uncertainty": np.full(n_picks, 0.05),
        "polarity": np.zeros(n_picks, np.int8),
        "method": pd.array(["auto"], "str").take(np.zeros(n_picks, np.int8)),
        "distance": 10.0 * trace,
    }
    return pd.DataFrame(columns, copy=False)


def scale(n_picks: str, n_channels: int = 5000) -> None:
    n_events = round(float(n_picks) / 2 / n_channels)
    picks = fibre_picks(n_events, n_channels)
    start = time.process_time()
    catalog = gpupick.associate(picks, progress=False)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    n_whole = (catalog.events[["n_p", "n_s"]] >= 0.95 * n_channels).all(axis=1).sum()
    print(f"{catalog}; of {n_events} true events, {n_whole} have 95% of their picks")
    table = picks.memory_usage().sum()
    print(
        f"{seconds:.1f} CPU s; the process peaked at {peak / 1e9:.2f} GB, the table being {table / 1e9:.2f}"
    )


if __name__ == "__main__":
    benchmarks = {function.__name__: function for function in (network, glacier, borehole, scale)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("input", help="the folder of recordings, or the number of picks")
    args = parser.parse_args()
    benchmarks[args.benchmark](args.input)
