"""A Recording as the lazy DataArray that `open` returns."""
