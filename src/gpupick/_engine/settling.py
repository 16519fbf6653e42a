"""The settings that `auto` leaves to the data: its band, and how it uses the neighbours."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import dask
import numpy as np

from gpupick._engine.recording import Recording, Unread
from gpupick._kernels import to_host
from gpupick.pickers._auto import Auto
from gpupick.pickers._band_choice import N_POOLED, chosen_band
from gpupick.pickers._base import Picker
from gpupick.pickers._geometry import Geometry
from gpupick.pickers._wavefronts.subarrays import spacing_of

if TYPE_CHECKING:
    import xarray as xr

# The band is chosen from at most this many excerpts, spread over the record, of so many samples in all and in
# time.
_N_EXCERPTS, _EXCERPT_SAMPLES, _EXCERPT_LENGTH = 4, 2**23, 2**17
_N_GROUPS = 4


class _Waveforms(NamedTuple):
    shape: tuple[int, int, int]
    rate: float
    geometry: Geometry
    spans: Sequence[tuple[int, int]]
    cut: Callable[[slice, slice], Any]


def settled_on_recording(picker: Picker, recording: Recording, mode: str) -> Picker:
    samples, geometry = recording.samples, Geometry.of(recording.traces)
    return _settled(
        picker,
        _Waveforms(samples.shape, recording.sampling_rate, geometry, samples.spans(), samples.cut),
        mode,
    )


def settled_on_dataarray(picker: Picker, waveforms: "xr.DataArray", mode: str) -> Picker:
    per_trace = {
        name: np.broadcast_to(values, waveforms.sizes["trace"])
        for name, values in waveforms.coords.items()
        if set(values.dims) <= {"trace"}
    }
    x = waveforms.data if waveforms.ndim == 3 else waveforms.data[:, None]
    rate, geometry = waveforms.attrs["sampling_rate"], Geometry.of(per_trace)
    return _settled(
        picker, _Waveforms(x.shape, rate, geometry, [(0, x.shape[2])], lambda i, t: x[i, :, t]), mode
    )


def _settled(picker: Picker, waveforms: _Waveforms, mode: str) -> Picker:
    if not isinstance(picker, Auto):
        return picker
    (n_traces, _, n_samples), rate, geometry, *_ = waveforms
    band = picker.band
    if band == "auto" or (n_traces and picker._needs_band(geometry, rate, n_samples)):
        on_a_line = spacing_of(geometry.distance) is not None
        band = chosen_band(_excerpts(waveforms), rate, max(n_samples, 1) / rate, on_a_line)
    return picker._placed(band, geometry, n_traces, rate, mode)


def _excerpts(waveforms: _Waveforms) -> Iterator[np.ndarray]:
    """(component and trace, time). Their places depend on the shape of the data, and not on its chunks."""
    n_traces, n_components, _ = waveforms.shape
    stretches = [
        slice(start, min(start + _EXCERPT_LENGTH, stop))
        for first, stop in waveforms.spans
        for start in range(first, max(stop - _EXCERPT_LENGTH // 2, first + 1), _EXCERPT_LENGTH)
    ]
    for index in (
        np.unique(np.linspace(0, len(stretches) - 1, _N_EXCERPTS).round()) if stretches and n_traces else ()
    ):
        times = stretches[int(index)]
        width = _EXCERPT_SAMPLES // (_N_GROUPS * n_components * max(times.stop - times.start, 1))
        width = max(width // N_POOLED, 1) * N_POOLED
        groups = [slice(0, n_traces)]
        if _N_GROUPS * width < n_traces:
            firsts = (np.arange(_N_GROUPS) + 0.5) * n_traces / _N_GROUPS - width / 2
            groups = [slice(first, first + width) for first in firsts.astype(int).tolist()]
        cuts = dask.compute(*(waveforms.cut(traces, times) for traces in groups), traverse=False)
        x = np.concatenate([to_host(cut.read()[0] if isinstance(cut, Unread) else cut) for cut in cuts])
        yield x.swapaxes(0, 1).reshape(-1, x.shape[2])
