"""A few stations, as one line for each component."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gpupick._figures import WAVEFORM_COLOUR, canvas
from gpupick._plot.envelope import envelope
from gpupick._plot.marks import add_legend, draw_lines
from gpupick._plot.scene import Scene

LINE_BINS = 6000
_GAP = 0.3
_MAX_INCHES = 24


def waveform_picture(scene: Scene, picks: pd.DataFrame | None, figure: FigureBase | None) -> FigureBase:
    n_lines = len(scene.traces) * scene.data.sizes.get("component", 1)
    figure = canvas(figure, 10, min(2.2 + 0.3 * n_lines, _MAX_INCHES))
    axes = figure.subplots()
    draw_waveforms(axes, scene, scene.marks(picks))
    scene.label_time(axes)
    return figure


def draw_waveforms(axes: Axes, scene: Scene, marks: pd.DataFrame) -> None:
    """Each station is scaled to its own peak, its components together. The peak is written beside it."""
    samples = scene.samples()
    names = "ZNE" if samples.ndim == 3 else " "
    reduced = envelope(samples if samples.ndim == 3 else samples[:, None], LINE_BINS).centred()
    peaks = np.nan_to_num(np.abs(reduced.extreme())).max(axis=-1)
    ticks: dict[float, str] = {}
    edges = [0.0]
    for row, station in enumerate(scene.stations):
        live = np.flatnonzero(peaks[row]) if peaks[row].any() else np.array([0])
        for place, component in enumerate(live):
            level = edges[-1] + _GAP / 2 + place + 0.5
            positions, values = reduced.line((row, component))
            heights = level - 0.55 * values / (peaks[row].max() or 1)
            axes.plot(scene.x(positions), heights, color=WAVEFORM_COLOUR, linewidth=0.5)
            ticks[level] = f"{station if place == 0 else ''}  {names[component]}".strip()
        edges.append(edges[-1] + len(live) + _GAP)
    axes.set_yticks(list(ticks), list(ticks.values()), parse_math=False)
    axes.set_ylim(edges[-1], 0)
    axes.tick_params(axis="y", length=0)
    axes.hlines(edges[1:-1], 0, 1, "0.85", transform=axes.get_yaxis_transform(), linewidth=0.6)
    _label_peaks(axes, np.array(edges), peaks.max(axis=1))
    shares = 1 - np.array(edges) / edges[-1]
    draw_lines(axes, marks, shares[marks["row"] + 1], shares[marks["row"]])
    add_legend(axes)


def _label_peaks(axes: Axes, edges: np.ndarray, peaks: np.ndarray) -> None:
    side = axes.secondary_yaxis("right")
    side.set_yticks((edges[:-1] + edges[1:]) / 2, [f"±{peak:.3g}" if peak else "no signal" for peak in peaks])
    side.tick_params(length=0, labelsize="small")
    side.set_ylabel("peak (input units)")
