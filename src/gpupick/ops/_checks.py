"""Argument checks shared by the public operations."""

from numbers import Integral

from gpupick._errors import GpupickError


def count(name: str, value: int, least: int = 1, most: int | None = None) -> int:
    """`value`, if it is a whole number within the bounds."""
    if isinstance(value, Integral) and value >= least and (most is None or value <= most):
        return int(value)
    bounds = f"{least} or more" if most is None else f"from {least} to {most}"
    raise GpupickError(f"{name}={value!r} must be a whole number, {bounds}")
