"""SQL that reads what a query needs of each row: its person, its keys and its value."""

from __future__ import annotations

from collections.abc import Sequence

from ...statistics.columns import Private
from ...statistics.query import Query
from .cells import Spelling, double, fixed_point, person, read
from .statement import Statement


def column_names(queries: Sequence[Query]) -> list[str]:
    """The columns that `queries` read, each once."""
    names = [name for query in queries if query.unit for name in query.unit.ids]
    names += [column.stored for query in queries for column in (*query.by, query.of) if column]
    return list(dict.fromkeys(names))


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
    values |= {"person": person(sql, query.unit.ids) if query.unit else "0"}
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
