"""What the engine asks of every picker."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from gpupick._errors import GpupickError
from gpupick._kernels import Array
from gpupick.ops._filter import Sections, butterworth
from gpupick.pickers._block import Block, Onsets
from gpupick.pickers._settings import Band, Settings

# A corner above this share of the sampling rate would remove next to nothing.
_HIGHEST_CORNER = 0.45


class Picker(Settings):
    """A method and its parameters. Arrays in, sample indices out, on NumPy and CuPy alike."""

    name: ClassVar[str]
    phases: ClassVar[str] = "P"
    needs_horizontals: ClassVar[bool] = False
    # Gaps, and the context beyond a record's ends, are filled from this many timescales of data.
    _mirrored: ClassVar[float] = 2.0

    band: Band

    _stands_for: "Picker | None" = None

    @property
    def _public(self) -> "Picker":
        """The settings to record. A picker that `auto` chose for an array has fields that are none."""
        return self._stands_for or self

    @abstractmethod
    def _pick_event(self, block: Block) -> Onsets:
        """At most one pick of each phase in each lane: the best guess, even if weak."""

    @abstractmethod
    def _pick_continuous(self, block: Block) -> Onsets:
        """Every arrival, and nothing on noise."""

    @abstractmethod
    def _curves(self, block: Block) -> dict[str, Array]:
        """What the picker sees, by name, each of shape (lane, time)."""

    @abstractmethod
    def _context(self, rate: float) -> tuple[float, float]:
        """The seconds before and after an onset that can bear on its pick in continuous mode."""

    @abstractmethod
    def _shortest(self, rate: float) -> float:
        """The shortest record that can be picked, in seconds."""

    def _thresholds(self) -> dict[str, float]:
        """The level that matters on each curve that has one."""
        return {}

    def _across_array(self, rows: np.ndarray, rate: float, mode: str) -> np.ndarray:
        """A last step on the host, which sees the picks of all blocks of a recording as a record array."""
        return rows

    @property
    def _trace_context(self) -> int:
        """The traces on either side that bear on a pick."""
        return 0

    @property
    def _timescale(self) -> float:
        """The seconds over which an onset is measured, and kept clear of a gap's edge."""
        return 1.5 / self.band[0]

    @property
    def _most_missing(self) -> float:
        """A pick with more of the timescale around it filled in is in a gap or at its edge."""
        return 0.1

    def _padding(self, rate: float) -> tuple[float, float]:
        """The seconds of mirrored data that lanes need before a record's start and after its end."""
        return self._context(rate)

    def _decimation(self, rate: float) -> int:
        """How many times fewer samples than it is given the picker works on."""
        return 1

    def _alignment(self, rate: float) -> int:
        """The samples after which the picker's frames repeat. Lanes start on multiples of it in UTC."""
        return self._decimation(rate)

    def _at_full_rate(self, block: Block, onsets: Onsets) -> Onsets:
        """A last correction of each pick by itself, from `block.windows` within a timescale of it."""
        return onsets

    def _windows(self) -> dict[str, int]:
        """The fields that are durations, each with the fewest samples that it may hold."""
        return {}

    def _check(self, rate: float, n_samples: int) -> None:
        """Refuse settings that do not suit the data, before any work."""
        low, high = self.band
        # A preset band is cut at Nyquist, so that defaults work at any rate; a chosen one is not.
        if low > rate / 4 or (high > rate / 2 and not self._is_preset("band")):
            raise GpupickError(
                f"band=({low:g}, {high:g}) does not fit under the Nyquist frequency of {rate / 2:g} Hz; "
                f"use band=({min(low, rate / 20):g}, {0.4 * rate:g})"
            )
        for name, fewest in self._windows().items():
            if round(getattr(self, name) * rate) < fewest:
                raise GpupickError(
                    f"{name}={getattr(self, name):g} s is under {fewest} sample{'s' * (fewest > 1)} at "
                    f"{rate:g} Hz; use {fewest / rate:g} or more"
                )
        if n_samples < self._shortest(rate) * rate:
            raise GpupickError(self._too_short(n_samples / rate, rate))

    def _too_short(self, seconds: float, rate: float) -> str:
        factor = 2 * self._shortest(rate) / seconds if seconds else float("inf")
        low, high = self.band[0] * factor, min(self.band[1] * factor, 0.4 * rate)
        changes = self._shortened(factor)
        # Where the band alone sets the windows, its bottom makes up for what Nyquist takes off its top.
        while not changes and 2 * low < high:
            if self.model_copy(update={"band": (low, high)})._shortest(rate) < 0.95 * seconds:
                break
            low *= 1.1
        changes.insert(0, f"band=({float(f'{low:.2g}'):g}, {float(f'{high:.2g}'):g})")
        advice = f"try {', '.join(changes)}" if 2 * low < high else "no band fits so few samples"
        return (
            f"a record of {seconds:g} s is too short for {self.name} with band={self.band}, "
            f"which needs {self._shortest(rate):.3g} s; {advice}"
        )

    def _shortened(self, factor: float) -> list[str]:
        """Each duration divided by `factor`, as a user would set it."""
        return [f"{name}={getattr(self, name) / factor:.2g}" for name in self._windows()]

    def _is_preset(self, name: str) -> bool:
        return bool(getattr(self, name) == type(self).model_fields[name].default)

    def _bandpass(self, rate: float, order: int = 2) -> Sections:
        low, high = self.band
        return butterworth(low, high if high < _HIGHEST_CORNER * rate else None, rate, order)

    def _highpass(self, rate: float) -> Sections:
        """Takes off drift and microseism, and delays no onset."""
        return butterworth(self.band[0], None, rate, 2)
