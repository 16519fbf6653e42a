"""What the papers' methods share: the choice of a paper's rule or its repaired form, and the last AIC."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import TypeAdapter, ValidationError, model_validator

from gpupick._kernels import Array, namespace
from gpupick.ops._aic import best_split, refine
from gpupick.ops._filter import filtered
from gpupick.pickers._base import Picker
from gpupick.pickers._block import Block, Onsets, P

# A detection scores this much even where the amplitude does not rise, so that 0 always marks a guess.
_LEAST_DETECTION_SCORE = 0.01
_BOOL = TypeAdapter(bool)


class PaperPicker(Picker):
    """A method from the literature. Its defaults hold the repairs that real records call for."""

    # The fields whose defaults depart from the paper, with the paper's values.
    _paper_values: ClassVar[dict[str, Any]] = {}

    published: bool = False
    """Follow the paper's literal rule and values, without the repairs."""

    @model_validator(mode="before")
    @classmethod
    def _with_paper_values(cls, given: dict[str, Any]) -> dict[str, Any]:
        try:
            published = _BOOL.validate_python(given.get("published", False))
        except ValidationError:  # The field's own check words the error.
            return given
        return {**cls._paper_values_beside(given), **given} if published else given

    @classmethod
    def _paper_values_beside(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Those that can stand beside the user's settings."""
        return cls._paper_values

    @classmethod
    def _default_in_words(cls, name: str) -> str:
        published = f"; published {cls._paper_values[name]!r}" if name in cls._paper_values else ""
        return super()._default_in_words(name) + published

    def _is_preset(self, name: str) -> bool:
        return super()._is_preset(name) or getattr(self, name) == self._paper_values.get(name)

    def _in_band(self, block: Block) -> Array:
        """The vertical, filtered to `band`."""
        return filtered(block.vertical, self._bandpass(block.rate))


class LastAic(PaperPicker):
    """The step that ends every P method: Maeda's AIC on the high-passed vertical, near a rough onset."""

    @property
    @abstractmethod
    def _aic_reach(self) -> tuple[float, float]:
        """The seconds before and after a rough onset that the last AIC covers."""

    def _refined(
        self, block: Block, rough: Array, lane: Array | None = None, reach: tuple[float, float] | None = None
    ) -> Onsets:
        """P picks at the best split near each rough onset. Without `lane`, each lane has one onset."""
        lane = block.lanes if lane is None else lane
        n_before, n_after, n_settle = map(block.samples, (*(reach or self._aic_reach), self._timescale))
        highpass = self._highpass(block.rate)
        onset, contrast, spread = refine(block.vertical, lane, rough, highpass, n_before, n_after, n_settle)
        phase = namespace(rough).full(len(lane), P, np.int32)
        return Onsets(lane, onset, phase, contrast, (spread + 1) / block.rate)

    def _scored(
        self, block: Block, onset: Array, lane: Array | None = None, reach: tuple[float, float] | None = None
    ) -> Onsets:
        """P picks that stay where a paper's rule put them. The split only tells score and uncertainty."""
        best = self._refined(block, onset, lane, reach)
        distance = abs(best.sample - onset).astype(np.float32) / block.rate
        return best._replace(sample=onset, uncertainty=best.uncertainty + distance)


def with_guesses_at_zero(onsets: Onsets, detected: Array) -> Onsets:
    """Event mode owes a pick even where a paper's test detects nothing. Such a guess gets a score of 0."""
    score = namespace(detected).maximum(onsets.score, np.float32(_LEAST_DETECTION_SCORE))
    return onsets._replace(score=score * detected)


def first_reaching(values: Array, share: float) -> Array:
    """Per lane, the first index with at least `share` of the largest value; -1 if none is positive."""
    largest = values.max(axis=1)
    first = (values >= share * largest[:, None]).argmax(axis=1)
    return namespace(values).where(largest > 0, first, -1).astype(np.int32)


def earliest_strong(samples: Array, evidence: Array, share: float) -> Array:
    """Per lane, the index of the earliest sample with `share` of the best evidence; -1 if none has any."""
    xp = namespace(samples)
    best = evidence.max(axis=1)
    index = xp.where(evidence >= share * best[:, None], samples, np.int32(2**31 - 1)).argmin(axis=1)
    return xp.where(best > 0, index, -1).astype(np.int32)


def or_none(sample: Array, found: Array) -> Array:
    """`sample` where something was `found`, and elsewhere -1, which is no pick."""
    return namespace(sample).where(found, sample, np.int32(-1))


def or_aic_split(onset: Array, x: Array) -> Array:
    """Event mode's last resort, where a method has nothing to guess from: the AIC split of the whole lane."""
    return namespace(onset).where(onset >= 0, onset, best_split(x)[0])
