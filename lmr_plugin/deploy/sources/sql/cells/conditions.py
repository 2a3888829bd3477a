"""SQL for whether a cell meets a condition of `where`. Its values enter only as literals."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from decimal import Decimal

from .....errors import DataError
from ....statistics.codes import date_of, parse_number
from ....statistics.columns import Column, Dates, Keyed, Mapped, Values
from ....statistics.conditions import USE_LIMITS, Condition, Limit, names_period
from .base import SKIP, Cell, Fault, Parsed, RowSql, Spelling, any_of, or_false
from .codes import as_date, as_key, as_number, compared_exactly, find_number, find_text
from .columns import calendar_of, own_position, read
from .dates import Calendar
from .numbers import double

MOST_LISTED = 20  # each costs a count of its own
Among = Callable[[Sequence[str]], str]
"""Gives SQL for whether the cell has one of some values."""


def meets(sql: RowSql, condition: Condition, spelling: Spelling) -> Cell:
    """A cell whose value is true or false, never NULL."""
    if isinstance(condition.column, Mapped):
        return _has_key(sql, condition, spelling)
    column, answered = condition.column, _answered(condition)
    cell, among = (_as_text if condition.reads == "text" else _parsed)(sql, answered, spelling)
    tests = _within_limits(cell, condition) if isinstance(cell, Parsed) else []
    tests += [among(answered.among)] if answered.among is not None else []
    tests += [f"NOT {among(answered.excluded)}"] if answered.excluded else []
    value = or_false(" AND ".join([f"NOT {cell.lacking}", *tests]))
    if condition.keeps_missing:
        assert isinstance(column, Keyed)
        value += f" OR {own_position(sql, column, spelling).blank}"
    faults = tuple(map(_undeclared, cell.faults)) if type(column) is Column else cell.faults
    listed = ((v, among([v])) for v in answered.values if len(answered.values) <= MOST_LISTED)
    found = tuple((v, test) for v, test in listed if test != any_of([]))
    return Cell(sql.let(value), faults, cell.blank, cell.excused, found)


def _has_key(sql: RowSql, condition: Condition, spelling: Spelling) -> Cell:
    """A condition that only lists keys, or only leaves some out."""
    cell = read(sql, condition.column, spelling)
    place = sql.let(f"COALESCE({cell.value}, -1)")

    def among(values: Sequence[str]) -> str:
        return _is_among(place, [i for label, i in condition.labels if label in values])

    values = condition.values
    test = among(values) if condition.among else f"NOT {among(values)}"
    listed = tuple((value, among([value])) for value in values if len(values) <= MOST_LISTED)
    value = sql.let(f"({place} >= 0 OR NOT {cell.lacking}) AND {test}")
    blank = f"({place} < 0 AND {cell.blank})"
    return Cell(value, cell.faults, blank, cell.excused, listed)


def _answered(condition: Condition) -> Condition:
    """The condition on cells that are not missing."""
    label = condition.column.unanswered if isinstance(condition.column, Keyed) else None
    return dataclasses.replace(
        condition,
        among=condition.among and tuple(value for value in condition.among if value != label),
        excluded=tuple(value for value in condition.excluded if value != label),
    )


def _undeclared(fault: Fault) -> Fault:
    hint = "If it is declared under another name, with `from`, use that name in `where`."
    return dataclasses.replace(fault, message=fault.message.replace(SKIP, f"{hint} {SKIP}"))


def _check_periods(sql: RowSql, condition: Condition) -> None:
    """As text, `2026-03` would match no cell of a column that is typed as dates."""
    name = condition.column.stored
    if sql.column(name)[1] in ("date", "timestamp"):
        for value in filter(names_period, condition.values):
            raise DataError(f"Column {name!r} holds days, so `{value}` matches none. {USE_LIMITS}.")


def _as_text(sql: RowSql, condition: Condition, spelling: Spelling) -> tuple[Cell, Among]:
    """The cell's position among the column's keys followed by the condition's other values."""
    column, labels = condition.column, dict(condition.labels)
    own = column if isinstance(column, Values) else Values(column.name, (), False)
    further = [v for v in dict.fromkeys(condition.values) if v not in labels]
    if column.part:
        cell = own_position(sql, own, spelling)
    else:
        _check_periods(sql, condition)
        cell = as_key(sql, column, spelling, [*own.keys, *further], own.quoted | condition.quoted)
    place = sql.let(f"COALESCE({cell.value}, -1)")
    places = {value: [own.own_size + i] for i, value in enumerate(further)}
    unmatched = [-1, *range(own.own_size, own.own_size + len(further))]
    places |= {value: [i] if i < own.own_size else unmatched for value, i in labels.items()}

    def among(values: Sequence[str]) -> str:
        return _is_among(place, [i for value in values for i in places[value]])

    return cell, among


def _parsed(sql: RowSql, condition: Condition, spelling: Spelling) -> tuple[Cell, Among]:
    """The cell as a number or date. A word under `not`, or among the keys, is read as missing."""
    column, labels = condition.column, dict(condition.labels)
    parse = date_of if condition.reads == "date" else parse_number
    foreseen = [*condition.excluded, *(column.keys if isinstance(column, Values) else ())]
    if words := [word for word in foreseen if word not in labels and parse(word) is None]:
        column = dataclasses.replace(column, missing=(*(column.missing or ()), *words))
    cell = _value(sql, column, condition, spelling)

    def among(values: Sequence[str]) -> str:
        tests = []
        if named := [labels[value] for value in values if value in labels]:
            assert isinstance(column, Keyed)
            place = f"COALESCE({own_position(sql, column, spelling).value}, {column.own_size})"
            tests.append(_is_among(sql.let(place), named))
        if plain := [v for v in values if v not in labels and parse(v) is not None]:
            if condition.reads == "date":
                place = find_text(sql, cell.day, [str(date_of(value)) for value in plain])
            else:
                place = find_number(sql, cell, [parse_number(value) for value in plain])
            tests.append(f"{place} IS NOT NULL")
        return any_of(tests)

    return cell, among


def _value(sql: RowSql, column: Column, condition: Condition, spelling: Spelling) -> Parsed:
    if condition.reads == "date":
        calendar = calendar_of(column) if isinstance(column, Dates) else Calendar()
        return as_date(sql, column, spelling, calendar)
    cell = as_number(sql, column, spelling)
    if isinstance(column, Values) and not column.part and (column.other or not column.numeric):
        return dataclasses.replace(cell, faults=tuple(f for f in cell.faults if not f.invalid))
    return cell


def _within_limits(cell: Parsed, condition: Condition) -> list[str]:
    limits = ((">=", condition.least), ("<=", condition.most), ("<", condition.below))
    return [_compared(cell, sign, limit) for sign, limit in limits if limit is not None]


def _compared(cell: Parsed, sign: str, limit: Limit) -> str:
    if not isinstance(limit, Decimal):
        return f"{cell.value} {sign} DATE '{limit}'"
    roughly = f"{cell.value} {sign} {double(limit)}"
    if compared_exactly([limit]):
        return f"COALESCE({cell.long} {sign} CAST('{int(limit)}' AS DECIMAL(38, 0)), {roughly})"
    return roughly


def _is_among(place: str, positions: Sequence[int]) -> str:
    """Whether `place` is one of `positions`."""
    if not (ordered := sorted(set(positions))):
        return "FALSE"
    if ordered[-1] - ordered[0] == len(ordered) - 1:
        return f"({place} BETWEEN {ordered[0]} AND {ordered[-1]})"
    return f"({place} IN ({', '.join(map(str, ordered))}))"
