"""Moved to `views.dataarray`."""

from gpupick._io.views.dataarray import timed_array

__all__ = ["timed_array"]
