"""Seeded, lazy test data with known onsets.

The samples are made block by block when they are asked for, and are the same for any chunking.
Noise is white and Gaussian with unit variance; rays are straight, in a uniform half-space.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from gpupick._errors import GpupickError
from gpupick._io.views.dataarray import timed_array
from gpupick._schema import COLUMNS, PHASES
from gpupick._wavefield import N_SHAPES, Arrival, RecordedArrival, Wavefield, parted

__all__ = ["das_section", "earthquakes", "nodal_array"]

_START = pd.Timestamp("2024-01-01", tz="UTC").as_unit("ns")
_ROCK_SPEED = {"P": 6000.0, "S": 3500.0}
_SEDIMENT_SPEED = {"P": 3500.0, "S": 2000.0}
_RELATIVE_AMPLITUDE = {"P": 1.0, "S": 3.0}
_RELATIVE_PERIOD = {"P": 1.0, "S": 1.6}
_CHUNK_SAMPLES = 1 << 24
_CHUNK_TRACES = 1024


def earthquakes(
    n_stations: int = 8,
    duration: float = 60.0,
    *,
    sampling_rate: float = 100.0,
    n_events: int = 1,
    snr: float = 26.0,
    seed: int = 0,
    chunks: tuple[int, int] | None = None,
) -> tuple[xr.DataArray, pd.DataFrame]:
    """Local earthquakes on a network of three-component stations, 40 km across.

    P moves the ground along its ray. S is three times as large, lower in frequency and mostly
    transverse. The speeds are 6 and 3.5 km/s, and the events lie 8 to 14 km under the network.

    Parameters
    ----------
    n_stations
        Number of stations.
    duration
        Length in seconds, from 2024-01-01 00:00 UTC.
    sampling_rate
        In hertz. P is centred on 8 Hz, or on an eighth of the rate if that is lower.
    n_events
        Number of earthquakes, spread evenly over the duration; 0 gives pure noise.
    snr
        Peak of the direct P over the noise's standard deviation at the nearest station, in dB.
        Amplitudes fall in proportion to distance.
    seed
        The same seed gives the same stations, events and noise.
    chunks
        Traces and samples in a dask chunk; about 64 MB by default.

    Returns
    -------
    data : xarray.DataArray
        Lazy float32 (trace, component, time) in Z, N, E order. The coordinates `x` and `y` place
        each station in metres east and north of the network's centre.
    onsets : pandas.DataFrame
        One row per arrival inside the data, with `trace`, `station`, `phase`, `sample` and `time`
        as in the pick table, the `event` number, and the `back_azimuth` in degrees.

    Examples
    --------
    >>> data, onsets = earthquakes(n_stations=4, duration=30)
    >>> data.shape, len(onsets)
    ((4, 3, 3000), 8)
    """
    n_samples = _checked_length(n_stations, duration, sampling_rate, n_events, seed)
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-20e3, 20e3, (2, n_stations))
    arrivals: list[Arrival] = []
    back_azimuths = np.empty((n_events, n_stations))
    for event, origin in enumerate(_origins(rng, n_events, duration)):
        east, north, depth = rng.uniform((-10e3, -10e3, 8e3), (10e3, 10e3, 14e3))
        back_azimuths[event] = np.arctan2(east - x, north - y)
        offset = np.hypot(east - x, north - y)
        motions = _particle_motions(back_azimuths[event], np.arctan2(offset, depth))
        motions = {
            phase: motion * rng.choice([-1, 1], (n_stations, 1, 1)) for phase, motion in motions.items()
        }
        arrivals += _arrivals(
            event, origin, np.hypot(offset, depth), _ROCK_SPEED, motions, snr, sampling_rate
        )
    stations = [f"XX.S{number:03d}." for number in range(n_stations)]
    wavefield = Wavefield((n_stations, 3, n_samples), seed, arrivals)
    onsets = _onset_table(wavefield, stations, sampling_rate)
    onsets["back_azimuth"] = np.degrees(back_azimuths[onsets["event"], onsets["trace"]]) % 360
    return _labelled(wavefield, chunks, sampling_rate, station=stations, x=x, y=y), onsets


def das_section(
    n_channels: int = 500,
    duration: float = 60.0,
    *,
    sampling_rate: float = 100.0,
    spacing: float = 10.0,
    n_events: int = 1,
    snr: float = 20.0,
    seed: int = 0,
    chunks: tuple[int, int] | None = None,
) -> tuple[xr.DataArray, pd.DataFrame]:
    """Local earthquakes on a straight fibre, with curved moveout and uneven coupling.

    The speeds are 3.5 and 2 km/s, and the events lie 6 to 9 km from the fibre. Coupling changes
    the signal, not the noise: by a factor of about two along the fibre, and a little from one
    channel to the next.

    Parameters
    ----------
    n_channels
        Number of channels.
    duration, sampling_rate, n_events, seed, chunks
        As for `earthquakes`.
    spacing
        Distance between channels, in metres.
    snr
        Peak of the direct P over the noise's standard deviation, in dB, on a channel of typical
        coupling next to the event.

    Returns
    -------
    data : xarray.DataArray
        Lazy float32 (trace, time), with the coordinate `distance` in metres along the fibre.
    onsets : pandas.DataFrame
        One row per arrival inside the data, with `trace`, `station`, `phase`, `sample` and `time`
        as in the pick table, the `event` number, and the `distance`.

    Examples
    --------
    >>> data, onsets = das_section(10_000, duration=30 * 86400)
    >>> data.shape, len(onsets)
    ((10000, 259200000), 20000)
    """
    n_samples = _checked_length(n_channels, duration, sampling_rate, n_events, seed)
    _check_spacing(spacing)
    rng = np.random.default_rng(seed)
    distance = np.arange(n_channels) * float(spacing)
    coupling = np.exp(0.35 * _undulation(rng, distance) + rng.normal(0, 0.1, n_channels))
    arrivals: list[Arrival] = []
    for event, origin in enumerate(_origins(rng, n_events, duration)):
        path = np.hypot(distance - rng.uniform(0.2, 0.8) * distance[-1], rng.uniform(6e3, 9e3))
        motions = {phase: _fibre_motion(rng, distance) * coupling[:, None, None] for phase in PHASES}
        arrivals += _arrivals(event, origin, path, _SEDIMENT_SPEED, motions, snr, sampling_rate)
    stations = [str(channel) for channel in range(n_channels)]
    wavefield = Wavefield((n_channels, n_samples), seed, arrivals)
    onsets = _onset_table(wavefield, stations, sampling_rate)
    onsets["distance"] = distance[onsets["trace"]]
    return _labelled(wavefield, chunks, sampling_rate, station=stations, distance=distance), onsets


def nodal_array(
    n_nodes: int = 70,
    duration: float = 60.0,
    *,
    sampling_rate: float = 100.0,
    spacing: float = 400.0,
    statics: float = 0.03,
    n_events: int = 1,
    snr: float = 14.0,
    records: Sequence[tuple[np.ndarray, int, int]] | None = None,
    seed: int = 0,
    chunks: tuple[int, int] | None = None,
) -> tuple[xr.DataArray, pd.DataFrame]:
    """Local earthquakes on an irregular patch of three-component nodes, in no particular order.

    The speeds are 6 and 3.5 km/s. The events lie 8 to 30 km from the array's centre, in any direction
    below it. Each node has a delay of its own, and a site gain that scatters by 30%.

    Parameters
    ----------
    n_nodes
        Number of nodes.
    duration, sampling_rate, n_events, seed, chunks
        As for `earthquakes`.
    spacing
        Metres between the points of a square grid, from which each node strays by up to 0.35 of that
        in either direction.
    statics
        Standard deviation of the nodes' delays of P, in seconds. Those of S are 1.7 times as long.
    snr
        Peak of P over the noise's standard deviation, in dB, on a typical site nearest to the event.
    records
        Recorded earthquakes, which the events use in turn in place of generated waveforms. Each is
        ``(samples, p_sample, s_sample)``, with Z, N, E samples of shape (3, time) at `sampling_rate`.
        Its S-P time sets the event's distance, and its P and its S each cross the array at their own
        speed. Choose clear records, and take off the microseism first.

    Returns
    -------
    data : xarray.DataArray
        Lazy float32 (trace, component, time) in Z, N, E order. The coordinates `x` and `y` place
        each node in metres east and north of the array's centre.
    onsets : pandas.DataFrame
        One row per arrival inside the data, with `trace`, `station`, `phase`, `sample` and `time`
        as in the pick table, and the `event` number. The times include the statics.

    Examples
    --------
    >>> data, onsets = nodal_array(n_events=2)
    >>> data.shape, len(onsets)
    ((70, 3, 6000), 280)

    A station's record, with P at sample 1230 and S at 1480, becomes an event on 20 nodes:

    >>> station, _ = earthquakes(n_stations=1, duration=30, snr=60)
    >>> data, onsets = nodal_array(20, records=[(station.values[0], 1230, 1480)])
    >>> len(onsets)
    40
    """
    n_samples = _checked_length(n_nodes, duration, sampling_rate, n_events, seed)
    _check_spacing(spacing)
    if not 0 <= statics < np.inf:
        raise GpupickError(f"statics={statics} must be 0 or more seconds, such as 0.03")
    recorded = [_checked_record(*record) for record in (() if records is None else records)]
    rng = np.random.default_rng(seed)
    x, y = spacing * _patch(rng, n_nodes)
    delay, gain = rng.normal(0, statics, n_nodes), rng.lognormal(0, 0.3, (n_nodes, 1, 1))
    lag_per_metre = 1 / _ROCK_SPEED["S"] - 1 / _ROCK_SPEED["P"]
    arrivals: list[Arrival] = []
    for event, origin in enumerate(_origins(rng, n_events, duration)):
        reach, azimuth, dip = rng.uniform((8e3, 0, 0.2), (30e3, 2 * np.pi, 1.4))
        if recorded:
            shapes, n_lag = recorded[event % len(recorded)]
            reach = n_lag / sampling_rate / lag_per_metre
        east, north = reach * np.cos(dip) * np.sin(azimuth) - x, reach * np.cos(dip) * np.cos(azimuth) - y
        offset, depth = np.hypot(east, north), reach * np.sin(dip)
        motions = _particle_motions(np.arctan2(east, north), np.arctan2(offset, depth))
        if recorded:
            motions = {phase: np.eye(3) / _RELATIVE_AMPLITUDE[phase] for phase in PHASES}
        motions = {phase: motion * gain for phase, motion in motions.items()}
        path = np.hypot(offset, depth) + delay * _ROCK_SPEED["P"]
        for arrival in _arrivals(event, origin, np.abs(path), _ROCK_SPEED, motions, snr, sampling_rate):
            arrivals.append(
                RecordedArrival(**vars(arrival), shapes=shapes[arrival.phase]) if recorded else arrival
            )
    stations = [f"XX.N{number:03d}." for number in range(n_nodes)]
    wavefield = Wavefield((n_nodes, 3, n_samples), seed, arrivals)
    onsets = _onset_table(wavefield, stations, sampling_rate)
    return _labelled(wavefield, chunks, sampling_rate, station=stations, x=x, y=y), onsets


def _patch(rng: np.random.Generator, n_nodes: int) -> np.ndarray:
    """(2, node): shuffled points near those of a unit grid, in a round patch."""
    side = np.arange(-np.ceil(np.sqrt(n_nodes)), np.sqrt(n_nodes) + 1)
    points = np.reshape(np.meshgrid(side, side), (2, -1)) + rng.uniform(-0.35, 0.35, (2, len(side) ** 2))
    return points[:, rng.permutation(np.argsort(np.hypot(*points))[:n_nodes])]


def _checked_record(samples: np.ndarray, p_sample: int, s_sample: int) -> tuple[dict[str, np.ndarray], int]:
    """The shapes of its phases, and the samples from P to S."""
    samples = np.asarray(samples, float)
    if samples.ndim != 2 or len(samples) != 3 or not np.isfinite(samples).all():
        raise GpupickError(
            f"records must hold finite samples of shape (3, time); one has shape {samples.shape}"
        )
    if (
        not 0 <= p_sample < s_sample < samples.shape[1]
        or not np.ptp(samples[:, int(p_sample) : int(s_sample)], 1).any()
    ):
        raise GpupickError(
            f"records must have motion from P to a later S within their {samples.shape[1]} samples; "
            f"one has P at {p_sample} and S at {s_sample}"
        )
    return parted(samples, int(p_sample), int(s_sample)), int(s_sample) - int(p_sample)


def _check_spacing(spacing: float) -> None:
    if not 0 < spacing < np.inf:
        raise GpupickError(f"spacing={spacing} must be a positive number of metres, such as 10")


def _checked_length(n_traces: int, duration: float, sampling_rate: float, n_events: int, seed: int) -> int:
    if not (sampling_rate > 0 and 1 <= duration * sampling_rate < np.inf):
        raise GpupickError(
            f"duration={duration} s at sampling_rate={sampling_rate} Hz must hold at least one sample; "
            "use, say, 60 s at 100 Hz"
        )
    if n_traces < 1 or n_events < 0 or seed < 0:
        raise GpupickError(
            f"need 1 or more traces (got {n_traces}), and n_events={n_events} and seed={seed} of 0 or more"
        )
    return round(duration * sampling_rate)


def _origins(rng: np.random.Generator, n_events: int, duration: float) -> np.ndarray:
    """Origin times in seconds, about a third of the way into equal shares of the duration."""
    return (np.arange(n_events) + rng.uniform(0.3, 0.4, n_events)) * duration / max(n_events, 1)


def _arrivals(
    event: int,
    origin: float,
    path: np.ndarray,
    speeds: dict[str, float],
    motions: dict[str, np.ndarray],
    snr: float,
    sampling_rate: float,
) -> Iterator[Arrival]:
    """The P and the S of one event, given each trace's path length in metres."""
    amplitude = 10 ** (snr / 20) * path.min() / path
    for phase in PHASES:
        period = _RELATIVE_PERIOD[phase] * max(sampling_rate / 8, 8)
        onsets = np.rint((origin + path / speeds[phase]) * sampling_rate).astype(np.int64)
        weights = _RELATIVE_AMPLITUDE[phase] * amplitude[:, None, None] * motions[phase]
        yield Arrival(event, phase, period, onsets, weights.astype(np.float32))


def _particle_motions(back_azimuth: np.ndarray, take_off: np.ndarray) -> dict[str, np.ndarray]:
    """Per phase, the (trace, component, shape) weights of the direct wave and of its scattered codas."""
    # Slow rock near the surface steepens the ray.
    incidence = np.arcsin(0.6 * np.sin(take_off))[:, None]
    zero = np.zeros_like(back_azimuth)
    up = np.array([1.0, 0.0, 0.0])
    radial = np.stack([zero, -np.cos(back_azimuth), -np.sin(back_azimuth)], axis=1)
    transverse = np.stack([zero, np.sin(back_azimuth), -np.cos(back_azimuth)], axis=1)
    along = np.cos(incidence) * up + np.sin(incidence) * radial
    across = np.cos(incidence) * radial - np.sin(incidence) * up
    return {
        "P": np.stack([along, 0.4 * across, 0.4 * transverse], axis=2),
        "S": np.stack([0.95 * transverse + 0.3 * across, 0.7 * across, 0.3 * along], axis=2),
    }


def _fibre_motion(rng: np.random.Generator, distance: np.ndarray) -> np.ndarray:
    """(trace, 1, shape) weights: one direct wave everywhere, and a coda that changes along the fibre."""
    codas = [_undulation(rng, distance) * 0.7 for _ in range(N_SHAPES - 1)]
    return np.stack([np.ones_like(distance), *codas], axis=1)[:, None]


def _undulation(rng: np.random.Generator, distance: np.ndarray) -> np.ndarray:
    """A smooth random curve of unit variance, with wavelengths of 200 m to 2 km."""
    wavelengths, shifts = rng.uniform(200, 2000, 8), rng.random(8)
    return np.sin(2 * np.pi * (distance[:, None] / wavelengths + shifts)).sum(axis=1) / 2


def _onset_table(wavefield: Wavefield, stations: list[str], sampling_rate: float) -> pd.DataFrame:
    arrivals, n_traces = wavefield.arrivals, len(stations)
    sample = np.array([arrival.onsets for arrival in arrivals], np.int64).ravel()
    table = pd.DataFrame(
        {
            "trace": np.tile(np.arange(n_traces), len(arrivals)),
            "station": np.tile(stations, len(arrivals)),
            "phase": np.repeat([arrival.phase for arrival in arrivals], n_traces),
            "sample": sample,
            "time": _START + pd.to_timedelta(np.rint(sample * (1e9 / sampling_rate)).astype(np.int64)),
        }
    )
    table = table.astype({name: COLUMNS[name] for name in table})
    table["event"] = np.repeat([arrival.event for arrival in arrivals], n_traces).astype(np.int64)
    return table[sample < wavefield.shape[-1]].sort_values(["trace", "sample"], ignore_index=True)


def _labelled(
    wavefield: Wavefield, chunks: tuple[int, int] | None, sampling_rate: float, **per_trace: Any
) -> xr.DataArray:
    n_rows = min(wavefield.shape[0], _CHUNK_TRACES)
    n_rows, n_columns = chunks or (n_rows, _CHUNK_SAMPLES // (n_rows * wavefield.n_components))
    # A getter of our own keeps dask from folding later indexing, steps and all, into the cut.
    samples = da.from_array(
        wavefield,
        (n_rows, *wavefield.shape[1:-1], n_columns),
        getitem=Wavefield.__getitem__,
        meta=np.empty((0,) * wavefield.ndim, wavefield.dtype),
    )
    return timed_array(samples, float(sampling_rate), _START.value, per_trace)
