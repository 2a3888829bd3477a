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


@dataclass(frozen=True)
class Kept:
    """SQL for whether a row is kept, and for whether it is the one to stand for a person's cell."""

    row: str
    first: str


class Bounding:
    """Collects the ranks that queries ask for, and then adds them to the rows.

    The rows have `person` and the columns `keys`. A query names its rows by a condition, `takes`.
    If all queries take every row (`alike`), one sort gives every rank.
    """

    def __init__(self, sql: Statement, keys: Sequence[str], cells: float, *, alike: bool) -> None:
        self._sql, self._keys, self._cells, self._alike = sql, keys, cells, alike
        self._draw = "draw, turn" if sql.dialect.reruns else "draw"
        self._cell = ", ".join(["person", *keys])
        self._by_cell = f"PARTITION BY person ORDER BY {', '.join(['cell_draw', *keys])}"
        self._windows: tuple[dict[str, str], dict[str, str]] = {}, {}

    def rows(self, takes: str, unit: Unit) -> str:
        """SQL for whether a row is within its person's bounds."""
        if unit.max_rows:
            return f"{takes} AND {self._running(takes, 'person')} <= {unit.max_rows}"
        if not unit.max_groups or not unit.max_rows_per_group:
            raise ValueError("A unit needs max_rows, or max_groups and max_rows_per_group.")
        within = f"{self._in_cell(takes, unit.max_groups)} <= {unit.max_rows_per_group}"
        return f"{self._among_cells(takes, unit.max_groups)} AND {within}"

    def cells(self, takes: str, unit: Unit) -> Kept:
        """Keep whole cells of a person, with all their rows."""
        groups = unit.max_groups or unit.max_rows
        if not groups:
            raise ValueError("A unit needs max_rows, or max_groups and max_rows_per_group.")
        kept = self._among_cells(takes, groups)
        return Kept(kept, f"{kept} AND {self._in_cell(takes, groups)} = 1")

    def total(self, takes: str, amount: str) -> str:
        """SQL for the sum of `amount` over the rows of this person and cell."""
        added = f"SUM(CASE WHEN {takes} THEN wide({amount}) END)"
        return self._window(0, f"{added} OVER (PARTITION BY {self._cell})")

    def rank(self, columns: Sequence[str], salt: int) -> None:
        """Add all that was asked for to the latest subquery, whose columns are `columns`."""
        if not any(self._windows):
            return
        sql, cell = self._sql, f"scrambled(person, {salt})"
        draw = f"CAST(FLOOR(RANDOM() * {DRAWS}) AS INT)"
        if sql.dialect.reruns:
            # Two runs that chose differently could together give a person twice the bound. So the
            # draw is a salted hash of the row's number among the person's rows in sorted order.
            # Only equal rows can swap numbers, and the number breaks ties, so all runs agree.
            turn = f"ROW_NUMBER() OVER (PARTITION BY person ORDER BY {', '.join(columns)})"
            sql.step(f"SELECT *, {turn} AS turn FROM {sql.last}")
            draw = f"scrambled(turn, scrambled({cell}, {salt}))"
        for key in self._keys:
            cell = f"scrambled({key}, {cell})"
        draws = f"{draw} AS draw, CAST({cell} % {DRAWS} AS INT) AS cell_draw"
        sql.step(f"SELECT *, {draws} FROM {sql.last}")
        for windows in filter(None, self._windows):
            named = ", ".join(f"{window} AS {name}" for window, name in windows.items())
            sql.step(f"SELECT *, {named} FROM {sql.last}")

    def _in_cell(self, takes: str, groups: int) -> str:
        """The rank of a row that takes part, among those of its person and cell."""
        if not self._alike or groups >= self._cells:
            return self._running(takes, self._cell)
        # These sort as the cells do, so the engine need not sort again.
        turn = self._window(0, f"ROW_NUMBER() OVER ({self._by_cell}, {self._draw})")
        return f"{turn} - {self._window(0, f'RANK() OVER ({self._by_cell})')} + 1"

    def _among_cells(self, takes: str, groups: int) -> str:
        """Whether a row takes part, and lies in one of the first `groups` cells with such rows."""
        if groups >= self._cells:
            return takes
        rank = "DENSE_RANK()"
        if takes != EVERY_ROW:
            opens = f"{takes} AND {self._in_cell(takes, groups)} = 1"
            rank = f"SUM(CASE WHEN {opens} THEN 1 ELSE 0 END)"
        name = self._window(0 if self._alike else 1, f"{rank} OVER ({self._by_cell})")
        return f"{takes} AND {name} <= {groups}"

    def _running(self, takes: str, within: str) -> str:
        """How many rows take part, up to this one in the order of their draws."""
        order = f"PARTITION BY {within} ORDER BY {self._draw}"
        if takes == EVERY_ROW:
            return self._window(0, f"ROW_NUMBER() OVER ({order})")
        frame = "ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"
        return self._window(0, f"SUM(CASE WHEN {takes} THEN 1 ELSE 0 END) OVER ({order} {frame})")

    def _window(self, stage: int, window: str) -> str:
        windows = self._windows[stage]
        return windows.setdefault(window, f"w{stage}_{len(windows)}")
