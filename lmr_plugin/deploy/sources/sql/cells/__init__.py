"""SQL that reads one cell, alike on every engine. No cell's reading depends on another row.

A cell is read in this order: `recode`, `missing`, parsing, then matching or clamping. The common
spelling of each kind is recognised first. The many patterns for the rest then see only NULL.
"""

from .base import SKIP, Cell, Fault, Mark, Order, Spelling
from .columns import fixed_point, has_value, read
from .conditions import meets
from .numbers import double
from .people import person

__all__ = [
    "SKIP",
    "Cell",
    "Fault",
    "Mark",
    "Order",
    "Spelling",
    "double",
    "fixed_point",
    "has_value",
    "meets",
    "person",
    "read",
]
