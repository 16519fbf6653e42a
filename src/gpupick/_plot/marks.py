"""How picks are drawn. P and S differ in shape as well as in colour."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from gpupick._figures import PHASE_COLOURS

_LINE_STYLES = {"P": "solid", "S": "dashed"}
_MARKERS = {"P": "o", "S": "D"}
_MAX_VECTOR_MARKS = 5000


def draw_lines(axes: Axes, marks: pd.DataFrame, bottom: pd.Series | float, top: pd.Series | float) -> None:
    """A line at each pick, in a band of its uncertainty, between two heights given as shares of the axes."""
    upright = axes.get_xaxis_transform()
    for phase, picks in marks.assign(bottom=bottom, top=top).groupby("phase"):
        colour, style = PHASE_COLOURS[str(phase)], _LINE_STYLES[str(phase)]
        bands = [
            [(x - spread, low), (x + spread, low), (x + spread, high), (x - spread, high)]
            for x, spread, low, high in picks[["x", "spread", "bottom", "top"]].to_numpy()
        ]
        shading = PolyCollection(bands, transform=upright, facecolor=colour, alpha=0.25, linewidth=0)
        axes.add_collection(shading, autolim=False)
        look: dict[str, Any] = {"colors": colour, "linestyles": style, "linewidth": 1.2, "label": phase}
        axes.vlines(picks["x"], picks["bottom"], picks["top"], transform=upright, **look)


def draw_dots(axes: Axes, marks: pd.DataFrame, y: pd.Series, n_rows: int) -> None:
    """A dot at each pick, smaller where there are more rows."""
    size = min(max(1500 / n_rows, 4), 18)
    for phase, picks in marks.assign(y=y).groupby("phase"):
        axes.scatter(
            picks["x"],
            picks["y"],
            size,
            PHASE_COLOURS[str(phase)],
            marker=_MARKERS[str(phase)],
            linewidths=0,
            label=phase,
            rasterized=len(picks) > _MAX_VECTOR_MARKS,
        )


def add_legend(axes: Axes) -> None:
    """Above the axes, where it covers nothing."""
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0
        )
        for handle in legend.legend_handles:
            if handle is not None and hasattr(handle, "set_sizes"):
                handle.set_sizes([30])
