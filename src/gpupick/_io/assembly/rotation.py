"""Turning a sensor's components to Z, N and E as they are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpupick._engine.recording import Problem
from gpupick._io.arrays import gap_dtype

# The direction of Z, N and E, as (azimuth, dip) in degrees.
UPRIGHT = ((0.0, -90.0), (0.0, 0.0), (90.0, 0.0))
# Axes that span less than this volume are no three directions; the metadata are wrong.
LEAST_VOLUME = 0.5
# Turning would mix a filled gap of one component into the others, where nothing could tell it any more.
# So this many equal samples in a row are taken for a gap first, as is the extreme integer.
LEVEL_RUN, SENTINEL = 32, 2.0**31

Matrix = tuple[tuple[float, ...], ...]


def to_zne(directions: Sequence[tuple[float, float]]) -> Matrix | None:
    """The matrix that turns three components of these azimuths and dips, or None if none can."""
    azimuth, dip = np.radians(directions).T
    axes = np.stack([-np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)], axis=1)
    if not np.isfinite(axes).all() or abs(np.linalg.det(axes)) < LEAST_VOLUME:
        return None
    return tuple(map(tuple, (np.linalg.inv(axes).round(9) + 0.0).tolist()))


@dataclass(frozen=True, eq=False)
class Rotated:
    whole: Any
    matrices: Mapping[int, Matrix]  # by the position of the trace

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.whole.shape

    @property
    def dtype(self) -> np.dtype:
        return gap_dtype(self.whole.dtype)

    @property
    def time_major(self) -> bool:
        return self.whole.time_major

    def spans(self) -> Sequence[tuple[int, int]]:
        return self.whole.spans()

    def cut(self, traces: slice, times: slice) -> "RotatedCut":
        rows, window = range(self.shape[0])[traces], range(self.shape[2])[times]
        # With this margin a level run is seen whole, wherever the cut falls.
        first, stop = max(window.start - LEVEL_RUN, 0), min(window.stop + LEVEL_RUN, self.shape[2])
        matrices = {i: self.matrices[row] for i, row in enumerate(rows) if row in self.matrices}
        kept = slice(window.start - first, window.stop - first)
        return RotatedCut(self.whole.cut(traces, slice(first, stop)), matrices, kept)

    def fingerprint(self) -> str:
        return f"{self.whole.fingerprint()} {sorted(self.matrices.items())}"


@dataclass(frozen=True, eq=False)
class RotatedCut:
    unrotated: Any
    matrices: Mapping[int, Matrix]
    kept: slice

    def read(self) -> tuple[Any, list[Problem]]:
        block, problems = self.unrotated.read()
        block = block.astype(gap_dtype(block.dtype))
        for row, matrix in self.matrices.items():
            stored = block[row].copy()
            for component, weights in enumerate(matrix[: len(stored)]):
                # A zero weight must not bring in another component's NaN.
                terms = [(weight, x) for weight, x in zip(weights, stored, strict=False) if weight]
                mixed = len(terms) > 1
                block[row, component] = sum(weight * (_with_gaps(x) if mixed else x) for weight, x in terms)
        return block[..., self.kept], problems


def _with_gaps(x: np.ndarray) -> np.ndarray:
    lengths = np.diff(np.flatnonzero(np.r_[True, x[1:] != x[:-1], True][: len(x) + 1]))
    level = np.repeat(lengths >= LEVEL_RUN, lengths)
    return np.where(level | (np.abs(x.astype(np.float32)) == SENTINEL), np.nan, x)
