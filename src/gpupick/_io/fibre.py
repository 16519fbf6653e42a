"""The choice of steps across the channels of a fibre, which the engine then takes."""

from dataclasses import replace

import numpy as np

from gpupick._engine.fibre import AlongFibre, FibreSteps
from gpupick._engine.recording import Recording, read
from gpupick._errors import GpupickError
from gpupick._io.arrays import is_dask

_FEWEST_FOR_COMMON_MODE = 5
# Each channel's own offset is its mean over this many samples at the start.
_N_FOR_OFFSETS = 256


def along_fibre(recording: Recording, strain_rate: bool, remove_common_mode: bool) -> Recording:
    if not (strain_rate or remove_common_mode):
        return recording
    n_traces, distance = recording.samples.shape[0], recording.distance
    if remove_common_mode and n_traces < _FEWEST_FOR_COMMON_MODE:
        raise GpupickError(
            f"remove_common_mode needs {_FEWEST_FOR_COMMON_MODE} traces or more, not {n_traces}"
        )
    if strain_rate and (
        distance is None or n_traces < 2 or abs(np.sign(np.diff(distance)).sum()) != n_traces - 1
    ):
        raise GpupickError(
            "strain_rate differences channels along the fibre, so it needs two or more, in order of a "
            "`distance` coordinate in metres"
        )
    steps = FibreSteps(n_traces, distance if strain_rate else None, remove_common_mode)
    if remove_common_mode and (spans := recording.samples.spans()):
        start, stop = spans[0]
        opening = recording.samples.cut(slice(0, n_traces), slice(start, min(start + _N_FOR_OFFSETS, stop)))
        steps = steps.with_offsets_of(opening.compute() if is_dask(opening) else read(opening)[0])
    return replace(recording, samples=AlongFibre(recording.samples, steps))
