"""The settings that a picker leaves to the data."""

from typing import TYPE_CHECKING

import numpy as np

from gpupick._engine.recording import Recording
from gpupick.pickers._base import Picker
from gpupick.pickers._geometry import Geometry

if TYPE_CHECKING:
    import xarray as xr


def settled_on_recording(picker: Picker, recording: Recording, mode: str) -> Picker:
    return picker._on_array(Geometry.of(recording.traces), mode)


def settled_on_dataarray(picker: Picker, waveforms: "xr.DataArray", mode: str) -> Picker:
    per_trace = {
        name: np.broadcast_to(values, waveforms.sizes["trace"])
        for name, values in waveforms.coords.items()
        if set(values.dims) <= {"trace"}
    }
    return picker._on_array(Geometry.of(per_trace), mode)
