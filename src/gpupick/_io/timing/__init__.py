"""Sampling rates and the times of samples."""
