"""A bulletin's picks on the waveforms: windows around them, and which of them are withheld."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import dask
import numpy as np
import pandas as pd
from numpy.random import Generator

from gpupick._compare.stations import station_keys
from gpupick._engine.recording import Problem, Recording, Unread
from gpupick._errors import GpupickError
from gpupick._kernels import to_host
from gpupick._kernels.arguments import stored_form
from gpupick._schema import PHASES
from gpupick.ops._decimate import Decimation, decimate
from gpupick.ops._gaps import in_zero_run
from gpupick.pickers._block import P
from gpupick.pickers._station.scale import scale_of, speed

# All times are in seconds at the default band.
# Picks are gathered in periods of this length, and their window sees so much more before and after.
_PERIOD_S, _BEFORE_S, _AFTER_S = 50, 35, 20
# Picks this close together, on any stations, are of one event. So are an S and its station's last P.
_SAME_EVENT_S, _LONGEST_S_MINUS_P = 4, 100
# With fewer events than this, as when all records start at time zero, each station's part counts as one.
_FEWEST_EVENTS = 8
_WITHHELD_SHARE = 0.25
# A pick needs so much unbroken data on either side.
_CLEAR_S = 0.5
# These bound the time and the memory that a fit takes.
_MOST_WINDOWS = 1200


@dataclass(frozen=True)
class Windows:
    """Waveforms of one shape and rate, decimated as the picker would, with the bulletin's picks in them.

    `labels` has the columns `window`, `phase` (P or S as a number), `sample`, `withheld` and `central`.
    A pick may lie in several windows, but is central in one alone.
    """

    waveforms: np.ndarray  # (window, component, time); NaN in gaps
    rate: float
    labels: pd.DataFrame


def locate(arrivals: pd.DataFrame, recordings: Sequence[Recording]) -> pd.DataFrame:
    """Each pick on each trace of its station that has data then: `recording`, `position` and `sample`."""
    traces = pd.concat(
        each.traces[["station", "start"]].assign(recording=number, position=np.arange(len(each.traces)))
        for number, each in enumerate(recordings)
    )
    keys = station_keys(traces["station"], arrivals["station"]).to_numpy()
    traces = traces.assign(key=keys[: len(traces)])
    # Analysts mark one S on both horizontals.
    picks = arrivals.assign(key=keys[len(traces) :]).drop_duplicates(["key", "phase", "time"])
    picks = picks.assign(pick=np.arange(len(picks)), time=picks["time"].to_numpy("M8[ns]")).sort_values(
        "time"
    )
    if not picks["key"].isin(traces["key"]).any():
        ours, theirs = (", ".join(table["station"].unique()[:3]) or "none" for table in (traces, arrivals))
        raise GpupickError(f"no station is in both: the data has {ours} and the reference has {theirs}")
    located = []
    for number, own in traces.groupby("recording"):
        recording = recordings[number]
        duration = pd.Timedelta(seconds=recording.samples.shape[2] / recording.sampling_rate)
        meanwhile = picks[picks["time"].between(own["start"].min(), own["start"].max() + duration)]
        pairs = meanwhile.drop(columns="station").merge(own, on="key")
        pairs["sample"] = (pairs["time"] - pairs["start"]).dt.total_seconds() * recording.sampling_rate
        edges = np.ravel(recording.samples.spans())
        located.append(pairs[np.searchsorted(edges, pairs["sample"], "right") % 2 == 1])
    labels = pd.concat(located, ignore_index=True)
    if labels.empty:
        raise GpupickError(
            f"no pick of the reference falls within the data: the picks run from {picks['time'].min()} to "
            f"{picks['time'].max()}, and the data starts at {traces['start'].min()}"
        )
    return labels.assign(phase=labels["phase"].map(PHASES.index).astype(int))


def withhold(rng: Generator, labels: pd.DataFrame, band: tuple[float, float]) -> pd.DataFrame:
    """Adds `event` and `withheld`. Events are told by time, because most pick tables do not name them."""
    labels = labels.sort_values(["time", "key"], ignore_index=True)
    seconds = (labels["time"] - labels["time"].min()).dt.total_seconds() * speed(band)
    latest_p = seconds.where(labels["phase"] == P).groupby(labels["key"]).ffill()
    seconds = latest_p.where(seconds - latest_p < _LONGEST_S_MINUS_P, seconds).sort_values(kind="stable")
    labels["event"] = (seconds.diff() > _SAME_EVENT_S).cumsum()
    sizes = labels["event"].value_counts()
    if len(sizes) < _FEWEST_EVENTS or sizes.max() > len(labels) / 2:
        labels["event"] = labels.groupby(["event", "key"]).ngroup()
    sizes = labels["event"].value_counts().sort_index()
    sizes = sizes.iloc[rng.permutation(len(sizes))]
    withheld = sizes.index[sizes.cumsum() - sizes / 2 <= _WITHHELD_SHARE * len(labels)]
    return labels.assign(withheld=labels["event"].isin(withheld))


def read_windows(
    rng: Generator, labels: pd.DataFrame, recordings: Sequence[Recording], band: tuple[float, float]
) -> tuple[list[Windows], list[Problem]]:
    """Only the windows are read, however large the archive."""
    rates = np.array([each.sampling_rate for each in recordings])[labels["recording"]]
    whole = np.array([each.samples.shape[2] for each in recordings])[labels["recording"]]
    n_period, n_before, n_after = (
        np.rint(s / speed(band) * rates).astype(int) for s in (_PERIOD_S, _BEFORE_S, _AFTER_S)
    )
    length = np.minimum(n_before + n_period + n_after, whole)
    first = (labels["sample"] // n_period * n_period - n_before).clip(0, whole - length).astype(int)
    labels = labels.assign(first=first, length=length)
    places = labels[["recording", "first", "length", "position"]].drop_duplicates()
    places = places.sample(min(len(places), _MOST_WINDOWS), random_state=rng).sort_values(list(places))

    on_trace = dict(iter(labels.groupby(["recording", "position"])))
    gathered: dict[tuple[float, tuple[int, ...]], list[tuple[np.ndarray, pd.DataFrame]]] = {}
    problems: list[Problem] = []
    for (number, start, n), group in places.groupby(["recording", "first", "length"]):
        recording, positions = recordings[number], group["position"].tolist()
        scale = scale_of(band, recording.sampling_rate)
        for position, samples in _read(recording, positions, slice(start, start + n), problems):
            own = on_trace[number, position]
            own = own.assign(sample=(own["sample"] - start) / scale.factor, central=own["first"] == start)
            waveform = _decimated(samples, scale.factor)
            own = own[[_is_clear(waveform, sample, scale.samples(_CLEAR_S)) for sample in own["sample"]]]
            if own["central"].any():
                gathered.setdefault((scale.rate, waveform.shape), []).append((waveform, own))
    windows = [
        Windows(
            np.stack([waveform for waveform, _ in members]),
            rate,
            pd.concat(
                [own.assign(window=index) for index, (_, own) in enumerate(members)], ignore_index=True
            ),
        )
        for (rate, _), members in gathered.items()
    ]
    return windows, sorted(set(problems))


def _read(
    recording: Recording, positions: list[int], times: slice, problems: list[Problem]
) -> Iterator[tuple[int, np.ndarray]]:
    """The samples of each of the sorted positions. What cannot be read is added to `problems`."""
    for together in [positions] if recording.samples.time_major else [[each] for each in positions]:
        samples = recording.samples.cut(slice(together[0], together[-1] + 1), times)
        if isinstance(samples, Unread):
            samples, failures = samples.read()
            problems += failures
        samples = to_host(dask.compute(samples)[0])
        yield from ((position, samples[position - together[0]]) for position in together)


def _decimated(samples: np.ndarray, factor: int) -> np.ndarray:
    """As float32 without its offset, and with NaN for whatever fills a gap."""
    x, n = stored_form(samples), samples.shape[1]
    if factor > 1:
        x = decimate(x[None], factor, range(0, n, Decimation(factor).stretch))[0, :, : n // factor]
    x = np.ma.masked_where(~np.isfinite(x) | in_zero_run(x == 0), x.astype(float))
    return (x - x.mean(axis=1, keepdims=True)).filled(np.nan).astype(np.float32)


def _is_clear(waveform: np.ndarray, sample: float, n_clear: int) -> bool:
    if not 0 <= sample < waveform.shape[1]:
        return False
    near = waveform[:, max(round(sample) - n_clear, 0) : round(sample) + n_clear]
    return bool((np.ptp(near, axis=1) > 0).any())
