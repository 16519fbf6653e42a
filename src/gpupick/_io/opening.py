"""`gpupick.open`."""

from typing import TYPE_CHECKING, Any

from gpupick._io.assembly.recordings import recordings_in
from gpupick._io.assembly.stacking import single_recording
from gpupick._io.problems import report
from gpupick._io.timing.clock import checked_rate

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
    from gpupick._io.views.dataarray import to_dataarray

    rate = None if sampling_rate is None else checked_rate(sampling_rate)
    recordings, problems = recordings_in(source, rate, strict)
    recording = single_recording(recordings, rate)
    report(problems, strict)
    return to_dataarray(recording, problems, strict)
