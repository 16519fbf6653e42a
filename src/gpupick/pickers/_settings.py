"""Frozen, validated settings, and the field types that methods share."""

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
