"""The reader that every SQL engine shares."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ....errors import DataError
from ...statistics.columns import Bounds, Key, Private
from ...statistics.query import OPTIONS, Aggregate, Query
from ...statistics.survey import Survey
from ..base import Source
from ..limits import OCCUPIED_CELLS
from .bounding import bounded
from .cells import SKIP, Fault, Mark, Order, Spelling, read
from .rows import read_rows
from .statement import Dialect, Statement, Table

Run = Callable[[str], Sequence[Sequence[Any]]]
"""Runs SQL. Its errors quote nothing the engine said, because engines quote cells."""


class SqlSource(Source):
    """A source that answers in SQL."""

    honours: ClassVar[frozenset[str]] = OPTIONS

    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark of numbers stored as text. It settles 1,234."
    )
    date_order: Order | None = Field(
        None, description="The order of day, month and year in text. It settles 03/04/2026."
    )


def driver(module: str, extra: str) -> ModuleType:
    """Import a module that comes with one of our extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(
            f"This source needs the extra `{extra}`. "
            f'Run `pip install ".[{extra}]"` in your clone of lmr-plugin.'
        ) from None


class SqlReader:
    """Answers queries on one table. Only aggregates and line numbers leave the engine."""

    def __init__(
        self, source: SqlSource, table: Table, dialect: Dialect, run: Run, mark: Mark = "usually ."
    ) -> None:
        self._table = table
        self._dialect = dialect
        self._run = run
        self._spelling = Spelling(source.decimal or mark, source.date_order)
        self._skip = source.on_invalid == "skip"
        self._found: dict[Key | Bounds | None, list[Fault]] = {}

    def aggregate(self, query: Query) -> Aggregate:
        self._check(query, skip=self._skip)
        sql, keys = self._rows(query)
        cells = self._run(sql.render(f"{bounded(sql, query, keys)} LIMIT {OCCUPIED_CELLS + 1}"))
        if not cells:
            raise DataError(self._why_empty(query))
        if len(cells) > OCCUPIED_CELLS:
            raise DataError(
                f"More than {OCCUPIED_CELLS:,} cells have rows, which is the limit. "
                "Use fewer `by` columns, or coarser keys."
            )
        arrays = tuple(
            np.array([cell[i] for cell in cells], object if isinstance(key, Private) else np.int64)
            for i, key in enumerate(query.by)
        )
        count = np.array([cell[-2] for cell in cells], np.int64)
        return Aggregate(arrays, count, [int(cell[-1]) for cell in cells] if query.of else None)

    def survey(self, query: Query) -> Survey:
        self._check(query, skip=True)
        sql, keys = self._rows(query)
        unmatched = " OR ".join(["FALSE", *(f"{key} IS NULL" for key in keys)])
        fate = sql.let(
            "CASE WHEN invalid THEN 0 WHEN person IS NULL THEN 1 "
            f"WHEN {unmatched} THEN 2 WHEN amount IS NULL THEN 3 WHEN clamped THEN 4 ELSE 5 END"
        )
        fates = self._run(sql.render(f"SELECT {fate}, COUNT(*) FROM {sql.last} GROUP BY 1"))
        tally = [sum(rows for fate, rows in fates if fate == i) for i in range(6)]
        invalid, no_person, no_key, no_value, clamped, within = tally
        kept = taking_part = clamped + within
        if query.unit:
            sql, keys = self._rows(query)
            sql.step(bounded(sql, query, keys))
            kept = int(self._run(sql.render(f"SELECT SUM(kept) FROM {sql.last}"))[0][0] or 0)
        over_bound = taking_part - kept
        return Survey(sum(tally), invalid, no_person, no_key, no_value, over_bound, kept, clamped)

    def _rows(self, query: Query) -> tuple[Statement, list[str]]:
        sql = Statement(self._table, self._dialect)
        return sql, read_rows(sql, query, self._spelling)

    def _check(self, query: Query, skip: bool) -> None:
        for column in dict.fromkeys([None, *query.by, query.of]):
            if column not in self._found:
                self._found[column] = self._audit(column)
            for fault in self._found[column]:
                if not (skip and fault.invalid):
                    raise DataError(fault.message)

    def _audit(self, column: Key | Bounds | None) -> list[Fault]:
        """The faults in a column, or in whole rows. Typed columns have none, and cost no scan."""
        sql, table = Statement(self._table, self._dialect), self._table
        if column:
            faults = tuple(f for f in read(sql, column, self._spelling).faults if not f.varying)
        else:
            faults = (Fault("broken", f"{table.broken[1]} {SKIP}"),) if table.broken else ()
        if not faults:
            return []
        firsts = ", ".join(
            f"MIN(CASE WHEN {condition} THEN place END)"
            for fault in faults
            for condition in (fault.found, fault.along_with or "TRUE")
        )
        (places,) = self._run(sql.render(f"SELECT {firsts} FROM {sql.last}"))
        locate = table.locate or (lambda place: table.title)
        return [
            Fault(fault.found, f"{locate(place)}: {fault.message}", fault.invalid)
            for fault, place, other in zip(faults, places[::2], places[1::2], strict=True)
            if place is not None and other is not None
        ]

    def _why_empty(self, query: Query) -> str:
        sql, keys = self._rows(query)
        counts = ", ".join(f"COUNT({name})" for name in ["*", "person", "amount", *keys])
        ((rows, people, amounts, *matches),) = self._run(
            sql.render(f"SELECT {counts} FROM {sql.last}")
        )
        title = self._table.title
        if not rows:
            return f"{title} has no rows. Check that it is the data you mean to release."
        if query.unit and not people:
            return f"{title}: no row has a person in column {query.unit.id!r}. Check `unit.id`."
        for key, matched in zip(query.by, matches, strict=True):
            if not matched:
                what = "is a key" if isinstance(key, Private) else "matches a declared key"
                return f"{title}: nothing in column {key.name!r} {what}. Check it under `columns`."
        if query.of and not amounts:
            return f"{title}: column {query.of.name!r} holds no number. Check it under `columns`."
        return f"{title}: no row has all that the statistic needs. Check its `by` and `of`."
