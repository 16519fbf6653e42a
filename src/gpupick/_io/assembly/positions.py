"""Station metadata applied to the data: epochs, positions and directions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import isnan
from typing import TYPE_CHECKING

import numpy as np

from gpupick._engine.recording import Recording
from gpupick._errors import GpupickError, warn
from gpupick._io.pieces import Channel, Mounting, Piece
from gpupick._io.problems import some_of
from gpupick._io.sources.selection import trimmed
from gpupick._io.timing import clock

if TYPE_CHECKING:
    from gpupick._tables.stations import Epoch, Stations


def mounted(pieces: Sequence[Piece], stations: "Stations") -> list[Piece]:
    """Pieces of single channels with their `mounting`, parted where a sensor was moved or turned."""
    by_channel = defaultdict(list)
    for piece in pieces:
        if isinstance(piece.label, Channel):
            by_channel[piece.label].append(piece)
    result = [piece for piece in pieces if not isinstance(piece.label, Channel)]
    for channel, own in by_channel.items():
        first = min(x.start for x in own)
        last = max(x.start + int(clock.nanoseconds(x.n_samples - 1, x.rate)) for x in own)
        dates = {date for epoch in stations.epochs_of(*channel) for date in (epoch.start, epoch.end)}
        changes: list[tuple[int, Mounting]] = []
        for date in sorted({first, *(date for date in dates if first < date <= last)}):
            # Epochs often leave a second or a day between them, and data in there are not parted off.
            if (epoch := stations.at(*channel, date)) and (not changes or changes[-1][1] != _mounting(epoch)):
                changes.append((date, _mounting(epoch)))
        if len(changes) < 2:
            result += [replace(piece, mounting=changes[0][1]) for piece in own] if changes else own
            continue
        bounds = [-np.inf, *(date for date, _ in changes[1:]), np.inf]
        for (_, mounting), begin, end in zip(changes, bounds, bounds[1:], strict=False):
            parts = (trimmed(piece, clock.Period.before(end, begin)) for piece in own)
            result += [replace(part, mounting=mounting) for part in parts if part.n_samples]
    return result


def _mounting(epoch: "Epoch") -> Mounting:
    upright = abs(epoch.dip) == 90
    direction = (0.0 if upright else epoch.azimuth % 360, 0.0 if isnan(epoch.dip) else epoch.dip)
    return Mounting(epoch.position, None if isnan(direction[0]) else direction)


def with_positions(recordings: list[Recording], stations: "Stations", were_given: bool) -> list[Recording]:
    """Each trace with its position when its data begin, or else when they end."""
    placed, unplaced = [], []
    for recording in recordings:
        traces, rate = recording.traces, recording.sampling_rate
        names, channels = traces["station"].tolist(), traces.get("channel")
        first, last = (
            traces["start"] + clock.nanoseconds(sample, rate).astype("m8[ns]")
            for sample in (
                traces["first_sample"] + 1,
                np.asarray(traces.get("stop_sample", recording.samples.shape[2])) - 1,
            )
        )
        # An array has no date, and so no epoch.
        is_dated = bool((traces["start"].to_numpy("M8[ns]").view(np.int64) != 0).any())
        positions = stations.positions(names, first if is_dated else None, channels)
        if is_dated and positions.isna().all(axis=1).any():
            positions = positions.fillna(stations.positions(names, last, channels))
        missing = positions.isna().all(axis=1).to_numpy()
        unplaced += traces["station"][missing].tolist()
        known = {str(name): column.to_numpy() for name, column in positions.items()}
        # What the data say themselves stands where the metadata are silent.
        known |= {name: np.where(np.isnan(x), traces[name], x) for name, x in known.items() if name in traces}
        keeps_own = missing.all() and "channel" not in traces
        placed.append(recording if keeps_own else replace(recording, traces=traces.assign(**known)))
    if len(unplaced) == sum(len(x.traces) for x in recordings):
        if not were_given:
            return recordings
        listed = sorted({".".join(filter(None, (x.network, x.station))) for x in stations.epochs})
        raise GpupickError(
            f"stations has no position for any of {some_of(unplaced)} at the time of the data; "
            f"it lists {some_of(listed)}"
        )
    if unplaced:
        warn(f"the stations have no position for {some_of(unplaced)} at the time of the data")
    return placed
