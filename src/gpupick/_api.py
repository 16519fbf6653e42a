"""The two calls that run a picker: one for its picks, one for its curves."""

import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gpupick._engine.backend_choice import backend_for_array
from gpupick._engine.blocks import Work
from gpupick._engine.outcome import provenance
from gpupick._engine.settling import settled_on_dataarray
from gpupick._errors import warn
from gpupick._io.inputs import as_dataarray
from gpupick._io.problems import report
from gpupick._io.sources.selection import Selection
from gpupick._running import run_picker
from gpupick.pickers._base import Picker
from gpupick.pickers._registry import make_picker

if TYPE_CHECKING:
    import xarray as xr


def pick(
    data: Any,
    method: str | Picker = "auto",
    *,
    mode: str = "continuous",
    select: str | slice | Sequence[str | slice] | None = None,
    start: Any = None,
    end: Any = None,
    stations: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    sampling_rate: float | None = None,
    backend: str = "auto",
    strain_rate: bool = False,
    remove_common_mode: bool = False,
    strict: bool = False,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> pd.DataFrame:
    """Pick P and S arrivals.

    The work runs where Dask is set to run it: on threads, or on an active `distributed.Client`.
    The picks are the same for any chunks, scheduler and number of workers.

    Parameters
    ----------
    data
        A NumPy, CuPy or dask array of shape (time,), (trace, time) or (trace, 3, time) in Z, N, E
        order; a DataArray; an ObsPy Stream; a DASCore Patch or spool; an xdas array; or a path, glob,
        URL or list of those. NaN is a gap. An all-zero or all-NaN component is a missing one.
    method
        A method's name, or an instance of its class from `gpupick.pickers`.
    mode
        "continuous": any length, every arrival, nothing on noise. "event": each trace holds one
        event, so at most one P and one S for each, and the best guess even when it is weak.
        Files of one station that lie far apart in time are separate traces.
    select, start, end, stations, storage_options
        The traces and times to pick, their positions, and how to reach a URL, as for `open`.
    sampling_rate
        In Hz, for data that does not carry its own.
    backend
        "cuda", "native", "numpy", or "auto" for the first of them that works.
    strain_rate
        Turn velocity into strain rate first, by central differences along `distance`; they are
        one-sided beside a channel that is NaN or zero.
    remove_common_mode
        Take off the median across the channels at each instant first.
    strict
        Raise an error at the first file that cannot be read, or traces that the settings do not suit,
        instead of a warning at the end. What holds nothing to pick is never an error: dead traces,
        stations short of a component beside others that have it, and channels that are not seismic.
    progress
        Whether work that lasts over two seconds shows the time left, and ends with a summary.
    checkpoint
        A file in which finished parts are kept until all are done. If the call is interrupted, the
        same call does only the rest; with other settings or changed data it refuses.
    **parameters
        The method's settings, in seconds and hertz. `gpupick methods` lists them.

    Returns
    -------
    pandas.DataFrame
        One row per pick, sorted by trace and sample. `attrs` records how it was made, and under
        "skipped" what was left out and why.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), mode="event")
    >>> round(float(picks["sample"][0]) / 100, 1)
    4.7
    """
    path = None if checkpoint is None else Path(checkpoint).expanduser()
    outcome = run_picker(
        data,
        make_picker(method, parameters),
        mode=mode,
        sampling_rate=sampling_rate,
        backend=backend,
        strain_rate=strain_rate,
        remove_common_mode=remove_common_mode,
        strict=strict,
        progress=progress,
        checkpoint=path,
        selection=Selection(select, start, end, stations, storage_options),
    )
    report(outcome.problems, strict=False)
    for line in outcome.unusable:
        warn(line)
    if outcome.progress.was_shown:
        print(outcome.summary(), file=sys.stderr)
    if path is not None:
        path.unlink(missing_ok=True)
    return outcome.picks


def characteristic(
    data: Any,
    method: str | Picker = "auto",
    *,
    mode: str = "continuous",
    select: str | slice | Sequence[str | slice] | None = None,
    start: Any = None,
    end: Any = None,
    stations: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    sampling_rate: float | None = None,
    backend: str = "auto",
    strain_rate: bool = False,
    remove_common_mode: bool = False,
    **parameters: Any,
) -> "xr.DataArray":
    """The curves that a picker sees.

    Parameters
    ----------
    data, method, mode, select, start, end, stations, storage_options
        As for `pick`.
    backend, strain_rate, remove_common_mode
        As for `pick`.
    sampling_rate
        In Hz, for data that does not carry its own.
    **parameters
        The method's settings, in seconds and hertz.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (trace, curve, time), and NaN in gaps. `attrs["thresholds"]` gives the
        level that matters on each curve that has one.

    Examples
    --------
    >>> import gpupick, obspy
    >>> gpupick.characteristic(obspy.read(), "sta_lta").dims
    ('trace', 'curve', 'time')
    """
    import xarray as xr

    from gpupick._engine.curves import curve_names, lazy_curves, starts_of

    picker = make_picker(method, parameters)
    steps = {"strain_rate": strain_rate, "remove_common_mode": remove_common_mode}
    selection = Selection(select, start, end, stations, storage_options)
    waveforms = as_dataarray(data, sampling_rate, **steps, selection=selection)
    samples = waveforms.data if waveforms.ndim == 3 else waveforms.data[:, None]
    backend = backend_for_array(backend, picker.name, samples)
    picker = settled_on_dataarray(picker, waveforms, mode)
    work = Work.of(
        samples.shape, waveforms.attrs["sampling_rate"], picker, mode, backend, starts_of(waveforms)
    )
    names = curve_names(work, samples.shape[1])
    curves = xr.DataArray(
        lazy_curves(samples, work, len(names)),
        waveforms.coords.to_dataset().drop_dims("component", errors="ignore").coords,
        ("trace", "curve", "time"),
        name=picker.name,
        attrs={
            "sampling_rate": work.rate,
            "thresholds": picker._thresholds(),
            **provenance(picker, mode, backend),
            **steps,
        },
    )
    return curves.assign_coords(curve=names)
