"""The settings of `associate`, checked."""

from dataclasses import dataclass
from math import inf
from numbers import Integral, Real

from gpupick._errors import GpupickError
from gpupick._events.network.velocities import Layers

# Four unknowns fit any four picks.
FEWEST_PICKS = 5


@dataclass(frozen=True)
class Settings:
    """Each that is None is derived from the array and its picks."""

    layers: Layers | None = None
    max_depth: float | None = None
    tolerance: float | None = None
    min_picks: int | None = None

    def __post_init__(self) -> None:
        if not (self.tolerance is None or (isinstance(self.tolerance, Real) and 0 < self.tolerance < inf)):
            raise GpupickError(f"tolerance={self.tolerance!r} must be a positive number of seconds")
        if not (self.max_depth is None or (isinstance(self.max_depth, Real) and abs(self.max_depth) <= 800)):
            raise GpupickError(f"max_depth={self.max_depth!r} must be in km below sea level, up to 800")
        if not (
            self.min_picks is None
            or (isinstance(self.min_picks, Integral) and self.min_picks >= FEWEST_PICKS)
        ):
            raise GpupickError(
                f"min_picks={self.min_picks!r} must be a whole number of {FEWEST_PICKS} or more, since any "
                "four picks fit some hypocentre"
            )
