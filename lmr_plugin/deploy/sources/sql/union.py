"""Several grouped results from one statement, so that they can share its scan."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from .statement import Statement

Run = Callable[[str], Sequence[Sequence[Any]]]
"""Runs SQL. Its errors quote nothing the engine said, because engines quote cells."""
Columns = Mapping[str, Sequence[Any]]
"""A result: the values of each expression that was selected, by its SQL."""


@dataclass(frozen=True, eq=False)
class Part:
    """Whole `numbers` and `texts` for each of the `groups` of the subquery `rows`."""

    rows: str
    groups: Sequence[str]
    numbers: Sequence[str]
    texts: Sequence[str]
    where: str = "TRUE"
    limit: int | None = None


def select_all(sql: Statement, run: Run, parts: Sequence[Part]) -> list[Columns]:
    numbers = _padded([part.numbers for part in parts], "0")
    texts = _padded([part.texts for part in parts], "''")
    selected = [[*some, *others] for some, others in zip(numbers, texts, strict=True)]
    selects = []
    for i, (part, columns) in enumerate(zip(parts, selected, strict=True)):
        named = ", ".join(f"{column} AS x{j}" for j, column in enumerate(columns))
        grouping = f"GROUP BY {', '.join(part.groups)}" if part.groups else ""
        limit = f"LIMIT {part.limit}" if part.limit else ""
        select = f"SELECT {i} AS part, {named} FROM {part.rows} WHERE {part.where} {grouping}"
        selects.append(f"SELECT * FROM {sql.step(f'{select} {limit}')}")
    found: list[list[Sequence[Any]]] = [[] for _ in parts]
    for row in run(sql.render(" UNION ALL ".join(selects))):
        found[row[0]].append(row)
    return [
        {column: list(map(itemgetter(j), rows)) for j, column in enumerate(columns, 1)}
        for columns, rows in zip(selected, found, strict=True)
    ]


def _padded(lists: Sequence[Sequence[str]], nothing: str) -> list[list[str]]:
    distinct = [list(dict.fromkeys(columns)) for columns in lists]
    width = max(map(len, distinct))
    return [columns + [nothing] * (width - len(columns)) for columns in distinct]
