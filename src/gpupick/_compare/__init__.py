"""Checking picks against a reference."""

from gpupick._compare.comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
