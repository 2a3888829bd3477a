"""SQL that reads a row's cells, alike on every engine.

Privacy needs one property of this package: what a row is read as depends only on that row, the
configuration and the columns' types. Adding a person then changes nobody else's keys or values.
It holds because everything here builds scalar expressions through `base.RowSql`, which offers a
row's own cells and constants and nothing else. `test_row_by_row.py` checks the SQL for that.
Only a `Fault` looks across rows, and it changes no value: it stops the release.

A cell is read in this order: `recode`, `missing`, parsing, then matching or clamping. The common
spelling of each kind is recognised first, so that the many patterns for the rest see only NULL.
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
