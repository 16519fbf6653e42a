"""Which part of the input is wanted, and how to reach it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from math import inf, isfinite
from numbers import Real
from typing import Any

import pandas as pd

from gpupick._errors import GpupickError
from gpupick._io.pieces import Channel, Piece
from gpupick._io.problems import some_of
from gpupick._io.timing import clock

MAX_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Selection:
    """The arguments of `open` of these names."""

    select: Any = None
    start: Any = None
    end: Any = None
    stations: Any = None
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)
    # Without trimming, `start` and `end` only spare the files that are known to lie outside them.
    trims: bool = True

    def __post_init__(self) -> None:
        if self.select is not None and (
            not self._items or len(self.globs) + len(self.slices) < len(self._items)
        ):
            raise GpupickError(
                f"select={self.select!r} is neither a glob such as 'CI.*.*.HH?', nor a slice of channels, "
                "nor a list of those"
            )
        if not isinstance(self.storage_options, Mapping | None):
            raise GpupickError("storage_options must be a dict, such as {'anon': True}")
        if self.counts_from_data == (False, False) and self.period().first > self.period().last:
            raise GpupickError(f"start={self.start} lies after end={self.end}")

    @cached_property
    def _items(self) -> list[Any]:
        items = self.select if isinstance(self.select, list | tuple | set) else [self.select]
        items = [
            slice(x.start, x.stop, x.step) if isinstance(x, range) else x for x in items if x is not None
        ]
        return [part for x in items for part in (x.split(",") if isinstance(x, str) else [x])]

    @cached_property
    def globs(self) -> list[list[str]]:
        """Each as its codes, in capitals. Two dashes stand for no location."""
        texts = [x.strip().upper() for x in self._items if isinstance(x, str) and x.strip()]
        return [["" if code == "--" else code for code in text.split(".", 3)] for text in texts]

    @cached_property
    def slices(self) -> list[slice]:
        def is_valid(x: slice) -> bool:
            return (
                all(n is None or hasattr(n, "__index__") for n in (x.start, x.stop, x.step)) and x.step != 0
            )

        return [x for x in self._items if isinstance(x, slice) and is_valid(x)]

    @property
    def counts_from_data(self) -> tuple[bool, bool]:
        """Whether `start` and `end` are seconds from the first sample."""
        return isinstance(self.start, Real), isinstance(self.end, Real)

    @property
    def is_trimmed(self) -> bool:
        return self.trims and not (self.start is None and self.end is None)

    def period(self, origin: int | None = None) -> clock.Period:
        """`origin` is the time of the first sample. Until that is known, seconds from it narrow nothing."""
        if origin is None and any(self.counts_from_data):
            return clock.Period(-inf, inf if self.counts_from_data[1] else _instant(self.end, 0, inf))
        return clock.Period(_instant(self.start, origin or 0, -inf), _instant(self.end, origin or 0, inf))

    def matches(self, name: str) -> bool:
        """Whether a glob matches `NET.STA.LOC.CHA`, as far as both go."""
        codes = name.upper().split(".", 3)
        return any(
            all(map(fnmatchcase, codes, glob)) and (len(codes) > 1 or set(glob[1:]) <= {"*"})
            for glob in self.globs
        )

    def among(self, pieces: Sequence[Piece]) -> list[Piece]:
        """The wanted channels within the period. Traces that share a piece are chosen later."""
        named = {x.label for x in pieces if isinstance(x.label, Channel)}
        # Slices are for a fibre; they count stations only if there is nothing else.
        if self.globs or (self.slices and any(not isinstance(x.label, Channel) for x in pieces)):
            unwanted = {label for label in named if not self.matches(".".join(label))}
            kept = [piece for piece in pieces if piece.label not in unwanted]
            if pieces and not kept:
                raise self.no_traces(".".join(label) for label in named)
            pieces = kept
        if not self.is_trimmed or not pieces:
            return list(pieces)
        first = min(piece.start for piece in pieces)
        period = self.period(first)
        if not (within := [x for piece in pieces if (x := trimmed(piece, period)).n_samples]):
            last = max(x.start + int(clock.nanoseconds(x.n_samples - 1, x.rate)) for x in pieces)
            raise self.no_samples(first, last)
        return within

    def no_traces(self, names: Iterable[str]) -> GpupickError:
        names = sorted(set(names), key=lambda name: (len(name) * name.isdecimal(), name))
        return GpupickError(f"select={self.select!r} matches nothing; there are {some_of(names, MAX_SHOWN)}")

    def no_samples(self, first: int, last: int) -> GpupickError:
        return GpupickError(
            f"no sample lies between start={self.start} and end={self.end}; the data run from "
            f"{pd.Timestamp(first).isoformat()} to {pd.Timestamp(last).isoformat()}"
        )


def trimmed(piece: Piece, period: clock.Period) -> Piece:
    span = period.span(piece.start, piece.rate, piece.n_samples)
    if span == slice(0, piece.n_samples):
        return piece
    start = piece.start + int(clock.nanoseconds(span.start, piece.rate))
    return replace(piece, start=start, data=piece.data[:, span])


def _instant(time: Any, origin: int, otherwise: float) -> float:
    """Epoch nanoseconds, from seconds after `origin` or from any kind of date, by way of its text."""
    if time is None:
        return otherwise
    if isinstance(time, Real) and isfinite(time):
        return origin + round(float(time) * clock.NS)
    stamp = pd.to_datetime(str(time), errors="coerce", utc=True, format="ISO8601")
    if pd.isna(stamp) or not re.match(r"\d", str(time)):
        raise GpupickError(
            f"{time!r} is neither seconds into the data nor a time such as 2024-01-31T12:00:05"
        )
    return (
        min(max(stamp, pd.Timestamp.min.tz_localize("UTC")), pd.Timestamp.max.tz_localize("UTC"))
        .as_unit("ns")
        .value
    )


EVERYTHING = Selection()
