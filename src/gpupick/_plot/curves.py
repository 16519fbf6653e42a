"""One trace above the curves that its picker saw."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gpupick._api import characteristic, pick
from gpupick._engine.settling import settled_on_dataarray
from gpupick._errors import GpupickError
from gpupick._figures import CURVE_COLOUR, canvas
from gpupick._plot.envelope import envelope
from gpupick._plot.marks import draw_lines
from gpupick._plot.scene import Scene
from gpupick._plot.waveforms import LINE_BINS, draw_waveforms
from gpupick.pickers._base import Picker
from gpupick.pickers._registry import make_picker

# A threshold this far under a curve's peak would vanish on a linear axis.
_MAX_LINEAR_RANGE = 30


def curves_picture(
    scene: Scene,
    picks: pd.DataFrame | None,
    method: str | Picker,
    settings: dict[str, Any],
    figure: FigureBase | None,
) -> FigureBase:
    if len(scene.traces) != 1:
        raise GpupickError(
            f"a method's curves are shown for one trace, not {len(scene.traces)}; "
            f"choose it with traces={scene.traces[0]} (--traces {scene.traces[0]})"
        )
    picker, options = _picker(method, settings, picks)
    picker = settled_on_dataarray(picker, scene.data, options["mode"])
    public = picker._public
    curves = characteristic(scene.data, public, **options)
    nearby = _with_neighbours(scene, picker)
    marks = nearby.marks(pick(nearby.data, public, **options)) if picks is None else scene.marks(picks)

    heights = [1.0 + 0.5 * scene.data.sizes.get("component", 1)] + [1.0] * curves.sizes["curve"]
    figure = canvas(figure, 10, 1 + 0.9 * sum(heights))
    top, *panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    draw_waveforms(top, scene, marks)
    top.set_title(picker.name, loc="left")
    _draw_curves(panels, scene, curves, marks)
    scene.label_time([top, *panels][-1])
    return figure


def _picker(
    method: str | Picker, settings: dict[str, Any], picks: pd.DataFrame | None
) -> tuple[Picker, dict[str, Any]]:
    """The picker and the options of `pick`. What is not given is as it was when `picks` were made."""
    made = picks.attrs if picks is not None else {}
    inherited = made.get("parameters", {}) if isinstance(method, str) and made.get("method") == method else {}
    parameters = inherited | settings
    options = {
        "mode": parameters.pop("mode", made.get("mode", "continuous")),
        "backend": parameters.pop("backend", "auto"),
    }
    return make_picker(method, parameters), options


def _with_neighbours(scene: Scene, picker: Picker) -> Scene:
    """The same view of only the traces that bear on it. Time stays whole, as the picker had it."""
    (trace,), reach = scene.traces, picker._trace_context
    # A whole number of neighbourhoods is left out, so that the subarrays of a line stay where they are.
    step = getattr(picker, "neighbors", None) or 1
    first = max(trace - reach, 0) // step * step
    return Scene(scene.data.isel(trace=slice(first, trace + reach + 1)), scene.traces - first, scene.window)


def _draw_curves(panels: list[Axes], scene: Scene, curves: xr.DataArray, marks: pd.DataFrame) -> None:
    reduced = envelope(curves.data[scene.traces[0], :, scene.window], LINE_BINS)
    for index, (axes, name) in enumerate(zip(panels, curves["curve"].to_numpy(), strict=True)):
        positions, values = reduced.line(index)
        axes.plot(scene.x(positions), values, color=CURVE_COLOUR, linewidth=0.8, zorder=3)
        axes.set_ylabel(name, rotation=0, ha="right", va="center")
        axes.tick_params(axis="y", labelsize="small")
        if (threshold := curves.attrs["thresholds"].get(name)) is not None:
            _draw_threshold(axes, threshold, values)
        draw_lines(axes, marks, 0, 1)


def _draw_threshold(axes: Axes, threshold: float, values: np.ndarray) -> None:
    axes.axhline(threshold, color="black", linestyle="dotted", linewidth=1, label="threshold")
    place = axes.get_yaxis_transform()
    axes.text(1.005, threshold, f"threshold {threshold:g}", transform=place, va="center", size="small")
    if 0 < threshold * _MAX_LINEAR_RANGE < np.fmax.reduce(values):
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(threshold)))
