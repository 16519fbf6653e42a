"""`gpupick.open`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gpupick._io.assembly.recordings import recordings_in
from gpupick._io.assembly.stacking import single_recording
from gpupick._io.problems import report
from gpupick._io.sources.selection import Selection
from gpupick._io.timing.clock import checked_rate

if TYPE_CHECKING:
    import xarray as xr


def open(
    source: Any,
    *,
    select: str | slice | Sequence[str | slice] | None = None,
    start: Any = None,
    end: Any = None,
    stations: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    sampling_rate: float | None = None,
    strict: bool = False,
) -> "xr.DataArray":
    """Open waveform files as one lazy array, reading only their headers.

    Consecutive files are joined along time, and whatever lies between them is NaN.

    Parameters
    ----------
    source : path, glob, URL, list of those, or anything else that `pick` takes
        A directory is searched at every depth. The format of each file is told from its content.
    select : str, slice, or list of those, optional
        Globs on ``NET.STA.LOC.CHA``, in which missing parts match anything; on a fibre, a slice of channels.
    start, end : optional
        The first and last time wanted: UTC times, or seconds from the first sample.
    stations : path, URL, obspy.Inventory or pandas.DataFrame, optional
        StationXML or a table. It gives each trace its position, and turns each sensor to Z, N and E.
        By default, any StationXML that lies among the files.
    storage_options : dict, optional
        What fsspec needs for a URL, such as ``{"anon": True}`` for a public S3 bucket.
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
        on a fibre a `distance` in metres. ``attrs["sampling_rate"]`` is in hertz. If a fibre's
        files state them, `attrs` also has `quantity`, `units`, and `gauge_length` in metres.

    Examples
    --------
    >>> import gpupick, obspy
    >>> gpupick.open(obspy.read()).shape
    (1, 3, 3000)
    >>> gpupick.open(obspy.read(), select="BW.*.*.EHZ", start=10, end=20).shape
    (1, 1001)
    """
    from gpupick._io.views.dataarray import to_dataarray

    rate = None if sampling_rate is None else checked_rate(sampling_rate)
    recordings, problems = recordings_in(
        source, rate, strict, Selection(select, start, end, stations, storage_options)
    )
    recording = single_recording(recordings, rate)
    report(problems, strict)
    return to_dataarray(recording, problems, strict)
