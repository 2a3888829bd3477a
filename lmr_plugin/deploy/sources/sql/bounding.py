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

Ties. The order of cells ends in their keys, so two cells never tie. A cell's draw is a salted hash
of the person and the keys, by a function that hashes equal values alike, so one cell is never
split. Two rows that tie would be ordered by the engine, perhaps in a way that depends on other
people, or on which queries share a sort. That matters only if the last row kept ties with the next.
A row's draw has 64 bits, so for one query on n rows in all the chance is at most n/2^64, which is
below 10^-10 for a billion rows. Where the engine `reruns`, rows are numbered, and never tie.

Whether queries share their draws must never depend on the data: how closely two tables agree would
then tell of one person's row.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...statistics.query import Unit
from .statement import Statement

EVERY_ROW = "TRUE"
LARGEST_INT = 2**31 - 1
FEW_CELLS = 2**11
"""Up to this many, a cell's number and a draw of 20 bits fit one integer, which sorts faster."""
NESTED_HASHES = 8  # parsers recurse, and so cannot take many more in one expression


@dataclass(frozen=True)
class Draws:
    """The columns by which to order a person's `rows` and `cells`."""

    rows: str
    cells: str
    keys: Sequence[str]
    size: float
    """How many cells there are."""


def draw(sql: Statement, columns: Sequence[str], keys: Mapping[str, float], salt: int) -> Draws:
    """Give each row of the latest subquery its draws.

    Its `columns` hold `person` and the `keys`, which map to their sizes (infinite if private).
    """
    cell, size = f"scrambled(person, {salt})", math.prod(map(float, keys.values()))
    row, rows = f"scrambled(RANDOM(), scrambled(RANDOM(), {salt}))", "draw"
    if sql.dialect.reruns:
        # Two runs that chose differently could together give a person twice the bound. So the
        # draw is a salted hash of the row's number among the person's rows in sorted order.
        # Only equal rows can swap numbers, and the number breaks ties, so all runs agree.
        turn = f"ROW_NUMBER() OVER (PARTITION BY person ORDER BY {', '.join(columns)})"
        sql.step(f"SELECT *, {turn} AS turn FROM {sql.last}")
        row, rows = f"scrambled(turn, scrambled({cell}, {salt}))", "draw, turn"
    for i, key in enumerate(keys, 1):
        cell = f"scrambled({key}, {cell})"
        if i % NESTED_HASHES == 0:
            sql.step(f"SELECT *, {cell} AS hash{i} FROM {sql.last}")
            cell = f"hash{i}"
    if size <= FEW_CELLS:
        cell, cells = f"CAST({cell} % {LARGEST_INT // int(size)} AS INT)", "cell_draw"
        for key, own in keys.items():
            cell = f"({cell} * {own} + {key})" if own > 1 else cell
    else:
        cell, cells = f"CAST({cell} % {LARGEST_INT} AS INT)", ", ".join(["cell_draw", *keys])
    sql.step(f"SELECT *, {row} AS draw, {cell} AS cell_draw FROM {sql.last}")
    return Draws(rows, cells, list(keys), size)


@dataclass(frozen=True)
class Kept:
    """SQL for whether a row is kept, and for whether it is `counted`, as one for each cell is."""

    row: str
    counted: str


class Bounding:
    """Collects the ranks that some queries ask for, among rows that take part in all of them."""

    def __init__(self, draws: Draws) -> None:
        self._draws, self._cell = draws, ", ".join(["person", *draws.keys])
        self._by_cell = f"PARTITION BY person ORDER BY {draws.cells}"
        self._windows: dict[str, str] = {}

    @property
    def selected(self) -> list[str]:
        """The columns to add to the rows, for all that was asked."""
        return [f"{window} AS {name}" for window, name in self._windows.items()]

    def rows(self, unit: Unit) -> Kept:
        """Keep the rows that are within their person's bounds, and count them all."""
        if unit.max_rows:
            kept = f"{self._rank_within('person')} <= {unit.max_rows}"
        elif unit.max_groups and unit.max_rows_per_group:
            within = f"{self._rank_in_cell(unit.max_groups)} <= {unit.max_rows_per_group}"
            kept = f"{self._in_first_cells(unit.max_groups)} AND {within}"
        else:
            raise ValueError("A unit needs max_rows, or max_groups and max_rows_per_group.")
        return Kept(kept, kept)

    def cells(self, unit: Unit) -> Kept:
        """Keep whole cells of a person, and count one row of each."""
        groups = unit.max_groups or unit.max_rows
        if not groups:
            raise ValueError("A unit needs max_rows, or max_groups and max_rows_per_group.")
        kept = self._in_first_cells(groups)
        return Kept(kept, f"{kept} AND {self._rank_in_cell(groups)} = 1")

    def total(self, amount: str) -> str:
        """SQL for the sum of `amount` over the rows of this person and cell."""
        return self._window(f"SUM(wide({amount})) OVER (PARTITION BY {self._cell})")

    def _in_first_cells(self, groups: int) -> str:
        if groups >= self._draws.size:
            return EVERY_ROW
        return f"{self._window(f'DENSE_RANK() OVER ({self._by_cell})')} <= {groups}"

    def _rank_in_cell(self, groups: int) -> str:
        if groups >= self._draws.size:
            return self._rank_within(self._cell)
        # A row's rank less that of its cell's first row. One sort gives these and the cell's rank.
        row = self._window(f"ROW_NUMBER() OVER ({self._by_cell}, {self._draws.rows})")
        return f"{row} - {self._window(f'RANK() OVER ({self._by_cell})')} + 1"

    def _rank_within(self, columns: str) -> str:
        order = self._draws.rows
        return self._window(f"ROW_NUMBER() OVER (PARTITION BY {columns} ORDER BY {order})")

    def _window(self, window: str) -> str:
        return self._windows.setdefault(window, f"w{len(self._windows)}")
