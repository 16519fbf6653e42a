"""A dense array, as an image with the picks over it."""

from math import ceil

import numpy as np
import pandas as pd
from matplotlib.colors import AsinhNorm, LinearSegmentedColormap, Normalize
from matplotlib.figure import FigureBase
from matplotlib.image import AxesImage

from gpupick._figures import canvas
from gpupick._plot.envelope import Envelope, envelope, row_quantile
from gpupick._plot.marks import add_legend, draw_dots
from gpupick._plot.scene import Scene

_MAX_COLUMNS = 2000
_MAX_ROWS = 1500
_MAX_CELLS = 10**7
# Beyond this many samples to a column the wiggles cannot be told apart, and their size is shown.
_MAX_WIGGLE_STEP = 4
# Light where the ground is quiet, so that picks stand out; cream in gaps.
_GREYS = LinearSegmentedColormap.from_list("greys", ["white", "0.8", "0.05"]).with_extremes(bad="#FBF3D5")


def section_picture(scene: Scene, picks: pd.DataFrame | None, figure: FigureBase | None) -> FigureBase:
    samples, n_traces = scene.samples(), len(scene.traces)
    n_columns = min(_MAX_COLUMNS, ceil(_MAX_CELLS / n_traces))
    reduced = envelope(samples if samples.ndim == 2 else samples[:, 0], n_columns).centred()
    image, norm, meaning = _wiggles(reduced) if reduced.step <= _MAX_WIGGLE_STEP else _loudness(reduced)
    positions, name = _positions(scene)

    figure = canvas(figure, 10, 6)
    axes = figure.subplots()
    starts = np.arange(0, n_traces, ceil(n_traces / _MAX_ROWS))
    x_edges = scene.x(np.arange(image.shape[1] + 1) * reduced.step - 0.5)
    y_edges = _edges(positions)[[*starts, n_traces]]
    drawn = axes.pcolorfast(x_edges, y_edges, _merge_rows(image, starts), cmap=_GREYS, norm=norm)
    if type(drawn) is AxesImage:  # Only an evenly spaced image can be smoothed as it is shrunk.
        drawn.set_interpolation("antialiased")
    meaning = meaning if samples.ndim == 2 else f"Z {meaning}"
    ticks = [-8, -3, -1, 0, 1, 3, 8] if isinstance(norm, AsinhNorm) else None
    figure.colorbar(
        drawn, ax=axes, label=meaning, ticks=ticks, format="%g", fraction=0.03, pad=0.015, aspect=35
    )

    marks = scene.marks(picks)
    draw_dots(axes, marks, positions[marks["row"]], n_traces)
    axes.set(ylabel=name, ylim=(y_edges[-1], y_edges[0]))
    scene.label_time(axes)
    add_legend(axes)
    return figure


def _wiggles(reduced: Envelope) -> tuple[np.ndarray, Normalize, str]:
    values = reduced.extreme()
    image = _scaled(values, row_quantile(np.abs(values), 0.5))
    return image, AsinhNorm(0.7, -8, 8), "amplitude / trace median"


def _loudness(reduced: Envelope) -> tuple[np.ndarray, Normalize, str]:
    swing = reduced.high - reduced.low
    image = 20 * np.log10(np.maximum(_scaled(swing, row_quantile(swing, 0.5)), 1e-3))
    loudest = np.fmax.reduce(image, axis=1)
    top = np.fmax(row_quantile(loudest, 0.5)[0], 9)
    return image, Normalize(-3, top), "amplitude / trace median (dB)"


def _scaled(values: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A trace that is mostly still is scaled to its peak, and a dead one stays zero."""
    scale = np.where(scale > 0, scale, np.fmax.reduce(np.abs(values), axis=1, keepdims=True))
    return values / np.where(scale > 0, scale, 1)


def _merge_rows(image: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The mean of each group of rows that share a pixel."""
    counts = np.add.reduceat(~np.isnan(image), starts, dtype=np.int32)
    return (np.add.reduceat(np.nan_to_num(image), starts) / np.where(counts, counts, np.nan)).astype(
        np.float32
    )


def _positions(scene: Scene) -> tuple[np.ndarray, str]:
    """Where each trace lies on the vertical axis: the first of these that runs one way."""
    choices = {"trace": scene.traces, "position in traces": np.arange(len(scene.traces))}
    if "distance" in scene.data.coords:
        choices = {"distance (m)": scene.data["distance"].to_numpy()[scene.traces], **choices}
    return next(
        (values.astype(float), name)
        for name, values in choices.items()
        if (np.diff(values) > 0).all() or (np.diff(values) < 0).all()
    )


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2
