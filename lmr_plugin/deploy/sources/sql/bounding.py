"""SQL that chooses which of a person's rows each query keeps.

Every row draws a place in its person's order, and so does every cell of a person. A query keeps the
first so many among those that take part in it. That is a uniform choice for each query, whichever
rows take part, and queries with the same rows and bounds keep the very same ones.

Sensitivity. What is read of a row depends on that row alone, and what is kept of a person only on
that person's rows and draws. The draws are independent of other people's rows, so they can be
coupled across neighbouring data, for all queries at once. Each aggregate then differs by what it
keeps of one person, and counting rows in order caps that whatever the draws are, even if they tie:

- `max_rows`: that many rows in all.
- `max_groups`: that many cells, each by `max_rows_per_group` rows.
- Where a person counts once in a cell, or their total is clamped: `max_groups` (or `max_rows`)
  cells, each by one.

The order of cells ends in their keys, so two cells never tie. A cell's draw is a salted hash of the
person and the keys, by a function that hashes equal values alike, so one cell is never split.

Whether queries share their draws must never depend on the data: how closely two tables agree would
then tell of one person's row.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...statistics.query import Unit
from .statement import Statement

EVERY_ROW = "TRUE"
DRAWS = 2**31 - 1
"""Draws fit 32 bits, which sort much faster than 64."""


def draw(sql: Statement, columns: Sequence[str], keys: Sequence[str], salt: int) -> None:
    """Give each row of the latest subquery, whose `columns` hold `person` and `keys`, its draws."""
    cell, row = f"scrambled(person, {salt})", f"CAST(FLOOR(RANDOM() * {DRAWS}) AS INT)"
    if sql.dialect.reruns:
        # Two runs that chose differently could together give a person twice the bound. So the
        # draw is a salted hash of the row's number among the person's rows in sorted order.
        # Only equal rows can swap numbers, and the number breaks ties, so all runs agree.
        turn = f"ROW_NUMBER() OVER (PARTITION BY person ORDER BY {', '.join(columns)})"
        sql.step(f"SELECT *, {turn} AS turn FROM {sql.last}")
        row = f"scrambled(turn, scrambled({cell}, {salt}))"
    for key in keys:
        cell = f"scrambled({key}, {cell})"
    sql.step(f"SELECT *, {row} AS draw, CAST({cell} % {DRAWS} AS INT) AS cell_draw FROM {sql.last}")


@dataclass(frozen=True)
class Kept:
    """SQL for whether a row is kept, and for whether it is the one to stand for a person's cell."""

    row: str
    first: str


class Bounding:
    """Collects the ranks that some queries ask for, among rows that take part in all of them.

    The rows have their draws. `cells` is how many the table has.
    """

    def __init__(self, keys: Sequence[str], cells: float, *, reruns: bool) -> None:
        self._cells, self._cell = cells, ", ".join(["person", *keys])
        self._draw = "draw, turn" if reruns else "draw"
        self._by_cell = f"PARTITION BY person ORDER BY {', '.join(['cell_draw', *keys])}"
        self._windows: dict[str, str] = {}

    @property
    def selected(self) -> list[str]:
        """The columns to add to the rows, for all that was asked."""
        return [f"{window} AS {name}" for window, name in self._windows.items()]

    def rows(self, unit: Unit) -> str:
        """SQL for whether a row is within its person's bounds."""
        if unit.max_rows:
            return f"{self._rank_within('person')} <= {unit.max_rows}"
        if not unit.max_groups or not unit.max_rows_per_group:
            raise ValueError("A unit needs max_rows, or max_groups and max_rows_per_group.")
        within = f"{self._rank_in_cell(unit.max_groups)} <= {unit.max_rows_per_group}"
        return f"{self._in_first_cells(unit.max_groups)} AND {within}"

    def cells(self, unit: Unit) -> Kept:
        """Keep whole cells of a person, with all their rows."""
        groups = unit.max_groups or unit.max_rows
        if not groups:
            raise ValueError("A unit needs max_rows, or max_groups and max_rows_per_group.")
        kept = self._in_first_cells(groups)
        return Kept(kept, f"{kept} AND {self._rank_in_cell(groups)} = 1")

    def total(self, amount: str) -> str:
        """SQL for the sum of `amount` over the rows of this person and cell."""
        return self._window(f"SUM(wide({amount})) OVER (PARTITION BY {self._cell})")

    def _in_first_cells(self, groups: int) -> str:
        if groups >= self._cells:
            return EVERY_ROW
        return f"{self._window(f'DENSE_RANK() OVER ({self._by_cell})')} <= {groups}"

    def _rank_in_cell(self, groups: int) -> str:
        if groups >= self._cells:
            return self._rank_within(self._cell)
        # A row's rank less that of its cell's first row. One sort gives these and the cell's rank.
        row = self._window(f"ROW_NUMBER() OVER ({self._by_cell}, {self._draw})")
        return f"{row} - {self._window(f'RANK() OVER ({self._by_cell})')} + 1"

    def _rank_within(self, columns: str) -> str:
        return self._window(f"ROW_NUMBER() OVER (PARTITION BY {columns} ORDER BY {self._draw})")

    def _window(self, window: str) -> str:
        return self._windows.setdefault(window, f"w{len(self._windows)}")
