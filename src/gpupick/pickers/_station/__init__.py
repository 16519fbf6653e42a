"""`auto` on single stations."""
