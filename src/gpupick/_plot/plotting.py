"""`gpupick.plot`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure, FigureBase

from gpupick._engine.recording import Recording
from gpupick._errors import GpupickError, unknown, warn
from gpupick._figures import finished
from gpupick._io.assembly.stacking import single_recording
from gpupick._io.fibre import along_fibre
from gpupick._io.inputs import at_stated_rate
from gpupick._io.problems import report
from gpupick._io.sources.selection import Selection
from gpupick._io.views.dataarray import to_dataarray
from gpupick._plot.curves import curves_picture
from gpupick._plot.layouts import one_layout
from gpupick._plot.record_section import event_picture
from gpupick._plot.scene import select as scene_of
from gpupick._plot.section import section_picture
from gpupick._plot.waveforms import waveform_picture
from gpupick._tables import read_picks
from gpupick._tables.catalog_files import CatalogTables, is_catalog, read_tables
from gpupick._tables.columns import conform
from gpupick.pickers._base import Picker

_PICTURES = {"waveforms": waveform_picture, "section": section_picture}
_FEW_TRACES = 20
_MAX_WAVEFORMS = 200


def plot(
    data: Any,
    picks: pd.DataFrame | CatalogTables | str | os.PathLike[str] | None = None,
    *,
    event: int | None = None,
    method: str | Picker | None = None,
    traces: int | str | slice | Sequence[int | str] | None = None,
    select: str | slice | Sequence[str | slice] | None = None,
    start: Any = None,
    end: Any = None,
    stations: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    kind: str = "auto",
    sampling_rate: float | None = None,
    figure: FigureBase | None = None,
    **parameters: Any,
) -> Figure:
    """Draw data with their picks: waveforms for a few stations, an image for a dense array.

    Each trace is scaled by itself. Lazy data are reduced block by block, and never loaded whole.

    Parameters
    ----------
    data
        Anything that `pick` takes. Of several fibres, or a fibre and stations, `traces` must choose one.
    picks
        A table with `station`, `phase` and `time`, or the path of one. On waveforms, a band
        shows each pick's `uncertainty`. Or a `Catalog`, or the path of one.
    event
        The number of an event in that catalogue: draw its record section, with its own picks.
    method
        For one trace, show this method's curves and thresholds under the waveform. It takes the
        settings recorded in `picks`, and makes the picks if none are given.
    traces
        The traces to show: a position, a station name, a list of those, or a slice.
    start, end
        The period to show: seconds from the first sample, or UTC times.
    select, stations, storage_options
        As for `open`. `traces` then counts among the selected traces.
    kind
        ``"waveforms"``, ``"section"``, or ``"auto"`` for waveforms up to 20 traces.
    sampling_rate
        In hertz, for data that do not carry their own.
    figure
        A matplotlib figure or subfigure to draw into.
    **parameters
        With `method`: its settings, and `mode` and `backend`, as for `pick`.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it; ``savefig`` writes it, with or without a screen.

    Examples
    --------
    >>> from gpupick import synthetic
    >>> data, onsets = synthetic.das_section(100)
    >>> plot(data, onsets, start=15, end=35).axes[0].get_ylabel()
    'distance (m)'
    """
    if kind not in ("auto", *_PICTURES):
        raise unknown("kind", kind, ("auto", *_PICTURES))
    if method is None and parameters:
        raise GpupickError(f"plot takes {', '.join(parameters)} only with a method; name the method")
    if method is not None and kind == "section":
        raise GpupickError("a method's curves go under a waveform, not a section; leave out kind")
    if isinstance(picks, str | os.PathLike) and is_catalog(picks):
        picks = read_tables(picks)
    if event is not None and (not isinstance(picks, CatalogTables) or method is not None or kind != "auto"):
        raise GpupickError("event takes a catalogue from associate as the picks, and no method or kind")
    table = _pick_table(picks.picks if isinstance(picks, CatalogTables) else picks)
    # The samples around the period stay, so that curves are those that the picker saw.
    selection = Selection(select, start, end, stations, storage_options, trims=False)
    recordings, problems = at_stated_rate(data, sampling_rate, False, selection)
    report(problems, strict=False)
    shown, traces, table = one_layout(recordings, traces, table)
    waveforms = _waveforms(shown, table, method is not None)
    if event is not None and isinstance(picks, CatalogTables):
        return finished(event_picture(waveforms, picks, event, traces, start, end, figure))
    scene = scene_of(waveforms, traces, start, end)
    if method is not None:
        return finished(curves_picture(scene, table, method, parameters, figure))
    if kind == "auto":
        kind = "waveforms" if len(scene.traces) <= _FEW_TRACES else "section"
    if kind == "waveforms" and len(scene.traces) > _MAX_WAVEFORMS:
        raise GpupickError(
            f"{len(scene.traces)} waveforms are too many; choose up to {_MAX_WAVEFORMS} with traces"
        )
    return finished(_PICTURES[kind](scene, table, figure))


def _pick_table(picks: Any) -> pd.DataFrame | None:
    if isinstance(picks, str | os.PathLike):
        return read_picks(picks)
    if picks is not None and not isinstance(picks, pd.DataFrame):
        raise GpupickError(f"picks must be a pandas DataFrame or a path, not {type(picks).__name__}")
    return None if picks is None else conform(picks, "the pick table")


def _waveforms(recordings: Sequence[Recording], picks: pd.DataFrame | None, for_curves: bool) -> xr.DataArray:
    """Several sampling rates are brought to the highest."""
    rates = {recording.sampling_rate for recording in recordings}
    recording = single_recording(recordings, max(rates))
    if for_curves and len(rates) > 1:
        warn(f"the data come at several rates, so the curves are those of the trace at {max(rates):g} Hz")
    if for_curves and picks is not None:
        steps = {step: picks.attrs.get(step, False) for step in ("strain_rate", "remove_common_mode")}
        recording = along_fibre(recording, **steps)
    # The problems are not passed on, or the picker would report them again.
    return to_dataarray(recording, [], strict=False)
