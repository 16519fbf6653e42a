"""From a file to pieces: one module for each format, and `detection` to choose among them."""
