"""From a method's name and parameters to its picker."""

from collections.abc import Mapping
from typing import Any

from gpupick import pickers
from gpupick._errors import unknown
from gpupick.pickers._base import Picker

METHODS: dict[str, type[Picker]] = {
    method.name: method for method in (getattr(pickers, name) for name in pickers.__all__)
}


def make_picker(method: str | Picker, parameters: Mapping[str, Any]) -> Picker:
    if isinstance(method, Picker):
        return type(method)(**{**method.model_dump(exclude_unset=True), **parameters})
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    return METHODS[method](**parameters)
