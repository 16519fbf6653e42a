"""Sentek DAS files: six header values, the distances, the times, then (time, channel) samples, all float32.

DASCore 0.1.24 takes their times and samples from the wrong bytes, so they are read here.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gpupick._errors import GpupickError
from gpupick._io.formats.raw import raw_array
from gpupick._io.pieces import Piece, fibre_attrs, fibre_layout
from gpupick._io.storage.files import File
from gpupick._io.timing import clock
from gpupick._io.timing.jitter import tolerance

FLOAT = np.dtype("<f4")
N_HEADER = 6


def recognises(file: File, head: bytes) -> bool:
    if not file.name.endswith(".das") or len(head) < N_HEADER * FLOAT.itemsize:
        return False
    n_channels, n_samples, _, is_strain_rate = np.frombuffer(head, FLOAT, 4).tolist()
    return all(n >= 1 and n.is_integer() for n in (n_channels, n_samples)) and is_strain_rate in (0, 1)


def scan(file: File) -> Iterator[Piece]:
    n_channels, n_samples, interval_ns, is_strain_rate = _floats(file, 0, 4).tolist()
    shape = (int(n_channels), int(n_samples))
    data = raw_array(file, (N_HEADER + sum(shape)) * FLOAT.itemsize, shape, FLOAT, time_major=True)
    distance = _floats(file, N_HEADER, shape[0])
    if not (stamp := re.search(r"_(\d{17})", file.name)):
        raise GpupickError(
            "a Sentek file has its date only in its name, as in DASDMSShot00_20230328155653619.das"
        )
    _check_times(_floats(file, N_HEADER + shape[0], shape[1]), interval_ns)
    start = pd.to_datetime(stamp[1], format="%Y%m%d%H%M%S%f").value
    layout = fibre_layout(shape[0], distance, fibre_attrs("strain rate" if is_strain_rate else "strain"))
    yield Piece(file.path, layout, start, clock.NS / interval_ns, data, time_major=True)


def _floats(file: File, first: int, count: int) -> np.ndarray:
    return np.frombuffer(file.read(first * FLOAT.itemsize, count * FLOAT.itemsize), FLOAT)


def _check_times(milliseconds: np.ndarray, interval_ns: float) -> None:
    """As float32 they are too coarse to set the clock, but they show a gap."""
    step, rounding = interval_ns / clock.NS, 2 * float(np.spacing(np.abs(milliseconds).max())) / 1000
    if (longest := float(np.diff(milliseconds).max(initial=0)) / 1000) > step + tolerance(step) + rounding:
        raise GpupickError(f"its list of times has a gap of {longest:.3g} s")
