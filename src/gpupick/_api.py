"""The two calls that run a picker: one for its picks, one for its curves."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from gpupick._engine import job
from gpupick._engine.blocks import Work
from gpupick._engine.selfcheck import choose_backend
from gpupick._io.inputs import as_dataarray, as_recordings
from gpupick._io.problems import report
from gpupick._version import __version__
from gpupick.pickers._base import Picker
from gpupick.pickers._registry import make_picker

if TYPE_CHECKING:
    import xarray as xr


def pick(
    data: Any,
    method: str | Picker = "auto",
    *,
    mode: str = "continuous",
    sampling_rate: float | None = None,
    backend: str = "auto",
    **parameters: Any,
) -> pd.DataFrame:
    """Pick P and S arrivals.

    Parameters
    ----------
    data
        A NumPy, CuPy or dask array of shape (time,), (trace, time) or (trace, 3, time) in Z, N, E
        order; a DataArray; an ObsPy Stream; a DASCore Patch or spool; an xdas array; or a path, glob
        or list of paths. NaN is a gap. An all-zero or all-NaN component is a missing one.
    method
        A method's name, or an instance of its class from `gpupick.pickers`.
    mode
        "continuous": any length, every arrival, nothing on noise. "event": each trace holds one
        event, so at most one P and one S for each, and the best guess even when it is weak.
    sampling_rate
        In Hz, for data that does not carry its own.
    backend
        "cuda", "native", "numpy", or "auto" for the first of them that works.
    **parameters
        The method's settings, in seconds and hertz. `gpupick methods` lists them.

    Returns
    -------
    pandas.DataFrame
        One row per pick, sorted by trace and sample. `attrs` records how it was made.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), mode="event")
    >>> round(float(picks["sample"][0]) / 100, 1)
    4.7
    """
    picker, backend = make_picker(method, parameters), choose_backend(backend)
    recordings, problems = as_recordings(data, sampling_rate)
    picks, failures = job.run(recordings, picker, mode, backend)
    report(sorted({*problems, *failures}), strict=False)
    picks.attrs = _provenance(picker, mode, backend)
    return picks


def characteristic(
    data: Any,
    method: str | Picker = "auto",
    *,
    mode: str = "continuous",
    sampling_rate: float | None = None,
    backend: str = "auto",
    **parameters: Any,
) -> "xr.DataArray":
    """The curves that a picker sees. The arguments are those of `pick`.

    Returns
    -------
    xarray.DataArray
        Lazy, with dimensions (trace, curve, time), and NaN in gaps. `attrs["thresholds"]` gives the
        level that matters on each curve that has one.
    """
    import xarray as xr

    from gpupick._engine.curves import curve_names, lazy_curves

    picker, backend = make_picker(method, parameters), choose_backend(backend)
    waveforms = as_dataarray(data, sampling_rate)
    samples = waveforms.data if waveforms.ndim == 3 else waveforms.data[:, None]
    work = Work.of(samples.shape, waveforms.attrs["sampling_rate"], picker, mode, backend)
    distance = waveforms["distance"].to_numpy() if "distance" in waveforms.coords else None
    names = curve_names(work, samples.shape[1])
    curves = xr.DataArray(
        lazy_curves(samples, work, len(names), distance),
        waveforms.coords.to_dataset().drop_dims("component", errors="ignore").coords,
        ("trace", "curve", "time"),
        name=picker.name,
        attrs={
            "sampling_rate": work.rate,
            "thresholds": picker._thresholds(),
            **_provenance(picker, mode, backend),
        },
    )
    return curves.assign_coords(curve=names)


def _provenance(picker: Picker, mode: str, backend: str) -> dict[str, Any]:
    parameters = picker.model_dump(mode="json")
    return {
        "method": picker.name,
        "mode": mode,
        "parameters": parameters,
        "backend": backend,
        "version": __version__,
    }
