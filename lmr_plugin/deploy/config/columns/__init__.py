"""From the settings under `columns` to keys and bounds, and the values that `where` may name."""

from .declaring import ColumnModel, bounds_of, keys_of, read_column

__all__ = ["ColumnModel", "bounds_of", "keys_of", "read_column"]
