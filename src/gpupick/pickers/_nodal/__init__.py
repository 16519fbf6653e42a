"""Arrays of nodes in a plane. `picker.py` has the order of the stages."""
