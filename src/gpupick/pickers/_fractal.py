"""The fractal method (Chi-Durán, Comte, Díaz and Silva, 2017, after Sabbione and Velis, 2010)."""

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from gpupick._kernels import Array, namespace
from gpupick.ops._fractal import dimension
from gpupick.ops._smooth import smoothed
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._frames import Frames
from gpupick.pickers._paper import WindowedPicker, earliest
from gpupick.pickers._settings import Band, Seconds

# Lags in one period at the top of the band. A wave any shorter is as rough as white noise over four lags.
_LAGS_PER_PERIOD = 5
# The white noise added to the variogram, in multiples of the noise's power.
_WHITE = 3.0
# The earliest fall with this share of the steepest wins, so that an S does not hide its P.
_EARLY_SHARE = 0.5
# The share of the window that must be filled before a fall counts.
_FILLED = 1 / 6


class Roughness(NamedTuple):
    """Curves with one value to a lag, and the sample at which each value stands."""

    dimension: Array  # (lane, lag), smoothed
    fall: Array  # (lane, lag)
    samples: Array  # (lag,)


class Fractal(WindowedPicker):
    """P at the steepest fall of the fractal dimension: a wave is smoother than noise."""

    name: ClassVar[str] = "fractal"

    band: Band = (2.0, 20.0)
    """Hz. A lag is a fifth of a period at its top. The trace is filtered to it first, unless `published`."""
    window: Seconds = 12.0
    """Seconds over which the dimension is taken; at the start of a record, as many as there are."""
    lags: Annotated[int, Field(ge=2, le=16)] = 4
    """How many lags of the variogram the dimension is fitted to."""
    smoothing: Seconds = 0.15
    """Seconds in the edge-preserving filter."""

    def _locate(self, block: Block, search: range | None) -> Onsets:
        xp, x = namespace(block.x), self._in_band(block)
        roughness = self._roughness(block, x)
        first, stop = self._interval(block, x, search)
        # Event mode owes a guess even where the dimension never falls.
        fall = xp.maximum(roughness.fall, 1e-30) if search is None else roughness.fall
        fall = fall * ((roughness.samples >= first) & (roughness.samples < stop))
        index = earliest(fall, 1 if self.published else _EARLY_SHARE)
        rough = xp.where(index >= 0, roughness.samples[index], np.int32(-1))
        return self._settle(block, block.lanes, rough, 2 * self._timescale, 2 / 3 * self._timescale)

    def _interval(self, block: Block, x: Array, search: range | None) -> tuple[Array, Array]:
        """The first sample to search and the one after the last: numbers, or arrays of shape (lane, 1)."""
        return (0, block.n_samples) if search is None else (search.start, search.stop)

    def _roughness(self, block: Block, x: Array) -> Roughness:
        xp = namespace(x)
        if self.published:
            floor = xp.zeros(len(x), np.float32)
        else:
            floor = _WHITE * Frames.of(x, max(block.samples(1.6 * self._timescale), 2), 0.5).noise
        n_repeats, n_step = self._resampling(block.rate)
        x = xp.repeat(x, n_repeats, axis=1) if n_repeats > 1 else x[:, ::n_step]
        rate, times = block.rate * n_repeats / n_step, xp.arange(x.shape[1], dtype=np.int32)
        n_window = max(round(self.window * rate), self.lags + 1)
        n_smooth = min(max(round(self.smoothing * rate), 1), x.shape[1])
        curve = smoothed(dimension(x, n_window, self.lags, floor), n_smooth)
        # A sample moves a window that is still growing more than it would move a full one.
        filled = xp.minimum((times + 1).astype(np.float32) / n_window, 1)
        fall = xp.zeros_like(curve)
        fall[:, 1:] = (curve[:, :-1] - curve[:, 1:]) * (filled * (filled >= _FILLED))[1:]
        return Roughness(curve, fall, times * n_step // n_repeats)

    def _resampling(self, rate: float) -> tuple[int, int]:
        """Lags to a sample and samples to a lag; one of the two is 1."""
        per_lag = rate / (_LAGS_PER_PERIOD * self.band[1])
        return 1 if self.published else max(round(1 / per_lag), 1), max(round(per_lag), 1)

    def _own_curves(self, block: Block) -> dict[str, Array]:
        roughness = self._roughness(block, self._in_band(block))
        n_repeats, n_step = self._resampling(block.rate)
        at_samples = namespace(block.x).arange(block.n_samples) * n_repeats // n_step
        fall = roughness.fall.reshape(len(block.x), len(roughness.samples) // n_repeats, n_repeats).max(
            axis=2
        )
        return {"dimension": roughness.dimension[:, at_samples], "fall": fall[:, at_samples // n_repeats]}

    def _surroundings(self, rate: float) -> tuple[float, float]:
        return self.window + self._timescale, self.smoothing + self._timescale

    def _shortest(self, rate: float) -> float:
        return 1.5 * _FILLED * self.window

    def _windows(self) -> dict[str, int]:
        return {"window": 4 * self.lags, "smoothing": 1}
