"""The default picker. Its stages, in order: energies, candidates, features, scorer, selection, refinement."""

from gpupick.pickers._auto.picker import Auto

__all__ = ["Auto"]
