"""The histogram of residuals, as text and as a picture."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, FigureBase

from gpupick._figures import PHASE_COLOURS, canvas, finished
from gpupick._schema import PHASES

_BAR_WIDTH = 24


def histogram_text(matches: pd.DataFrame, tolerance: float) -> str:
    centres, counts = _binned(matches, tolerance, n_each_side=5)
    tallest = max(1, *(row.max() for row in counts.values()))
    lines = ["residual (s)" + "".join(f"{phase:>8}{'':{_BAR_WIDTH + 1}}" for phase in PHASES)]
    for index, centre in enumerate(centres):
        here = [row[index] for row in counts.values()]
        bars = (f"{n:>8} {'#' * int(np.ceil(n / tallest * _BAR_WIDTH)):<{_BAR_WIDTH}}" for n in here)
        lines.append(f"{centre:>+12.3g}" + "".join(bars))
    return "\n".join(line.rstrip() for line in lines)


def histogram_figure(matches: pd.DataFrame, tolerance: float, figure: FigureBase | None) -> Figure:
    figure = canvas(figure, 9, 3.2)
    centres, counts = _binned(matches, tolerance, n_each_side=25)
    for axes, phase in zip(figure.subplots(1, len(PHASES), sharey=True), PHASES, strict=True):
        axes.bar(centres, counts[phase], centres[1] - centres[0], color=PHASE_COLOURS[phase])
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set(
            title=f"{phase}: {counts[phase].sum()} matched", xlabel="pick minus reference (s)", ylabel="picks"
        )
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.label_outer()
    return finished(figure)


def _binned(
    matches: pd.DataFrame, tolerance: float, n_each_side: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The centres of bins, one of them on zero, and the count of each phase in them."""
    width = (tolerance or 1e-9) / n_each_side
    bins = np.floor(matches["residual"].to_numpy() / width + 0.5 + 1e-9).astype(int) + n_each_side
    counts = {
        phase: np.bincount(bins[matches["phase"] == phase], minlength=2 * n_each_side + 1) for phase in PHASES
    }
    return np.arange(-n_each_side, n_each_side + 1) * width, counts
