"""From north and east to radial and transverse."""

from typing import Any

import numpy as np

from gpupick._errors import GpupickError
from gpupick._kernels import Array, namespace, to_host
from gpupick.ops._batched import as_array


def rotate(north: Any, east: Any, back_azimuth: Any) -> tuple[Any, Any]:
    """Radial and transverse components, with the signs of ObsPy's `rotate_ne_rt`.

    This is plain arithmetic: it runs where the arrays live, and wide input stays float64.

    Parameters
    ----------
    north, east : array, shape (..., time)
    back_azimuth : float or array, shape (...)
        Degrees from north towards the source, for all traces or for each.

    Returns
    -------
    radial, transverse : array, shape (..., time)
        Positive away from the source, and 90 degrees clockwise from that.

    Examples
    --------
    >>> import numpy as np
    >>> from gpupick import ops
    >>> radial, transverse = ops.rotate(north=np.zeros(3), east=np.ones(3), back_azimuth=270)
    >>> radial.tolist()  # from a source in the west, east is away
    [1.0, 1.0, 1.0]
    """
    north, east, angle = as_array(north), as_array(east), as_array(back_azimuth)
    if north.shape != east.shape or not north.ndim:
        raise GpupickError(f"north and east must be traces of one shape, not {north.shape} and {east.shape}")
    time = north.dims.index("time") if "time" in getattr(north, "dims", ()) else north.ndim - 1
    if not (hasattr(north, "dims") and hasattr(angle, "dims")):
        angle = _along_traces(getattr(angle, "values", angle), north, time)
    return rotated(north, east, angle.astype(np.result_type(north.dtype, east.dtype, np.float32)))


def rotated(north: Array, east: Array, degrees: Array) -> tuple[Array, Array]:
    radians = degrees * (np.pi / 180)
    cosine, sine = np.cos(radians), np.sin(radians)
    return north * -cosine - east * sine, north * sine - east * cosine


def _along_traces(angle: Any, x: Any, time: int) -> Any:
    """The angles where the samples live, with an axis for time."""
    traces = x.shape[:time] + x.shape[time + 1 :]
    if angle.ndim and angle.shape != traces:
        raise GpupickError(f"back_azimuth must be one number or of shape {traces}, not {angle.shape}")
    samples = x.data if hasattr(x, "dims") else x
    xp = namespace(getattr(samples, "_meta", samples))
    angle = to_host(angle) if xp is np else xp.asarray(angle)
    return angle.reshape(*angle.shape[:time], 1, *angle.shape[time:])
