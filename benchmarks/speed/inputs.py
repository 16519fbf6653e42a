"""The generated data that every race runs on: float32, at 100 Hz unless it says otherwise."""

from functools import cache

import numpy as np

from gpupick import synthetic

RATE = 100.0


@cache
def section():
    """2,048 channels of 6,016 samples with one event, and its onsets."""
    data, onsets = synthetic.das_section(2048, 60.16, spacing=2.0, snr=30)
    return np.ascontiguousarray(data, np.float32), onsets


@cache
def records():
    """512 three-component records of a minute, each with one event, and their onsets."""
    data, onsets = synthetic.earthquakes(512, 60, snr=34)
    return np.ascontiguousarray(data, np.float32), onsets


@cache
def continuous():
    """48 channels of half an hour, as many samples as one trace of a day, with an event every 10 minutes."""
    data, onsets = synthetic.das_section(48, 1800, n_events=3, snr=30)
    return np.ascontiguousarray(data, np.float32), onsets


@cache
def fibre():
    """A labelled section of 1,000 channels and 10 minutes, 10 m apart, with one event."""
    data, onsets = synthetic.das_section(1000, 600)
    return data.compute(), onsets


def time_major_fibre(rate, n_channels):
    """Ten minutes with one event, laid out in memory as interrogators write it, and its onsets."""
    data, onsets = synthetic.das_section(n_channels, 600, sampling_rate=rate)
    return data.copy(data=np.asfortranarray(data)), onsets
