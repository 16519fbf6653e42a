"""Frozen, validated settings, and the field types that methods share."""

import inspect
import re
from textwrap import fill
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from gpupick._errors import GpupickError, unknown
from gpupick.ops._wavelets import filter_bank


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] >= band[1]:
        raise ValueError(f"a band is (low, high) in Hz, such as ({band[1]:g}, {max(band[0], 4 * band[1]):g})")
    return band


def _discrete(wavelet: str) -> str:
    filter_bank(wavelet)
    return wavelet


Positive = Annotated[float, Field(gt=0)]
Seconds = Positive
Share = Annotated[float, Field(gt=0, le=1)]
Overlap = Annotated[float, Field(ge=0, lt=1)]
Band = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
Wavelet = Annotated[str, AfterValidator(_discrete)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Gives the docstring a Parameters section, made from the fields, so that the two cannot differ."""
        super().__pydantic_init_subclass__(**options)
        text = inspect.cleandoc(cls.__doc__ or "")
        if not text or "\nParameters\n---" in text:
            return
        lines = ["", "Parameters", "----------"]
        for name, field in cls.model_fields.items():
            description = " ".join((field.description or "").split())
            lines.append(f"{name} : {cls._default_in_words(name)}")
            lines.append(fill(description, 100, initial_indent="    ", subsequent_indent="    "))
        first_section = re.search(r"\n\n\w[\w ]*\n---", text)
        end = first_section.start() if first_section else len(text)
        cls.__doc__ = "\n".join([text[:end], *lines]) + text[end:]

    @classmethod
    def _default_in_words(cls, name: str) -> str:
        default = cls.model_fields[name].default
        return "optional" if default is None else f"{type(default).__name__}, default {default!r}"

    def __init__(self, **parameters: Any) -> None:
        fields = type(self).model_fields
        for name in parameters.keys() - fields.keys():
            raise unknown(f"{type(self).__name__} parameter", name, fields)
        try:
            super().__init__(**parameters)
        except ValidationError as error:
            problem = error.errors()[0]
            message = problem["msg"].removeprefix("Value error, ")
            if problem["loc"]:
                name = str(problem["loc"][0])
                message = f"{name}={parameters[name]!r}: {message}. The default is {fields[name].default!r}"
            raise GpupickError(message) from None
