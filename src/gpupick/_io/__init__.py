"""Waveforms in: files, and the containers of other libraries."""
