"""A whole catalogue in one picture."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from gpupick._figures import WAVEFORM_COLOUR, canvas, finished
from gpupick._tables.catalog_files import CatalogTables

_MOST_NAMED_STATIONS = 40
_MAX_VECTOR_MARKS = 5000


def overview(catalog: CatalogTables, figure: FigureBase | None) -> Figure:
    if catalog._on_line:
        figure = canvas(figure, 10, 5)
        axes = figure.subplots()
        _draw_along_line(axes, catalog)
    else:
        figure = canvas(figure, 12, 5.5)
        map_axes, axes = figure.subplots(1, 2)
        _draw_map(map_axes, catalog)
        _draw_time_line(axes, catalog.events)
    _label_time(axes, [times for x in (catalog.events, catalog.picks) if len(times := x["time"])])
    n_events = len(catalog.events)
    figure.suptitle(f"{n_events:,} event{'s' * (n_events != 1)}; larger dots have more picks")
    return finished(figure)


def _draw_map(axes: Axes, catalog: CatalogTables) -> None:
    stations, events = catalog.stations, catalog.events
    if "latitude" in stations:
        # Longitudes run on across the date line.
        middle = stations["longitude"].iloc[0] if len(stations) else 0
        places = [
            ((x["longitude"] - middle + 180) % 360 - 180 + middle, x["latitude"]) for x in (stations, events)
        ]
        stretch = 1 / np.cos(np.radians(min(abs(stations["latitude"].mean()), 89.9))) if len(stations) else 1
        axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    else:
        places, stretch = [(x["x"] / 1000, x["y"] / 1000) for x in (stations, events)], 1
        axes.set(xlabel="x (km)", ylabel="y (km)")
    named = len(stations) <= _MOST_NAMED_STATIONS
    axes.scatter(*places[0], 45 if named else 10, WAVEFORM_COLOUR, marker="^", linewidths=0)
    for name, x, y in zip(stations["station"], *places[0], strict=True) if named else ():
        offset: dict[str, Any] = {"xytext": (4, 4), "textcoords": "offset points"}
        axes.annotate(name.strip("."), (x, y), fontsize="x-small", color="0.4", parse_math=False, **offset)
    dots = _draw_dots(axes, *places[1], events, events["depth"])
    axes.figure.colorbar(dots, ax=axes, label="depth (km)", fraction=0.04, pad=0.02).ax.invert_yaxis()
    axes.set_aspect(stretch, "datalim")
    axes.ticklabel_format(useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _draw_time_line(axes: Axes, events: pd.DataFrame) -> None:
    times = _naive(events["time"])
    _draw_dots(axes, times, events["depth"], events, events["depth"])
    axes.set_ylabel("depth (km)")
    axes.invert_yaxis()
    total = axes.twinx()
    total.step(times, np.arange(1, len(times) + 1), where="post", color="0.6", linewidth=1)
    total.set_ylabel("events so far", color="0.4")
    total.set_ylim(bottom=0)
    total.yaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_along_line(axes: Axes, catalog: CatalogTables) -> None:
    events, distance = catalog.events, catalog.stations["distance"]
    times, many = _naive(events["time"]), len(events) > _MAX_VECTOR_MARKS
    axes.vlines(times, events["distance_min"], events["distance_max"], "0.75", linewidth=1, rasterized=many)
    dots = _draw_dots(axes, times, events["distance"], events, events["s_minus_p"])
    axes.figure.colorbar(dots, ax=axes, label="S-P (s); white without both", fraction=0.03, pad=0.015)
    axes.set_ylabel("distance (m): extent, and first arrival")
    if distance.nunique() > 1:
        margin = 0.03 * np.ptp(distance)
        axes.set_ylim(distance.max() + margin, distance.min() - margin)


def _draw_dots(axes: Axes, x: Any, y: Any, events: pd.DataFrame, colours: pd.Series) -> Any:
    n_picks = (events["n_p"] + events["n_s"]).to_numpy(float)
    largest = np.clip(900 / np.sqrt(len(events) + 1), 12, 110)
    return axes.scatter(
        x,
        y,
        largest * (0.1 + 0.9 * n_picks / n_picks.max(initial=1)),
        colours.to_numpy(float),
        cmap=colormaps["viridis_r"].with_extremes(bad="white"),
        plotnonfinite=True,
        edgecolors=WAVEFORM_COLOUR,
        linewidths=0.4,
        zorder=3,
        rasterized=len(events) > _MAX_VECTOR_MARKS,
    )


def _label_time(axes: Axes, times: list[pd.Series]) -> None:
    """The axis spans the picks, so that a quiet period shows as one."""
    if times:
        first, last = _naive(pd.Series([min(x.min() for x in times), max(x.max() for x in times)]))
        margin = (last - first) // 30 + np.timedelta64(1, "ms")
        axes.set_xlim(first - margin, last + margin)
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlabel("time (UTC)")


def _naive(times: pd.Series) -> np.ndarray:
    return times.to_numpy("M8[ns]")
