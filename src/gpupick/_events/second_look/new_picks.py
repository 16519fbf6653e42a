"""From predicted arrivals to new rows of the pick table."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from gpupick._engine.recording import Recording
from gpupick._errors import GpupickError
from gpupick._events.arrivals import Arrivals, Clock, Predictions
from gpupick._events.second_look.onsets import ONSET_WIDTH, Detector
from gpupick._events.second_look.windows import steps_for
from gpupick._events.sensors import listed
from gpupick._events.signal_band import Band, timescale_of
from gpupick._events.tasks import results_of
from gpupick._schema import COLUMNS, PHASES

METHOD = "second_look"
_MEASURES = ["score", "uncertainty", "snr", "amplitude", "polarity"]
_SAME_CHANNEL_M = 0.01


class NewPicks(NamedTuple):
    rows: pd.DataFrame
    arrivals: Arrivals
    event: np.ndarray
    residuals: np.ndarray  # seconds after the prediction
    n_windows: int  # that were looked at


@dataclass(frozen=True)
class SecondLook:
    recordings: Sequence[Recording]
    sensors: pd.DataFrame
    picks: pd.DataFrame
    arrivals: Arrivals  # of the picks
    clock: Clock
    band: Band

    def check(self) -> None:
        """Refuse data that the picks cannot have come from, before any long work."""
        first, last = self.arrivals.seconds.min(), self.arrivals.seconds.max()
        shared = [x for x in self.recordings if (self._positions(x)[self._example_pick() >= 0] >= 0).any()]
        if not shared:
            raise GpupickError(
                f"the data have none of the picks' stations ({listed(self.sensors['station'])})"
            )
        if not any(start <= last and first <= end for start, end in map(self._period, shared)):
            raise GpupickError(
                f"the data hold nothing from the time of the picks, {self.clock.times([first])[0]} to "
                f"{self.clock.times([last])[0]}"
            )
        if self.band[0] > (rate := max(x.sampling_rate for x in shared)) / 4:
            raise GpupickError(
                f"band={self.band} does not fit under the Nyquist frequency of {rate / 2:g} Hz"
            )

    def new_picks(self, predictions: Predictions, event: np.ndarray, progress: bool) -> NewPicks:
        """`event` is that of each pick that there is already."""
        wanted = pd.DataFrame(vars(predictions.arrivals) | {"event": predictions.event})
        wanted = wanted.assign(spread=predictions.spread).sort_values("seconds", kind="stable")
        usable = [x for x in self.recordings if self.band[0] <= x.sampling_rate / 4]
        windows = [self._windows(x, wanted).assign(recording=i) for i, x in enumerate(usable)]
        steps = chain.from_iterable(
            steps_for(x, each, Detector(self.band, x.sampling_rate))
            for x, each in zip(usable, windows, strict=True)
        )
        n_windows = sum(map(len, windows))
        results = results_of(steps, n_windows, progress, counted="windows", found="new picks")
        if not (batches := [batch for batch in results if len(batch)]):
            return NewPicks(self.picks[:0], self.arrivals[:0], event[:0], np.empty(0), n_windows)
        by_recording = pd.concat(batches).groupby("recording")
        found = pd.concat(self._timed(usable[i], rows) for i, rows in by_recording)
        found = self._own_onsets(found.reset_index(drop=True), event)
        arrivals = Arrivals(*(found[name].to_numpy() for name in ("seconds", "sensor", "phase")))
        event, residuals = found["event"].to_numpy(), found["residual"].to_numpy()
        return NewPicks(self._as_picks(found), arrivals, event, residuals, n_windows)

    def _period(self, recording: Recording) -> tuple[float, float]:
        starts = self.clock.seconds(recording.traces["start"])
        return starts.min(), starts.max() + recording.samples.shape[2] / recording.sampling_rate

    def _example_pick(self) -> np.ndarray:
        """The row of a pick on each sensor, or -1."""
        example = np.full(len(self.sensors), -1)
        example[self.arrivals.sensor] = np.arange(len(self.arrivals))
        return example

    def _positions(self, recording: Recording) -> np.ndarray:
        """Where each sensor is among the recording's traces, or -1."""
        traces = recording.traces.reset_index(drop=True)
        if "distance" in traces and "distance" in self.sensors:
            distance = traces["distance"].dropna().drop_duplicates().sort_values()
            found = pd.Index(distance).get_indexer(self.sensors["distance"], "nearest", None, _SAME_CHANNEL_M)
            return np.append(distance.index, -1)[found]
        if "channel" in traces and "channel" in self.picks and traces["station"].duplicated().any():
            # Of a station's sensors, the one with the most picks is the best.
            counts = self.picks.value_counts(["station", "channel"])
            n_picks = counts.reindex(pd.MultiIndex.from_frame(traces[["station", "channel"]]), fill_value=0)
            traces = traces.iloc[np.argsort(-n_picks.to_numpy(), kind="stable")]
        names = traces["station"].drop_duplicates()
        return np.append(names.index, -1)[pd.Index(names).get_indexer(self.sensors["station"])]

    def _windows(self, recording: Recording, wanted: pd.DataFrame) -> pd.DataFrame:
        """The predictions that lie well inside the recording, with their traces and first samples."""
        wanted = wanted.iloc[slice(*wanted["seconds"].searchsorted(self._period(recording)))]
        detector = Detector(self.band, recording.sampling_rate)
        position = self._positions(recording)[wanted["sensor"]]
        elapsed = wanted["seconds"].to_numpy() - self.clock.seconds(recording.traces["start"])[position]
        first = np.rint(elapsed * recording.sampling_rate).astype(np.int64) - detector.n_before
        inside = (position >= 0) & (first >= 0) & (first + detector.length <= recording.samples.shape[2])
        return wanted.assign(position=position, first=first)[inside]

    def _timed(self, recording: Recording, rows: pd.DataFrame) -> pd.DataFrame:
        traces = recording.traces.iloc[rows["position"]]
        elapsed = np.rint(rows["sample"].to_numpy(np.longdouble) * 10**9 / recording.sampling_rate)
        time = pd.Series(traces["start"].to_numpy("M8[ns]") + elapsed.astype(np.int64).astype("m8[ns]"))
        return rows.assign(
            time=time.dt.tz_localize("UTC").array,
            seconds=self.clock.seconds(time),
            residual=self.clock.seconds(time) - rows["seconds"],
            rate=recording.sampling_rate,
            trace=traces.index,
            sample=rows["sample"] - traces["first_sample"].to_numpy(),
            channel=traces["channel"].array if "channel" in traces else None,
        )

    def _own_onsets(self, found: pd.DataFrame, event: np.ndarray) -> pd.DataFrame:
        """Without the onsets that belong to some event already, or that fit another prediction better."""
        width = ONSET_WIDTH * timescale_of(self.band)
        found = found.sort_values("score", ascending=False, kind="stable")
        found = found.drop_duplicates(["event", "sensor", "phase"]).sort_values("seconds", kind="stable")
        taken = pd.DataFrame(vars(self.arrivals[event >= 0])).sort_values("seconds")
        taken = taken[["seconds", "sensor"]].assign(taken=True)
        near = pd.merge_asof(found, taken, on="seconds", by="sensor", tolerance=width, direction="nearest")
        found = found[near["taken"].isna().to_numpy()].sort_values(["sensor", "seconds"], kind="stable")
        onset = ((found["sensor"].diff() != 0) | (found["seconds"].diff() > width)).cumsum()
        return found.loc[found["score"].groupby(onset).idxmax()]

    def _as_picks(self, found: pd.DataFrame) -> pd.DataFrame:
        """With the columns of the other picks, and numbered as those are, even if they came from a part."""
        found, picks = found.reset_index(drop=True), self.picks
        example = self._example_pick()[found["sensor"]]
        sibling, has_sibling = picks.iloc[example].reset_index(drop=True), example >= 0
        rows = found[["trace", "sample", "time", "channel", *_MEASURES]].assign(
            phase=np.take(PHASES, found["phase"]), method=METHOD, back_azimuth=np.nan
        )
        rows = pd.concat([rows, self.sensors.iloc[found["sensor"]].reset_index(drop=True)], axis=1)
        if {"trace", "sample"} <= set(picks):
            same = has_sibling & (sibling["channel"] == rows["channel"] if "channel" in picks else True)
            later = np.rint((rows["time"] - sibling["time"]).dt.total_seconds() * found["rate"])
            counted_on = sibling["sample"] + later.astype("int64")
            rows["trace"] = rows["trace"].mask(same, sibling["trace"])
            rows["sample"] = rows["sample"].mask(same, counted_on)
        # Any other column that is the same all over a sensor, such as a coordinate, holds for these too.
        for name in picks.columns.difference(rows.columns):
            if (picks[name].groupby(self.arrivals.sensor).nunique(dropna=False) == 1).all():
                rows[name] = sibling[name].where(has_sibling)
        rows = rows[[name for name in rows if name in picks or name == "method"]]
        return rows.astype({name: COLUMNS[name] for name in rows if name in COLUMNS})
