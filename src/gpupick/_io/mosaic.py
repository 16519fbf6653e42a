"""Moved to `assembly.joined`."""

from gpupick._io.assembly.joined import JoinedCut as Cut

__all__ = ["Cut"]
