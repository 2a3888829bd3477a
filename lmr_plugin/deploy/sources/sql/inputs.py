"""A query's inputs, and the SQL that reads each of them from one row."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import IntEnum
from typing import Any, Literal

from ...statistics.columns import Bounds, Private
from ...statistics.query import Query
from .cells import Cell, Fault, Spelling, double, fixed_point, has_value, meets, person, read
from .statement import Statement

NEEDS_IN_A_PASS = 20
"""A survey lists every combination of faults that occurs, so a pass reads only so many columns."""

Role = Literal["where", "person", "key", "amount", "addend", "having"]


@dataclass(frozen=True)
class Need:
    """One thing that a row must have to take part: `of` is a condition, the ids, or a column.

    An `amount` is clamped to its bounds. An `addend` is not, as a person's total will be.
    """

    role: Role
    of: Any

    @property
    def name(self) -> str:
        """What the configuration calls it."""
        if self.role == "person":
            return ", ".join(self.of)
        return str(self.of.column.name if self.role == "where" else self.of.name)

    @property
    def stored(self) -> tuple[str, ...]:
        """The columns of the source that it reads."""
        if self.role == "person":
            return tuple(self.of)
        return (self.of.column.stored if self.role == "where" else self.of.stored,)


def person_of(query: Query) -> Need | None:
    return Need("person", query.unit.ids) if query.unit else None


def keys_of(query: Query) -> list[Need]:
    return [Need("key", key) for key in query.by]


def amount_of(query: Query) -> Need | None:
    role: Role = "addend" if query.unit and query.clamp == "person" else "amount"
    return Need(role, query.of) if query.of else None


def weight_of(query: Query) -> Need | None:
    return Need("amount", query.weight) if query.weight else None


def needs_of(query: Query) -> list[Need]:
    having = Need("having", query.having) if query.having else None
    needs = [person_of(query), *keys_of(query), amount_of(query), weight_of(query), having]
    needs += [Need("where", condition) for condition in query.where]
    return list(dict.fromkeys(need for need in needs if need))


def all_needs(queries: Iterable[Query]) -> list[Need]:
    return list(dict.fromkeys(need for query in queries for need in needs_of(query)))


def one_pass(query: Query, others: Iterable[Query]) -> list[Query]:
    """`query`, and those of `others` that have its people and its keys, as far as there is room."""
    together, needs = [query], set(needs_of(query))
    room = max(NEEDS_IN_A_PASS, len(needs))
    for other in others:
        alike = (person_of(other), other.by) == (person_of(query), query.by)
        if alike and len(more := needs.union(needs_of(other))) <= room:
            together, needs = [*together, other], more
    return list(dict.fromkeys(together))


LARGEST_ADDEND = 10**18
"""In fixed point. It fits 64 bits, and is at least 100,000 times the larger bound."""


class State(IntEnum):
    """How a row's cell was read. The row has what it needs if the state is `ABOVE` or less."""

    FINE = 0
    BELOW = 1
    ABOVE = 2
    BLANK = 3
    UNMATCHED = 4
    EXCUSED = 5
    INVALID = 6


@dataclass(frozen=True)
class CellRead:
    """SQL for what a row has of one need (NULL if it lacks it), and for the `State` of its cell."""

    value: str
    state: str
    faults: tuple[Fault, ...]
    listed: tuple[tuple[str, str], ...]
    """For a condition: values that it lists, with SQL for whether the cell has each."""


@dataclass(frozen=True)
class _Widened(Bounds):
    """Bounds that keep the decimal places of narrower ones."""

    places: int

    @property
    def digits(self) -> int:
        return self.places


def column_names(queries: Sequence[Query]) -> list[str]:
    """The columns of the source that `queries` read, each once."""
    return list(dict.fromkeys(name for need in all_needs(queries) for name in need.stored))


def read_need(sql: Statement, need: Need, spelling: Spelling) -> CellRead:
    cell, states = _cell(sql, need, spelling)
    value = cell.value
    if invalid := " OR ".join(f"({fault.found})" for fault in cell.faults if fault.invalid):
        invalid = sql.let(invalid)
        value = f"CASE WHEN {invalid} THEN NULL ELSE {value} END"
        states = {State.INVALID: invalid} | states
    cases = " ".join(f"WHEN {test} THEN {state:d}" for state, test in states.items())
    return CellRead(value, f"CASE {cases} ELSE {State.FINE:d} END", cell.faults, cell.listed)


def _cell(sql: Statement, need: Need, spelling: Spelling) -> tuple[Cell, dict[State, str]]:
    """The need's cell, and the test of each state in the order in which they are tried."""
    if need.role == "person":
        who = person(sql, need.of)
        return Cell(who), {State.BLANK: f"({who}) IS NULL"}
    if need.role == "where":
        cell = meets(sql, need.of, spelling)
        met = sql.let(cell.value)
        blank = f"NOT {met} AND ({cell.blank}) AND NOT ({cell.excused})"
        states = {State.BLANK: blank, State.UNMATCHED: f"NOT {met}"}
        return replace(cell, value=f"CASE WHEN {met} THEN TRUE END"), states
    cell = (has_value if need.role == "having" else read)(sql, need.of, spelling)
    value = sql.let(cell.value)
    states = {State.EXCUSED: f"{value} IS NULL AND ({cell.excused})"}
    if need.role == "key" and not isinstance(need.of, Private):
        states[State.BLANK] = f"{value} IS NULL AND ({cell.blank})"
        states[State.UNMATCHED] = f"{value} IS NULL"
        # Narrow keys sort faster.
        value = f"CAST({value} AS {'INT' if need.of.size < 2**31 else 'BIGINT'})"
    else:
        states[State.BLANK] = f"{value} IS NULL"
    if need.role == "having":
        states = {State.EXCUSED: f"{value} IS NULL"}  # leaving those out is what it is for
        value = f"CASE WHEN {value} IS NOT NULL THEN TRUE END"
    elif need.role == "amount":
        states[State.BELOW] = f"{value} < {double(need.of.low)}"
        states[State.ABOVE] = f"{value} > {double(need.of.high)}"
        value = fixed_point(value, need.of)
    elif need.role == "addend":
        most = Decimal(LARGEST_ADDEND).scaleb(-need.of.digits)
        value = fixed_point(value, _Widened(need.name, -most, most, need.of.digits))
    return Cell(value, cell.faults), states
