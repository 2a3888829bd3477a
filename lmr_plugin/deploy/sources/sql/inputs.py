"""What a query needs of a row, and the SQL that reads it. Each row is read by itself."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Any, Literal

from ...statistics.columns import MONTHS_IN_STEP, Bounds, Column, Dates, Private
from ...statistics.query import Period, Query, Unit
from .cells import Cell, Spelling, fixed_point, has_value, meets, person, read
from .statement import Statement

Role = Literal["period", "person", "key", "amount", "addend", "having", "where"]
LARGEST_ADDEND = 10**18
"""In fixed point. It fits 64 bits, and is at least 100,000 times the larger bound."""


@dataclass(frozen=True)
class Input:
    """One thing that a row must have to take part in a query.

    `of` is a `Period`, a `Unit` without its bounds, a `Condition` or a `Column`. An `amount` is
    clamped to its bounds. An `addend` is not, as a person's total will be.
    """

    role: Role
    of: Any

    @property
    def column(self) -> Column:
        if self.role == "person":
            return Column(", ".join(self.of.ids))
        column: Column = self.of.column if self.role in ("where", "period") else self.of
        return column

    @property
    def stored(self) -> tuple[str, ...]:
        """The columns of the source that it reads."""
        if self.role == "person":
            return tuple(self.of.ids)
        return tuple(column.stored for column in self.column.inputs)


def person_of(query: Query) -> Input | None:
    return Input("person", Unit(query.unit.ids, exact=query.unit.exact)) if query.unit else None


def keys_of(query: Query) -> list[Input]:
    return [Input("key", key) for key in query.by]


def amount_of(query: Query) -> Input | None:
    role: Role = "addend" if query.unit and query.clamp == "person" else "amount"
    return Input(role, query.of) if query.of else None


def weight_of(query: Query) -> Input | None:
    return Input("amount", query.weight) if query.weight else None


def inputs_of(*queries: Query) -> list[Input]:
    """All that `queries` need, each once. A period comes first."""
    found: list[Input | None] = []
    for query in queries:
        found += [Input("period", query.period) if query.period else None, person_of(query)]
        found += [*keys_of(query), amount_of(query), weight_of(query)]
        found += [Input("having", query.having) if query.having else None]
        found += [Input("where", condition) for condition in query.where]
    return list(dict.fromkeys(filter(None, found)))


def column_names(queries: Sequence[Query]) -> list[str]:
    """The columns of the source that `queries` read, each once."""
    return list(dict.fromkeys(name for each in inputs_of(*queries) for name in each.stored))


@dataclass(frozen=True)
class InputCell:
    """SQL for what a row has of one input."""

    value: str
    """What is bounded and totalled. It is NULL if the row lacks the input."""
    read: Cell
    """The cell as it was read, before any clamping."""
    invalid: str
    """Whether the cell is unreadable."""


def read_inputs(
    sql: Statement, inputs: Iterable[Input], spelling: Spelling
) -> dict[Input, InputCell]:
    """Rows that have a date outside a period are dropped, and no more of them is read."""
    cells = {}
    for each in inputs:
        cell = _read(sql, each, spelling)
        value = _value(each, cell.value)
        if invalid := " OR ".join(f"({fault.found})" for fault in cell.faults if fault.invalid):
            invalid = sql.let(invalid)
            value = f"CASE WHEN {invalid} THEN NULL ELSE {value} END"
        cells[each] = InputCell(value, cell, invalid or "FALSE")
        if each.role == "period":
            sql.keep_only(f"{cell.value} IS NOT NULL OR {cell.lacking} OR broken")
    return cells


def _read(sql: Statement, each: Input, spelling: Spelling) -> Cell:
    if each.role == "person":
        return Cell(person(sql, each.of.ids, exact=each.of.exact))
    if each.role == "where":
        cell = meets(sql, each.of, spelling)
    elif each.role == "period":
        cell = read(sql, _as_one_key(each.of), spelling)
    else:
        cell = (has_value if each.role == "having" else read)(sql, each.of, spelling)
    return replace(cell, value=sql.let(cell.value))


def _value(each: Input, value: str) -> str:
    if each.role == "where":
        return f"CASE WHEN {value} THEN TRUE END"
    if each.role in ("having", "period"):
        return f"CASE WHEN {value} IS NOT NULL THEN TRUE END"
    if each.role == "amount":
        return fixed_point(value, each.of)
    if each.role == "addend":
        most = Decimal(LARGEST_ADDEND).scaleb(-each.of.digits)
        return fixed_point(value, _Widened(each.of.name, -most, most, each.of.digits))
    if each.role == "key" and not isinstance(each.of, Private):
        return f"CAST({value} AS {integer_type(each.of.size)})"
    return value


def integer_type(size: int) -> str:
    """A type that holds the numbers up to `size`. Narrow ones sort and group faster."""
    types = {"TINYINT": 2**7, "SMALLINT": 2**15, "INT": 2**31}
    return next((name for name, limit in types.items() if size < limit), "BIGINT")


def _as_one_key(period: Period) -> Dates:
    """In a period that is a month, quarter or year, a cell may name just that, as `2026-03`."""
    first, last = period.first, period.last
    whole = first.day == 1 and (last == dt.date.max or (last + dt.timedelta(1)).day == 1)
    months = 12 * (last.year - first.year) + last.month - first.month + 1
    step: Any = next((s for s, n in MONTHS_IN_STEP.items() if whole and n == months), "day")
    options = {field.name: getattr(period.column, field.name) for field in fields(Column)}
    return Dates(first=first, last=last, step=step, **options)


@dataclass(frozen=True)
class _Widened(Bounds):
    """Bounds that keep the decimal places of narrower ones."""

    places: int

    @property
    def digits(self) -> int:
        return self.places
