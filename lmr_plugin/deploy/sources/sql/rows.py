"""SQL that reads what a query needs of each row: its person, its keys and its value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ....errors import DataError
from ...statistics.columns import Bins, Bounds, Dates, Key, Private, Range, Values
from ...statistics.query import Query
from ..limits import KEY_CHARACTERS
from ..text import fold
from .cells import SKIP, Cell, Fault, folded, missing, person
from .dates import Order, period
from .numbers import Mark, Number, double, fixed_point, number
from .statement import Statement


@dataclass(frozen=True)
class Spelling:
    """How numbers and dates are written where they are stored as text."""

    mark: Mark
    order: Order | None


def column_names(queries: Sequence[Query]) -> list[str]:
    """The columns that `queries` read, each once."""
    names = [query.unit.id for query in queries if query.unit]
    names += [column.name for query in queries for column in (*query.by, query.of) if column]
    return list(dict.fromkeys(names))


def read(sql: Statement, column: Key | Bounds, spelling: Spelling) -> Cell:
    """A key's position, a private key's text, or a value before clamping."""
    if isinstance(column, Dates):
        return period(sql, column, spelling.order)
    if isinstance(column, Private):
        return _private(sql, column)
    if isinstance(column, Values) and not column.numeric:
        text = folded(sql, *sql.column(column.name))
        return Cell(sql.look_up(text, _distinct(column, [fold(key) for key in column.keys])))
    cell = number(sql, column.name, spelling.mark)
    if isinstance(column, Bounds):
        return cell
    if isinstance(column, Bins):
        edges = column.edges
        within = f"{cell.value} BETWEEN {double(edges[0])} AND {double(edges[-1])}"
        index = f"CASE WHEN {within} THEN {_bin(cell.value, edges, 0, column.size)} END"
    elif isinstance(column, Range):
        whole = sql.let(cell.whole)
        within = f"{whole} BETWEEN {column.low} AND {column.high}"
        index = f"CASE WHEN {within} THEN {whole} - CAST('{column.low}' AS BIGINT) END"
    else:
        index = _listed_number(sql, cell, column)
    return Cell(index, cell.faults)


def read_rows(sql: Statement, query: Query, spelling: Spelling) -> list[str]:
    """Reduce each row to `invalid`, `person`, `amount`, `clamped` and keys, and name the keys."""
    cells = [read(sql, key, spelling) for key in query.by]
    values = {
        f"k{i}": cell.value
        if isinstance(key, Private)
        else sql.let(f"CAST({cell.value} AS BIGINT)")
        for i, (key, cell) in enumerate(zip(query.by, cells, strict=True))
    }
    keys = list(values)
    values |= {"person": person(sql, query.unit.id) if query.unit else "0"}
    values |= {"amount": "0", "clamped": "FALSE"}
    if of := query.of:
        cells.append(cell := read(sql, of, spelling))
        values["amount"] = sql.let(fixed_point(cell.value, of))
        values["clamped"] = f"{cell.value} NOT BETWEEN {double(of.low)} AND {double(of.high)}"
    faults = [f"({fault.found})" for cell in cells for fault in cell.faults if fault.invalid]
    values["invalid"] = " OR ".join(["broken", *faults])
    named = ", ".join(f"{value} AS {name}" for name, value in values.items())
    sql.step(f"SELECT {named} FROM {sql.last}")
    return keys


def _private(sql: Statement, key: Private) -> Cell:
    column, kind = sql.column(key.name)
    text = folded(sql, column, kind)
    long = f"COALESCE(LENGTH(as_text({column})), 0) > {KEY_CHARACTERS}"
    message = f"a key in column {key.name!r} is over {KEY_CHARACTERS:,} characters long. {SKIP}"
    return Cell(f"CASE WHEN NOT {missing(sql, text)} THEN {text} END", (Fault(long, message),))


def _listed_number(sql: Statement, cell: Number, key: Values) -> str:
    numbers = [Decimal(text) for text in key.keys]
    if all(n == n.to_integral_value() and n.adjusted() < 30 for n in numbers):
        listed = _distinct(key, [str(int(n)) for n in numbers])
        return sql.look_up(sql.let(cell.whole), listed, "CAST(line AS DECIMAL(38, 0))")
    listed = _distinct(key, [repr(float(n) + 0.0) for n in numbers])
    return sql.look_up(cell.value, listed, "CAST(line AS DOUBLE)")


def _distinct(key: Values, compared: list[str]) -> list[str]:
    if len(set(compared)) < len(compared):
        raise DataError(f"Two keys of column {key.name!r} match the same cells. Remove one.")
    return compared


def _bin(value: str, edges: Sequence[Decimal], start: int, stop: int) -> str:
    """A binary search among the bins from `start` up to `stop`."""
    if stop - start == 1:
        return str(start)
    middle = (start + stop) // 2
    below, above = _bin(value, edges, start, middle), _bin(value, edges, middle, stop)
    return f"CASE WHEN {value} < {double(edges[middle])} THEN {below} ELSE {above} END"
