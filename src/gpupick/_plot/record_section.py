"""One event of a catalogue: its waveforms by distance, with its picks."""

from math import ceil
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure, FigureBase
from obspy.geodetics import degrees2kilometers, locations2degrees

from gpupick._errors import GpupickError
from gpupick._figures import WAVEFORM_COLOUR, canvas
from gpupick._kernels import to_host
from gpupick._plot.marks import add_legend, draw_dots
from gpupick._plot.scene import Scene, select
from gpupick._plot.section import section_picture
from gpupick._tables.catalog_files import CatalogTables
from gpupick.ops._filter import butterworth, filtered

_MAX_WAVEFORMS = 80
_SECOND_LOOK = "second_look"


def event_picture(
    data: xr.DataArray,
    catalog: CatalogTables,
    event: Any,
    traces: Any,
    start: Any,
    end: Any,
    figure: FigureBase | None,
) -> FigureBase:
    """By default it shows the time of the event's picks, with a margin."""
    row = _row_of(catalog.events, event)
    picks = catalog.picks[(catalog.picks["event"] == event).fillna(False)].reset_index(drop=True)
    first, last = min(row["time"], picks["time"].min()), picks["time"].max()
    margin = max((last - first) / 4, pd.Timedelta(seconds=50 / data.attrs["sampling_rate"]))
    start, end = first - margin if start is None else start, last + 2 * margin if end is None else end
    scene = select(data, traces, start, end)
    title = f"event {event}, {row['time']:%Y-%m-%d %H:%M:%S.%f}"[:-3] + " UTC"
    if catalog._on_line:
        figure = section_picture(scene, picks, figure)
    else:
        figure = _by_distance(
            scene, picks, _distances(catalog.stations, row), catalog.settings.get("band"), figure
        )
        title += f", {row['depth']:.1f} km deep"
    # A subfigure has this method too, though the stubs of their base class lack it.
    cast(Figure, figure).get_axes()[0].set_title(title, loc="left", fontsize="medium")
    return figure


def _row_of(events: pd.DataFrame, event: Any) -> pd.Series:
    rows = events[events["event"] == event] if isinstance(event, int | np.integer) else events[:0]
    if rows.empty:
        known = f"events {events['event'].min()} to {events['event'].max()}" if len(events) else "no events"
        raise GpupickError(f"there is no event {event!r}; the catalogue has {known}")
    return rows.iloc[0]


def _distances(stations: pd.DataFrame, event: pd.Series) -> pd.Series:
    """From the epicentre, in km, by the station's name."""
    stations = stations.drop_duplicates("station").set_index("station")
    if "x" in stations:
        return np.hypot(stations["x"] - event["x"], stations["y"] - event["y"]) / 1000
    angles = locations2degrees(
        event["latitude"], event["longitude"], stations["latitude"], stations["longitude"]
    )
    return pd.Series(degrees2kilometers(angles), stations.index)


def _by_distance(
    scene: Scene, picks: pd.DataFrame, distances: pd.Series, band: Any, figure: FigureBase | None
) -> FigureBase:
    """The vertical in black over a horizontal in grey, each station scaled to its own peak."""
    km = distances.reindex(scene.stations).to_numpy()
    near = np.flatnonzero(km <= 1.2 * distances[picks["station"]].max())
    if not len(near):
        raise GpupickError("the data have none of the stations in range of this event")
    near = near[np.argsort(km[near])][:: ceil(len(near) / _MAX_WAVEFORMS)]
    scene, km = Scene(scene.data, scene.traces[near], scene.window), km[near]
    lines = _high_passed(scene, band)
    height = max(np.ptp(km), km.max() / 4, 1e-3) / max(len(km), 8) * 1.2

    figure = canvas(figure, 10, 7)
    axes = figure.subplots()
    x = scene.x(np.arange(lines.shape[2]))
    for name, level, components in zip(scene.stations, km, lines, strict=True):
        for component, colour in reversed(list(zip(components, (WAVEFORM_COLOUR, "0.72"), strict=False))):
            axes.plot(x, level - height * component, color=colour, linewidth=0.5, zorder=0.5)
        place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center"}
        axes.text(1.005, level, name.strip("."), fontsize="x-small", parse_math=False, **place)
    marks = scene.marks(picks)
    draw_dots(axes, marks, km[marks["row"]], len(km))
    if "method" in picks and len(again := marks[picks["method"][marks.index] == _SECOND_LOOK]):
        axes.scatter(
            again["x"], km[again["row"]], 90, "none", edgecolors="0.2", linewidths=0.6, label="second look"
        )
    axes.set(
        ylabel="distance from the epicentre (km)", ylim=(km.max() + 1.5 * height, km.min() - 1.5 * height)
    )
    scene.label_time(axes)
    add_legend(axes)
    return figure


def _high_passed(scene: Scene, band: Any) -> np.ndarray:
    """(trace, component, time) within +-1, and NaN in gaps."""
    samples = scene.samples()
    samples = np.asarray(to_host(samples.compute() if hasattr(samples, "compute") else samples), float)
    masked = np.ma.masked_invalid(samples[:, :2] if samples.ndim == 3 else samples[:, None])
    x = (masked - masked.mean(axis=2, keepdims=True)).filled(0).astype(np.float32)
    if band and band[0] < scene.rate / 4:
        x = filtered(x.reshape(-1, x.shape[2]), butterworth(band[0], None, scene.rate, 2)).reshape(x.shape)
    peak = np.abs(x).max(axis=(1, 2), keepdims=True)
    return np.where(np.ma.getmaskarray(masked), np.nan, x / np.where(peak > 0, peak, 1))
