"""The settings of `auto`, and the picker that they lead to on each kind of array."""

from typing import Annotated, Any, Literal

from pydantic import Field

from gpupick.pickers._band_choice import PERIODS_ON_A_LINE
from gpupick.pickers._base import Picker
from gpupick.pickers._geometry import Geometry
from gpupick.pickers._nodal.picker import nodal_picker
from gpupick.pickers._settings import Band
from gpupick.pickers._shots.picker import first_break_picker
from gpupick.pickers._station.picker import StationPicker
from gpupick.pickers._station.scale import DEFAULT_BAND
from gpupick.pickers._wavefronts.picker import wavefront_picker
from gpupick.pickers._wavefronts.subarrays import spacing_of


class Auto(StationPicker):
    """P and S from small fitted networks. The default, and the most accurate.

    Stations are picked one by one. Along a fibre or a dense line it follows whole wavefronts, on a shot
    gather first breaks, and on a nodal array it pools each node with those around it. The positions of the
    traces decide which.

    Examples
    --------
    >>> import gpupick
    >>> section, onsets = gpupick.synthetic.das_section(64)
    >>> picks = gpupick.pick(section, gpupick.pickers.Auto(threshold=0.5))
    >>> picks["phase"].value_counts().to_dict() == {"P": 64, "S": 64}
    True
    """

    band: Band | Literal["auto"] = DEFAULT_BAND  # type: ignore[assignment]
    """Hz. Where the signal is, or "auto" to let the data tell; it scales every window. The default suits
    local and regional earthquakes."""
    neighbors: Annotated[int, Field(ge=0, le=1000)] | None = None
    """The traces on either side that are stacked. By default the spacing decides; 0 without positions."""

    def _needs_band(self, geometry: Geometry, rate: float, n_samples: int) -> bool:
        """Whether the data choose the band: on request, or if the record is too short for the default."""
        if self.band != DEFAULT_BAND:
            return self.band == "auto"
        on_a_line = self.neighbors != 0 and spacing_of(geometry.distance)
        return n_samples < rate * (PERIODS_ON_A_LINE / DEFAULT_BAND[0] if on_a_line else self._shortest(rate))

    def _placed(
        self, band: tuple[float, float], geometry: Geometry, n_traces: int, rate: float, mode: str
    ) -> Picker:
        """The picker for these traces. It stands for these settings, with none left to the data."""
        settings: dict[str, Any] = dict(self) | {"band": band}
        station = StationPicker.model_construct(**settings)
        picker: Any = first_break_picker(station, self.neighbors, geometry, mode)
        picker = picker or nodal_picker(station, self.neighbors, geometry)
        picker = picker or wavefront_picker(station, self.neighbors, geometry.distance, n_traces, rate)
        neighbors = picker.neighbors if picker and self.neighbors is None else self.neighbors or 0
        settled = self.model_copy(update={"band": band, "neighbors": neighbors})
        if not picker:
            return settled
        picker._stands_for = settled
        return picker
