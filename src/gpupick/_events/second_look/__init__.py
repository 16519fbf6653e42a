"""Picking again where an event predicts an arrival that has no pick."""
