"""`gpupick.open`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gpupick._engine.recording import Recording
from gpupick._errors import GpupickError
from gpupick._io.clock import checked_rate
from gpupick._io.problems import report
from gpupick._io.survey import survey

if TYPE_CHECKING:
    import xarray as xr


def open(source: Any, *, sampling_rate: float | None = None, strict: bool = False) -> "xr.DataArray":
    """Open waveform files as one lazy array, reading only their headers.

    Consecutive files are joined along time, and whatever lies between them is NaN.

    Parameters
    ----------
    source : path, glob, list of those, or anything else that `pick` takes
        A directory is searched at every depth. The format of each file is told from its content.
    sampling_rate : float, optional
        Resample to this rate, in hertz. Files at several rates need it. For a bare array, it is
        the array's own rate.
    strict : bool
        Raise at a file that cannot be read. Otherwise it is left out with a warning, and listed
        in ``attrs["skipped"]``.

    Returns
    -------
    xarray.DataArray
        ``(trace, time)``, or ``(trace, component, time)`` with Z, N and E if any station has more
        than one component. `time` is UTC and is computed on demand. Traces have a `station`, and
        on a fibre a `distance` in metres. ``attrs["sampling_rate"]`` is in hertz.

    Examples
    --------
    >>> import gpupick, obspy
    >>> gpupick.open(obspy.read()).shape
    (1, 3, 3000)
    """
    from gpupick._io.canonical import to_dataarray

    rate = None if sampling_rate is None else checked_rate(sampling_rate)
    recordings, problems = survey(source, rate, strict)
    recording = single_recording(recordings, rate)
    report(problems, strict)
    return to_dataarray(recording, problems, strict)


def single_recording(recordings: Sequence[Recording], rate: float | None) -> Recording:
    """The Recordings as one, at `rate` if that is given."""
    rates = sorted({recording.sampling_rate for recording in recordings})
    if len(recordings) == 1 and (rate is None or math.isclose(rate, rates[0], rel_tol=1e-12)):
        return recordings[0]
    if not are_alike(recordings):
        raise several_layouts(recordings, "open each apart, or give them straight to pick")
    if rate is None and len(rates) > 1:
        raise GpupickError(
            f"the data come at several sampling rates ({', '.join(f'{x:.10g}' for x in rates)} Hz); "
            f"resample them with open(..., sampling_rate={rates[-1]:.10g}), or give them straight to pick"
        )
    from gpupick._io.resampling import resample

    return resample(recordings, rate or rates[0])


def are_alike(recordings: Sequence[Recording]) -> bool:
    """Two fibres, or a fibre and stations, cannot be stacked: the result would not lie in one line."""
    kinds = {(x.samples.shape[1], *sorted(set(x.traces) - {"stop_sample"})) for x in recordings}
    return len(kinds) == 1 and (len(recordings) == 1 or "distance" not in recordings[0].traces)


def several_layouts(recordings: Sequence[Recording], advice: str) -> GpupickError:
    layouts = "; ".join(_describe(recording) for recording in recordings[:5])
    return GpupickError(f"the data come in several layouts ({layouts}); {advice}")


def _describe(recording: Recording) -> str:
    traces = recording.traces
    text = f"{len(traces)} traces at {recording.sampling_rate:.10g} Hz"
    if "distance" in traces:
        text += f" from {traces['distance'].iloc[0]:g} to {traces['distance'].iloc[-1]:g} m"
    return text
