"""SQL that totals the same rows in several tables, without grouping by the cross of their keys.

The cells of all the tables are numbered in one sequence. No table may see other rows than the rest,
as it would if the bounding were run once for each. So either the kept rows are stored before they
are grouped, or one expression turns each into its cell in every table. Where a task may be rerun,
`bounding` makes every run keep the same rows. A key of an outer level is looked up from the row's
deepest key, so that levels agree too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...statistics.query import Query
from .inputs import integer_type
from .statement import Statement

Axis = tuple[int, int]
"""A table's key: its column's place in `by`, and its own among that column's `levels`."""


class Margins:
    """The `tables` of one query. `keys` names the column that holds each key of `by`."""

    def __init__(self, query: Query, keys: Sequence[str]) -> None:
        self._levels, self._keys = [key.levels for key in query.declared], keys
        self._tables = [
            tuple((query.axis_of(key), len(key.levels) - 1) for key in table)
            for table in query.tables
        ]
        # With the widest first, a group's own table is the first whose keys it all has.
        distinct = sorted(dict.fromkeys(self._tables), key=len, reverse=True)
        *starts, self.size = accumulate((math.prod(self._shape(t)) for t in distinct), initial=0)
        self._starts = dict(zip(distinct, starts, strict=True))

    def outer_keys(self, sql: Statement, values: Sequence[str]) -> dict[str, str]:
        """The name and SQL of each outer level that a table has, given SQL for the keys of `by`."""
        columns = {}
        for axis in sorted({axis for table in self._tables for axis in table}):
            place, depth = axis
            if inner := self._levels[place][depth + 1 :]:
                positions = np.arange(inner[-1].size)
                for level in reversed(inner):
                    positions = level.parents[positions]
                lines, key = list(map(str, positions.tolist())), sql.let(values[place])
                columns[self._name(axis)] = sql.look_up(key, lines, "place", "CAST(line AS INT)")
        return columns

    def grouped(self, sql: Statement, rows: str) -> tuple[str, str, str]:
        """A subquery over `rows`, what to group it by, and SQL for a group's cell number."""
        cells = ", ".join(map(self._cell, self._starts))
        if not sql.dialect.grouping_sets:
            return sql.step(f"SELECT *, UNNEST([{cells}]) AS cell FROM {rows}"), "cell", "cell"
        # DuckDB may run each set as a query of its own, so the rows are stored first.
        rows = sql.step(f"SELECT * FROM {rows}", shared=True)
        sets = ", ".join(f"({', '.join(map(self._name, table))})" for table in self._starts)
        return rows, f"GROUPING SETS ({sets})", f"COALESCE({cells}, NULL)"

    def entries(self, cells: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], list[NDArray[Any]]]:
        """For each entry of the aggregate: its place among the numbers `cells`, table and keys."""
        order = np.argsort(cells)
        ends = [
            (self._starts[t], self._starts[t] + math.prod(self._shape(t))) for t in self._tables
        ]
        parts = [order[low:high] for low, high in np.searchsorted(cells[order], ends)]
        lengths = [len(part) for part in parts]
        keys = [np.zeros(sum(lengths), np.int64) for _ in self._keys]
        for table, part, end in zip(self._tables, parts, accumulate(lengths), strict=True):
            rest = cells[part] - self._starts[table]
            for (place, _), size in zip(table[::-1], self._shape(table)[::-1], strict=True):
                rest, keys[place][end - len(part) : end] = np.divmod(rest, size)
        return np.concatenate(parts), np.repeat(np.arange(len(parts)), lengths), keys

    def _shape(self, table: Sequence[Axis]) -> list[int]:
        return [self._levels[place][depth].size for place, depth in table]

    def _name(self, axis: Axis) -> str:
        place, depth = axis
        deepest = depth == len(self._levels[place]) - 1
        return self._keys[place] if deepest else f"{self._keys[place]}_{depth}"

    def _cell(self, table: tuple[Axis, ...]) -> str:
        kind, shape = integer_type(self.size), self._shape(table)
        terms = [
            f"CAST({self._name(axis)} AS {kind}) * {math.prod(shape[i + 1 :])}"
            for i, axis in enumerate(table)
        ]
        return " + ".join([f"CAST({self._starts[table]} AS {kind})", *terms])
