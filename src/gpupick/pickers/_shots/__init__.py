"""First breaks on shot gathers. `picker.py` has the order of the stages."""
