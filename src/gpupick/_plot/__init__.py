"""Pictures of waveforms, sections and picks."""

from gpupick._plot.plotting import plot

__all__ = ["plot"]
