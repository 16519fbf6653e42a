"""Pick tables in and out."""

from gpupick._tables.reading import read_picks
from gpupick._tables.writing import FORMATS, check_destination, write

__all__ = ["FORMATS", "check_destination", "read_picks", "write"]
