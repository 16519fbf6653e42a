"""The autoregressive AIC picker (Sleeman and van Eck, 1999)."""

from typing import Annotated, ClassVar

from pydantic import Field

from gpupick._kernels import Array, namespace
from gpupick.ops._ar_aic import ar_change
from gpupick.ops._windows import windows
from gpupick.pickers._aic import Aic, minimum
from gpupick.pickers._block import Block, Onsets


class ArAic(Aic):
    """P where the trace splits best into two autoregressive processes: a change of spectrum counts too.

    The onset is the k that minimises ``(k - M) log s1**2 + (N - M - k) log s2**2``, where s1 and s2 are what
    a model of order M leaves unexplained on either side. The default has the repairs of `Aic`.

    References
    ----------
    Sleeman and van Eck (1999), Physics of the Earth and Planetary Interiors 113, 265-275, as given in eq. 1
    of Zhang, Thurber and Rowe (2003).

    Examples
    --------
    >>> import gpupick, obspy
    >>> picks = gpupick.pick(obspy.read(), gpupick.pickers.ArAic(order=6), mode="event")
    >>> round(picks["sample"].item() / 100, 1)  # seconds into ObsPy's example record
    4.7
    """

    name: ClassVar[str] = "ar_aic"

    order: Annotated[int, Field(ge=1, le=32)] = 4
    """Coefficients in the model of either side."""

    def _published_aic(self, block: Block) -> Array:
        return self._aic_up_to(block, block.vertical, None)

    def _aic_up_to(self, block: Block, x: Array, stop: Array | None) -> Array:
        return ar_change(x, self.order, self._n_fitted, stop)

    def _repaired_p(self, block: Block, search: range | None) -> Onsets:
        rough = minimum(self._repaired_aic(block, search), search)
        onset = self._split_again(block, rough)
        # Maeda's AIC would miss a change of spectrum, so here it only tells score and uncertainty.
        return self._refined(block, onset)._replace(sample=onset)

    def _split_again(self, block: Block, rough: Array) -> Array:
        """Over two timescales, three quarters of them before the rough onset, which tends to be late."""
        xp, n_timescale = namespace(rough), max(block.samples(self._timescale), 2 * self._n_fitted)
        n_window = min(2 * n_timescale, block.n_samples)
        start = xp.clip(rough - 3 * n_timescale // 2, 0, block.n_samples - n_window)
        near = windows(self._in_band(block), block.lanes, start, n_window)
        split = minimum(ar_change(near, self.order, self._n_fitted))
        return xp.where((rough >= 0) & (split >= 0), start + split, rough)

    @property
    def _n_fitted(self) -> int:
        """The fewest samples that a model is fitted to."""
        return 2 * (self.order + 1)

    def _shortest(self, rate: float) -> float:
        return max(super()._shortest(rate), 3 * self._n_fitted / rate)
