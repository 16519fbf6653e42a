"""`gpupick.associate`."""

import os
from typing import Any

import numpy as np
import pandas as pd

from gpupick._engine.recording import Recording
from gpupick._errors import GpupickError, warn
from gpupick._events.arrivals import NO_EVENT, Arrivals, Clock, P, S, batches_of, typical_uncertainty
from gpupick._events.catalog import Catalog
from gpupick._events.fibre.events import COLUMNS as FIBRE_COLUMNS
from gpupick._events.fibre.events import FibreEvents
from gpupick._events.network.events import NetworkEvents
from gpupick._events.network.velocities import layers_of
from gpupick._events.second_look.new_picks import SecondLook
from gpupick._events.sensors import listed, sensors_of
from gpupick._events.settings import FEWEST_PICKS, Settings
from gpupick._events.signal_band import band_of, timescale_of
from gpupick._io.fibre import along_fibre
from gpupick._io.inputs import as_recordings
from gpupick._io.problems import report
from gpupick._tables import read_picks
from gpupick._tables.columns import conform

_FEWEST_STATIONS = 3


def associate(
    picks: pd.DataFrame | str | os.PathLike[str],
    *,
    data: Any = None,
    stations: Any = None,
    velocities: Any = None,
    max_depth: float | None = None,
    tolerance: float | None = None,
    min_picks: int | None = None,
    band: tuple[float, float] | None = None,
    sampling_rate: float | None = None,
    progress: bool = True,
) -> Catalog:
    """Group picks into events.

    Picks with a `distance` along a fibre or a line are linked into wavefronts, and each P is paired with
    its S. Those of stations with `latitude` and `longitude`, or `x` and `y`, are associated by PyOcto,
    from the ``associate`` extra, and located. Every setting that is left out is derived from the array
    and its picks, and recorded in the catalogue's `settings`.

    The work runs in stretches of time where Dask is set to run it. Workers never change the result.

    Parameters
    ----------
    picks
        A table from `pick`, any DataFrame with `station`, `phase` and `time`, or the path of one.
    data
        The waveforms, as for `pick`. They are read again around each arrival that an event predicts and
        that has no pick. A pick made there has the `method` ``"second_look"``.
    stations
        Positions, in place of any that the picks or the data have: StationXML, an ObsPy Inventory, or a
        table, as for `pick`.
    velocities
        For a network: ``(vp, vs)`` in km/s, or flat layers as a table or CSV file with `depth` (of each
        layer's top, in km below sea level), `vp` and `vs`. By default one vp and vs are fitted.
    max_depth
        For a network: how deep to search, in km below sea level.
    tolerance
        The seconds by which a pick may miss its predicted time, or its wavefront.
    min_picks
        The least number of picks in an event, before the second look.
    band
        Where the signal is, in Hz. By default the band that the picks were made in.
    sampling_rate
        In Hz, for `data` that do not carry their own.
    progress
        Whether work that lasts over two seconds shows the time left.

    Returns
    -------
    Catalog
        Its `events`, in order of time, and all the `picks`, each with its `event` and `residual`.

    Raises
    ------
    GpupickError
        If a station with picks has no position, or `data` are not those of the picks.

    Examples
    --------
    >>> import gpupick
    >>> data, _ = gpupick.synthetic.das_section(200, duration=120, n_events=2)
    >>> catalog = gpupick.associate(gpupick.pick(data))
    >>> len(catalog.events)
    2
    """
    settings = Settings(
        None if velocities is None else layers_of(velocities), max_depth, tolerance, min_picks
    )
    table = _pick_table(picks)
    pick_error = typical_uncertainty(table)
    band = band_of(table, band, pick_error)
    recordings = [] if data is None else _recordings(data, sampling_rate, table.attrs)
    sensor, sensors = sensors_of(table, stations, recordings)
    clock = Clock.of(table["time"])
    arrivals = Arrivals(clock.seconds(table["time"]), sensor, _phases(table["phase"]))
    if not _can_hold_events(arrivals, sensors):
        return _without_events(table, sensors)
    look = SecondLook(recordings, sensors, table, arrivals, clock, band)
    if data is not None:
        look.check()

    found: FibreEvents | NetworkEvents
    if "distance" in sensors:
        found = FibreEvents.of(arrivals, sensors, pick_error, timescale_of(band), settings, progress)
    else:
        found = NetworkEvents.of(arrivals, sensors, pick_error, settings, progress)
    table = _with_phases_swapped(table, found.arrivals.phase != arrivals.phase)
    new = None if data is None else look.new_picks(found.predictions(), found.event, progress)
    if new is not None and len(new.rows):
        found = found.with_picks(new.arrivals, new.event, new.residuals)
        table, attrs = pd.concat([table, new.rows], ignore_index=True), table.attrs
        table.attrs = attrs

    events, number = _event_table(found, table, clock)
    table = _with_events(table, number[found.event], found.residuals())
    if len(table) > len(arrivals):
        order = [name for name in ("trace", "time") if name in table]
        table = table.sort_values(order, kind="stable", ignore_index=True)
    used = found.settings() | {"band": list(band), "n_looked_at": new.n_windows if new else 0}
    return Catalog(events, table, sensors.assign(**found.station_columns()), used)


def _pick_table(picks: Any) -> pd.DataFrame:
    if isinstance(picks, str | os.PathLike):
        picks = read_picks(picks)
    if not isinstance(picks, pd.DataFrame):
        raise GpupickError(
            f"picks must be a pandas DataFrame or a path, not {type(picks).__name__}; gpupick.pick makes one"
        )
    return conform(picks, "the pick table").drop(columns=["event", "residual"], errors="ignore")


def _phases(names: pd.Series) -> np.ndarray:
    is_s = (names == "S").to_numpy()
    if (other := ~is_s & (names != "P").to_numpy()).any():
        raise GpupickError(
            f"phases must be P or S, and some are {listed(names[other])}; rename or drop those"
        )
    return is_s.astype(np.int8)


def _recordings(data: Any, sampling_rate: float | None, attrs: dict[Any, Any]) -> list[Recording]:
    """As the picker saw them."""
    recordings, problems = as_recordings(data, sampling_rate)
    report(problems, strict=False)
    steps = {step: attrs.get(step, False) for step in ("strain_rate", "remove_common_mode")}
    return [along_fibre(recording, **steps) for recording in recordings]


def _can_hold_events(arrivals: Arrivals, sensors: pd.DataFrame) -> bool:
    picked = sensors[np.bincount(arrivals.sensor, minlength=len(sensors)) > 0]
    fewest = FEWEST_PICKS if "distance" in sensors else _FEWEST_STATIONS
    enough = len(picked.drop(columns="station").drop_duplicates()) >= fewest
    if len(picked) and not enough:
        warn(f"an event takes picks at {fewest} or more positions, not only {listed(picked['station'])}")
    return enough


def _without_events(picks: pd.DataFrame, sensors: pd.DataFrame) -> Catalog:
    kinds = {
        "distance": FIBRE_COLUMNS[1:],
        "x": ("x", "y", "depth"),
        "latitude": ("latitude", "longitude", "depth"),
    }
    nothing, places = np.empty(0, np.int64), next(names for kind, names in kinds.items() if kind in sensors)
    events = pd.DataFrame({"event": nothing, "time": Clock(0).times([]), "n_p": nothing, "n_s": nothing})
    events = events.assign(**dict.fromkeys(["score", *places], np.empty(0)))
    picks = _with_events(picks, np.full(len(picks), NO_EVENT), np.full(len(picks), np.nan))
    return Catalog(events, picks, sensors, {})


def _event_table(
    found: FibreEvents | NetworkEvents, picks: pd.DataFrame, clock: Clock
) -> tuple[pd.DataFrame, np.ndarray]:
    """The events in order of time, and each one's number there, with NO_EVENT last."""
    n_p, n_s, score = sums = np.zeros((3, len(found)))
    for rows in batches_of(len(picks)):
        phase = found.arrivals.phase[rows]
        scores = picks["score"][rows].fillna(1.0) if "score" in picks else None
        for total, weights in zip(sums, (phase == P, phase == S, scores), strict=True):
            total += np.bincount(found.event[rows] + 1, weights, len(found) + 1)[1:]
    columns = found.columns()
    events = pd.DataFrame(
        {
            "time": clock.times(columns.pop("seconds")),
            "n_p": n_p.astype(np.int64),
            "n_s": n_s.astype(np.int64),
            "score": score / found.n_expected(),
            **columns,
        }
    ).sort_values("time", kind="stable")
    number = np.append(np.argsort(events.index), NO_EVENT)
    return events.reset_index(drop=True).rename_axis("event").reset_index(), number


def _with_phases_swapped(picks: pd.DataFrame, swapped: np.ndarray) -> pd.DataFrame:
    if not swapped.any():
        return picks
    picks = picks.copy(deep=False)
    picks["phase"] = picks["phase"].mask(swapped, picks["phase"][swapped].map({"P": "S", "S": "P"}))
    if "polarity" in picks:
        picks["polarity"] = picks["polarity"].mask(swapped, 0)
    return picks


def _with_events(picks: pd.DataFrame, event: np.ndarray, residuals: np.ndarray) -> pd.DataFrame:
    numbers = pd.arrays.IntegerArray(event.astype(np.int64, copy=False), event == NO_EVENT)
    picks = picks.copy(deep=False)
    picks["event"], picks["residual"] = pd.Series(numbers, copy=False), pd.Series(residuals, copy=False)
    return picks
