"""The pickers, from the input array to the pick table, against what seismologists loop over today."""

from functools import partial

import inputs
import numpy as np
import pywt
from obspy.signal.filter import bandpass
from obspy.signal.trigger import ar_pick, classic_sta_lta, trigger_onset
from operations import WINDOW, rolling_kurtosis
from scipy.signal import butter, sosfilt
from timing import Race, Side

import gpupick
from gpupick.pickers._registry import METHODS

RATE = inputs.RATE
# Those of ObsPy's tutorial.
AR_PICK_SETTINGS = (1.0, 20.0, 1.0, 0.1, 4.0, 1.0, 2, 8, 0.1, 0.2)
AS_FAST_AS_AR_PICK = ("max_kurtosis", "ar_aic", "matching_pursuit")


def picking(name, x, method="auto", mode="continuous", n_threads=1, backend="native", **parameters):
    options = {"mode": mode, "sampling_rate": RATE, "backend": backend, "progress": False} | parameters
    return Side(name, partial(gpupick.pick, x, method, **options), x.size, n_threads)


def finds(onsets, share=0.8, n_samples=RATE):
    """A check that our picks are the generated ones, for races whose sides run different methods."""

    def check(picks, _):
        truth = onsets[onsets["phase"] == min(picks["phase"])]
        pairs = truth.merge(picks, on=["trace", "phase"])
        n_found = ((pairs["sample_x"] - pairs["sample_y"]).abs() <= n_samples).sum()
        assert n_found >= share * len(truth), f"only {n_found} of {len(truth)} onsets were found"

    return check


def kurtosis_picks(x):
    """The paper's rule. PyWavelets' level j looks 2**j - 1 samples ahead, which the roll undoes."""
    details = pywt.swt(x, "haar", 5, trim_approx=True)[1:4]
    causal = [np.roll(detail, 2**level - 1, -1) for detail, level in zip(details, (5, 4, 3), strict=True)]
    slope = np.max([np.diff(rolling_kurtosis(scale))[:, WINDOW + 31 :] for scale in causal], axis=0)
    return WINDOW + 32 + (slope >= 0.7 * slope.max(axis=1, keepdims=True)).argmax(axis=1)


def same_onsets(picks, samples):
    assert np.mean(np.abs(picks["sample"][: len(samples)] - samples) <= RATE / 2) > 0.9


def triggers(x, band=None):
    traces = x if band is None else (bandpass(trace, *band, RATE) for trace in x)
    return [trigger_onset(classic_sta_lta(trace, 100, 1000), 4, 1.5) for trace in traces]


def scipy_triggers(x, rate):
    """The filter is designed once, and each trace is contiguous, which is the best case for the peer."""
    sections = butter(4, (2, 20), "bandpass", fs=rate, output="sos")
    n_short, n_long = round(rate), round(10 * rate)
    return [trigger_onset(classic_sta_lta(sosfilt(sections, trace), n_short, n_long), 4, 1.5) for trace in x]


def on_a_fibre(rate, n_channels, target):
    fibre, onsets = inputs.time_major_fibre(rate, n_channels)
    few = np.ascontiguousarray(fibre[:: n_channels // 32])
    ours = picking(f"`auto` on a time-major fibre, {rate:,g} Hz", fibre, sampling_rate=rate)
    yield Race(ours, picking("the same with `neighbors=0`", fibre, sampling_rate=rate, neighbors=0), 0.4)
    yield Race(
        ours,
        Side("SciPy band-pass, ObsPy STA/LTA and trigger", partial(scipy_triggers, few, rate), few.size),
        target,
        finds(onsets, n_samples=rate),
    )


def races():
    (records, record_onsets), (section, _) = inputs.records(), inputs.section()
    continuous, onsets = inputs.continuous()
    few = records[:32]
    ar = Side("ObsPy `ar_pick`", lambda: [ar_pick(*each, RATE, *AR_PICK_SETTINGS) for each in few], few.size)
    yield Race(
        picking("`auto`, three components, event mode", records, mode="event"), ar, 35, finds(record_onsets)
    )
    yield Race(
        picking("`auto`, one component, continuous", continuous),
        Side("ObsPy band-pass, STA/LTA and trigger", partial(triggers, continuous, (2, 20)), continuous.size),
        1,
        finds(onsets),
    )
    yield from on_a_fibre(100, 2000, 1)
    yield from on_a_fibre(1000, 1000, 5)
    yield Race(
        picking("`swt_kurtosis`, event mode", section, "swt_kurtosis", "event"),
        Side("`pywt.swt` and pandas' kurtosis", partial(kurtosis_picks, section[:256]), section[:256].size),
        35,
        same_onsets,
    )
    quiet = np.random.default_rng(0).standard_normal(section.shape, np.float32)
    yield Race(
        picking("`swt_kurtosis`, event mode, pure noise", quiet, "swt_kurtosis", "event"),
        Side("`pywt.swt` and pandas' kurtosis", partial(kurtosis_picks, quiet[:256]), quiet[:256].size),
        35,
    )
    yield Race(
        picking("`sta_lta`, continuous", continuous, "sta_lta"),
        Side("ObsPy STA/LTA and trigger", partial(triggers, continuous), continuous.size),
        2,
        finds(onsets),
    )
    for method in sorted(METHODS.keys() - {"auto", "swt_kurtosis", "sta_lta"}):
        ours = picking(f"`{method}`, event mode", records[:256], method, "event")
        yield Race(
            ours, ar, 1 if method in AS_FAST_AS_AR_PICK else 5, finds(record_onsets.query("trace < 256"), 0.5)
        )
