"""Any accepted input, as Recordings for the engine or as one labelled array."""

from typing import TYPE_CHECKING, Any

from gpupick._engine.recording import Problem, Recording
from gpupick._errors import GpupickError
from gpupick._io.arrays import ArraySamples
from gpupick._io.assembly.recordings import recordings_in
from gpupick._io.assembly.stacking import single_recording
from gpupick._io.assembly.windows import split_in_time
from gpupick._io.problems import report
from gpupick._io.sources.selection import EVERYTHING, Selection
from gpupick._io.timing.clock import checked_rate

if TYPE_CHECKING:
    import xarray as xr

# Enough for a rate that went through float32, and too little to take 1999.976 Hz for 2000 Hz.
RATE_TOLERANCE = 2e-6


def as_recordings(
    data: Any,
    sampling_rate: float | None = None,
    *,
    strict: bool = False,
    events: bool = False,
    selection: Selection = EVERYTHING,
) -> tuple[list[Recording], list[Problem]]:
    """The Recordings in `data`, and what had to be left out. Nothing is read but headers.

    There is one for each sampling rate and fibre, and for each set of traces that shares no time
    with its neighbours. Trace numbers run across them, as the positions in `open` do. With
    `events`, each separate cut of a trace is a trace of its own.
    """
    recordings, problems = at_stated_rate(data, sampling_rate, strict, selection)
    if events and any(not isinstance(recording.samples, ArraySamples) for recording in recordings):
        from gpupick._io.assembly.event_cuts import cuts_apart

        return cuts_apart(recordings), problems
    return [part for recording in recordings for part in split_in_time(recording)], problems


def as_dataarray(
    data: Any,
    sampling_rate: float | None = None,
    strain_rate: bool = False,
    remove_common_mode: bool = False,
    *,
    selection: Selection = EVERYTHING,
) -> "xr.DataArray":
    """`data` in the form that `open` gives, lazy unless it is an array in memory. It is never resampled."""
    from gpupick._io.fibre import along_fibre
    from gpupick._io.views.dataarray import to_dataarray

    recordings, problems = at_stated_rate(data, sampling_rate, False, selection)
    report(problems, strict=False)
    recording = along_fibre(single_recording(recordings, None), strain_rate, remove_common_mode)
    return to_dataarray(recording, problems, strict=False)


def at_stated_rate(
    data: Any, rate: float | None, strict: bool, selection: Selection
) -> tuple[list[Recording], list[Problem]]:
    rate = None if rate is None else checked_rate(rate)
    recordings, problems = recordings_in(data, rate, strict, selection)
    for own in (recording.sampling_rate for recording in recordings):
        if rate is not None and abs(own - rate) > RATE_TOLERANCE * rate:
            raise GpupickError(
                f"sampling_rate={rate:.10g} contradicts the data's own {own:.10g} Hz; leave it out, "
                f"or resample with gpupick.open(data, sampling_rate={rate:.10g})"
            )
    return recordings, problems
