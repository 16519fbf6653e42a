"""The fractal method (Chi-Durán, Comte, Díaz and Silva, 2017, after Sabbione and Velis, 2010)."""

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from gpupick._kernels import Array, namespace
from gpupick.ops._fractal import dimension
from gpupick.ops._smooth import smoothed
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._paper import first_reaching, or_none
from gpupick.pickers._settings import Band, Seconds
from gpupick.pickers._spectral_density import SpectralDensity
from gpupick.pickers._triggered import WindowedPicker

# Lags in one period at the top of the band. A wave any shorter is as rough as white noise over four lags.
_LAGS_PER_PERIOD = 5
# The white noise added to the variogram, in multiples of the noise's power.
_WHITE = 3.0
# In timescales: the frames from which that power is taken, which hold over two of the longest periods.
_NOISE_FRAME = 1.6
# The earliest fall with this share of the steepest wins, so that an S does not hide its P.
EARLY_SHARE = 0.5
# The share of the window that must be filled before a fall counts.
_FILLED = 1 / 6
# In timescales: the last AIC's reach. The dimension falls fastest some periods into an emergent onset.
_BEFORE, _AFTER = 2, 2 / 3


class Dimension(NamedTuple):
    """The smoothed fractal dimension and its fall, (lane, lag), on a grid of one value to a lag."""

    values: Array
    fall: Array
    lags_per_sample: int
    samples_per_lag: int  # at least one of the two is 1

    def steepest_fall(
        self, share: float, search: range | None, within: tuple[Array, Array] | None = None
    ) -> Array:
        """Per lane, the first sample with `share` of the steepest fall, or -1.

        `within` gives each lane a first sample and the one after its last.
        """
        xp = namespace(self.fall)
        samples = xp.arange(self.fall.shape[1], dtype=np.int32) * self.samples_per_lag // self.lags_per_sample
        if search is None:
            # Event mode owes a guess even where the dimension never falls.
            fall = xp.maximum(self.fall, 1e-30)
        else:
            fall = self.fall * ((samples >= search.start) & (samples < search.stop))
        if within is not None:
            fall = fall * ((samples >= within[0][:, None]) & (samples < within[1][:, None]))
        index = first_reaching(fall, share)
        return or_none(samples[index], index >= 0)

    def curves(self, n_samples: int) -> dict[str, Array]:
        """At the data's rate."""
        n_lanes, n_lags = self.fall.shape
        lag = namespace(self.fall).arange(n_samples) * self.lags_per_sample // self.samples_per_lag
        fall = self.fall.reshape(n_lanes, n_lags // self.lags_per_sample, self.lags_per_sample).max(axis=2)
        return {"dimension": self.values[:, lag], "fall": fall[:, lag // self.lags_per_sample]}


class Fractal(WindowedPicker):
    """P at the steepest fall of the fractal dimension: a wave is smoother than noise.

    Real noise is often smoother than P, and then the dimension rises. So the default filters to `band` and
    adds white noise to the variogram.

    References
    ----------
    Chi-Durán, Comte, Díaz and Silva (2017), Journal of Seismology, sections 2.3 and 3.2, after Sabbione and
    Velis (2010), Geophysics 75, V67-V76.

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.Fractal(window=8), mode="event")
    >>> round(picks["sample"].item() / 100, 1)  # seconds into ObsPy's example record
    4.7
    """

    name: ClassVar[str] = "fractal"

    band: Band = (2.0, 20.0)
    """Hz. A lag is a fifth of a period at its top. The trace is filtered to it first, unless `published`."""
    window: Seconds = 12.0
    """Seconds over which the dimension is taken; at the start of a record, as many as there are."""
    lags: Annotated[int, Field(ge=2, le=16)] = 4
    """How many lags of the variogram the dimension is fitted to."""
    smoothing: Seconds = 0.15
    """Seconds in the edge-preserving filter."""

    def _published_p(self, block: Block, search: range | None) -> Onsets:
        return self._scored(block, self._published_dimension(block).steepest_fall(1, search))

    def _published_dimension(self, block: Block) -> Dimension:
        no_white_noise = namespace(block.x).zeros(len(block.x), np.float32)
        return self._dimension(block.vertical, block.rate, no_white_noise, lags_per_sample=1)

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        rough = self._repaired_dimension(block, self._in_band(block)).steepest_fall(EARLY_SHARE, search)
        return self._refined(block, rough)

    def _repaired_dimension(self, block: Block, x: Array) -> Dimension:
        noise = SpectralDensity.of(x, max(block.samples(_NOISE_FRAME * self._timescale), 2), 0.5).noise
        # At a low rate, samples are repeated, so that the top of the band still looks smooth.
        lags_per_sample = max(round(_LAGS_PER_PERIOD * self.band[1] / block.rate), 1)
        return self._dimension(x, block.rate, _WHITE * noise, lags_per_sample)

    def _dimension(self, x: Array, rate: float, white_noise: Array, lags_per_sample: int) -> Dimension:
        xp, samples_per_lag = namespace(x), max(round(rate / (_LAGS_PER_PERIOD * self.band[1])), 1)
        x = xp.repeat(x, lags_per_sample, axis=1) if lags_per_sample > 1 else x[:, ::samples_per_lag]
        lag_rate = rate * lags_per_sample / samples_per_lag
        n_window = max(round(self.window * lag_rate), self.lags + 1)
        n_smooth = min(max(round(self.smoothing * lag_rate), 1), x.shape[1])
        values = dimension(x, n_window, self.lags, white_noise)  # eqs. 9-11
        values = smoothed(values, n_smooth)  # the EPS filter
        # A sample moves a window that is still growing more than it would move a full one.
        filled = xp.minimum(xp.arange(1, x.shape[1] + 1, dtype=np.float32) / n_window, 1)
        fall = xp.zeros_like(values)
        fall[:, 1:] = (values[:, :-1] - values[:, 1:]) * (filled * (filled >= _FILLED))[1:]  # Fig. 4c
        return Dimension(values, fall, lags_per_sample, samples_per_lag)

    def _published_curves(self, block: Block) -> dict[str, Array]:
        return self._published_dimension(block).curves(block.n_samples)

    def _repaired_curves(self, block: Block) -> dict[str, Array]:
        return self._repaired_dimension(block, self._in_band(block)).curves(block.n_samples)

    @property
    def _aic_reach(self) -> tuple[float, float]:
        return _BEFORE * self._timescale, _AFTER * self._timescale

    def _margins(self, rate: float) -> tuple[float, float]:
        return self.window + self._timescale, self.smoothing + self._timescale

    def _shortest(self, rate: float) -> float:
        return 1.5 * _FILLED * self.window

    def _windows(self) -> dict[str, int]:
        return {"window": 4 * self.lags, "smoothing": 1}
