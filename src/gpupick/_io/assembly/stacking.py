"""Several Recordings as one, where they are alike."""

import math
from collections.abc import Sequence

from gpupick._engine.recording import Recording
from gpupick._errors import GpupickError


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
    from gpupick._io.assembly.resampling import resample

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
