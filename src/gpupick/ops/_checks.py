"""Argument checks shared by the public operations."""

from math import inf
from numbers import Integral, Real

from gpupick._errors import GpupickError


def count(name: str, value: int, least: int = 1, most: int | None = None) -> int:
    """`value`, if it is a whole number within the bounds."""
    if isinstance(value, Integral) and value >= least and (most is None or value <= most):
        return int(value)
    bounds = f"{least} or more" if most is None else f"from {least} to {most}"
    raise GpupickError(f"{name}={value!r} must be a whole number, {bounds}")


def hertz(name: str, value: float) -> float:
    """`value`, if it can be a frequency."""
    if isinstance(value, Real) and 0 < float(value) < inf:
        return float(value)
    raise GpupickError(f"{name}={value!r} must be a positive number of hertz")
