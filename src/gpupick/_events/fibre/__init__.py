"""Events on a fibre or a line: wavefronts, joined and paired with no velocity model."""
