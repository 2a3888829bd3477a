"""SQL that reads a declared column: the position of a cell's key, or its value."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cache

from .....errors import DataError
from ....statistics.codes import fold, key_finder, parse_number
from ....statistics.columns import (
    DAYS_IN_STEP,
    MONTHS_IN_STEP,
    Bins,
    Bounds,
    Column,
    Dates,
    Keyed,
    Mapped,
    Range,
    Values,
)
from ...limits import KEY_CHARACTERS
from .base import (
    EXACT_IN_DOUBLE,
    SKIP,
    Cell,
    Fault,
    Parsed,
    RowSql,
    Spelling,
    binary_search,
    written,
)
from .codes import as_date, as_key, as_number, as_text, compared_exactly, find_number, map_integer
from .dates import Calendar, latest_year
from .numbers import double


def read(sql: RowSql, column: Column, spelling: Spelling) -> Cell:
    """A key's position, a private key's text, or a value before clamping."""
    if isinstance(column, Bounds):
        return as_number(sql, column, spelling)
    if isinstance(column, Mapped):
        # Levels that are looked up by one column share its reading.
        return _mapped(sql, column, cache(lambda cell: own_position(sql, cell, spelling)))
    if not isinstance(column, Keyed):
        return _private(sql, column, spelling)
    return _with_further_keys(column, own_position(sql, column, spelling))


def has_value(sql: RowSql, column: Column, spelling: Spelling) -> Cell:
    """A cell whose value is NULL if it is missing or unreadable. It need not match a key."""
    if isinstance(column, Bounds):
        return read(sql, column, spelling)
    if isinstance(column, Keyed):
        cell = own_position(sql, column.cell if isinstance(column, Mapped) else column, spelling)
    else:
        cell = (as_number if column.part else as_text)(sql, column, spelling)
    return Cell(f"CASE WHEN NOT {cell.lacking} THEN 1 END", cell.faults, cell.blank, cell.excused)


def own_position(sql: RowSql, key: Keyed, spelling: Spelling) -> Cell:
    """The position of a cell among the keys other than `other` and `unanswered`."""
    if isinstance(key, Values):
        return _listed(sql, key, spelling)
    if isinstance(key, Dates):
        cell = as_date(sql, key, spelling, calendar_of(key))
        index = _period(cell.value, key)
    elif isinstance(key, Bins):
        cell = as_number(sql, key, spelling)
        edges = [double(edge) for edge in key.edges]
        found = binary_search(cell.value, [(edge, str(i)) for i, edge in enumerate(edges[:-1])])
        index = f"CASE WHEN {cell.value} BETWEEN {edges[0]} AND {edges[-1]} THEN {found} END"
    else:
        assert isinstance(key, Range)
        cell = as_number(sql, key, spelling)
        whole = sql.let(cell.whole if max(-key.low, key.high) < EXACT_IN_DOUBLE else cell.long)
        within = f"{whole} BETWEEN {key.low} AND {key.high}"
        index = f"CASE WHEN {within} THEN {whole} - CAST('{key.low}' AS BIGINT) END"
    return Cell(index, cell.faults, cell.blank, cell.excused)


def _with_further_keys(key: Keyed, cell: Cell) -> Cell:
    """A flat column's position, given the cell's position among its own keys."""
    cases = []
    if key.unanswered is not None:
        cases.append(f"WHEN {cell.blank} THEN {key.size - 1}")
    if key.other is not None:
        cases.append(f"WHEN NOT {cell.lacking} THEN {key.own_size}")
    if not cases:
        return cell
    return dataclasses.replace(cell, value=f"COALESCE({cell.value}, CASE {' '.join(cases)} END)")


def _mapped(sql: RowSql, key: Values | Mapped, find: Callable[[Values], Cell]) -> Cell:
    """A key is looked up under the parent's position, so the two can never disagree.

    `find` gives the position of a cell among a flat column's own keys.
    """
    if isinstance(key, Values):
        return _with_further_keys(key, find(key))
    above = _mapped(sql, key.parent, find) if key.parent else Cell("0")
    parent = sql.let(f"CAST({above.value} AS BIGINT)")
    cell = find(key.cell)
    name, parents, width = sql.let(cell.value), key.parent_positions, key.cell.own_size
    listed = {parents[position] * width + i: position for i, position in key.matches}
    value = map_integer(sql, f"{parent} * {width} + {name}", listed)

    further: dict[int, int] = {}  # by twice the parent, plus 1 for a missing cell
    for position in sorted(set(range(key.size)).difference(key.own_positions)):
        missing = [int(key.label(position) == key.unanswered)] if key.further else [0, 1]
        further |= {2 * parents[position] + each: position for each in missing}
    if further:
        kind = f"CASE WHEN {cell.blank} THEN 1 WHEN NOT {cell.lacking} THEN 0 END"
        value = f"COALESCE({value}, {map_integer(sql, f'2 * {parent} + {kind}', further)})"

    blank = f"(CASE WHEN {parent} IS NULL THEN {above.blank} ELSE {cell.blank} END)"
    excused = f"(CASE WHEN {parent} IS NULL THEN {above.excused} ELSE {cell.excused} END)"
    return Cell(value, tuple(dict.fromkeys((*above.faults, *cell.faults))), blank, excused)


def calendar_of(key: Dates) -> Calendar:
    """A cell may name a month, quarter or year if each of those lies within one period."""
    step = MONTHS_IN_STEP.get(key.step, 0)
    months = max((n for n in (1, 3, 12) if n <= step and (key.first.month - 1) % n == 0), default=0)
    return Calendar(latest_year([key.first.year, key.last.year]), months)


def fixed_point(value: str, bounds: Bounds) -> str:
    """`value` clamped and rounded as `Bounds` describes. Every engine does the same IEEE steps.

    The first clause is the common one: a step inside each bound, rounding cannot pass it. The next
    two keep the product finite and the fourth keeps it from underflowing, which PostgreSQL would
    refuse. NULL is tested because LEAST and GREATEST would skip it.
    """
    low, high = bounds.fixed_low, bounds.fixed_high
    scale, tiny = Decimal(1).scaleb(bounds.digits), Decimal(1).scaleb(-bounds.digits - 1)
    rounded = f"CAST(FLOOR({value} * {double(scale)} + {double(Decimal('0.5'))}) AS BIGINT)"
    inner = f"{value} BETWEEN {double((low + 1) / scale)} AND {double((high - 1) / scale)}"
    if scale < 1:
        inner += f" AND ABS({value}) >= {double(tiny)}"
    return (
        f"CASE WHEN {inner} THEN {rounded} WHEN {value} <= {double(bounds.low)} THEN {low} "
        f"WHEN {value} >= {double(bounds.high)} THEN {high} "
        f"WHEN ABS({value}) < {double(tiny)} THEN {min(max(0, low), high)} "
        f"WHEN {value} IS NOT NULL THEN LEAST(GREATEST({rounded}, {low}), {high}) END"
    )


def _period(day: str, key: Dates) -> str:
    first = key.first
    if key.step in DAYS_IN_STEP:
        index = f"days_after({day}, DATE '{first}') // {DAYS_IN_STEP[key.step]}"
    else:
        months = f"12 * EXTRACT(YEAR FROM {day}) + EXTRACT(MONTH FROM {day})"
        since = f"CAST({months} AS INT) - {12 * first.year + first.month}"
        index = f"({since}) // {MONTHS_IN_STEP[key.step]}"
    return f"CASE WHEN {day} BETWEEN DATE '{first}' AND DATE '{key.last}' THEN {index} END"


def _private(sql: RowSql, key: Column, spelling: Spelling) -> Cell:
    if key.part:
        part = as_number(sql, key, spelling)
        return dataclasses.replace(part, value=f"as_text({part.whole})")
    cell = as_text(sql, key, spelling)
    long = f"(LENGTH({written(sql, key.stored)}) > {KEY_CHARACTERS})"
    message = f"a key in column {key.stored!r} is over {KEY_CHARACTERS:,} characters long. {SKIP}"
    return dataclasses.replace(cell, faults=(*cell.faults, Fault(long, message)))


def _listed(sql: RowSql, key: Values, spelling: Spelling) -> Cell:
    if not key.numeric and not key.part:
        _check_distinct(key, [fold(text, narrow=False) for text in key.keys])
        return as_key(sql, key, spelling, key.keys, key.quoted)
    # A word among the keys of a `part` can only be recoded to, so a number of its own will do.
    given = [parse_number(text) for text in key.keys]
    numbers = [Decimal(-1 - i) if number is None else number for i, number in enumerate(given)]
    _check_distinct(key, numbers if compared_exactly(numbers) else [*map(float, numbers)])
    position = key_finder(key.keys)

    def number_for(target: str) -> Decimal | None:
        return key.number_for(target) if (i := position(target)) is None else numbers[i]

    cell: Parsed = as_number(sql, key, spelling, number_for)
    faults = cell.faults
    if key.other is not None and not key.part:  # a word is one more cell that matches no key
        faults = tuple(fault for fault in faults if not fault.invalid)
    return Cell(find_number(sql, cell, numbers), faults, cell.blank, cell.excused)


def _check_distinct(key: Values, compared: Sequence[object]) -> None:
    if len(set(compared)) < len(compared):
        raise DataError(f"Two keys of column {key.name!r} match the same cells. Remove one.")
