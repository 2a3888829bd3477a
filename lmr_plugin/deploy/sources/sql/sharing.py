"""Saving time: which queries share a pass over the table, and which may share a sort."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ...statistics.query import Query
from .cells import Spelling
from .inputs import Input, inputs_of, person_of, read_inputs
from .row_counts import Outcome, outcome_of
from .statement import Run, Statement

INPUTS_IN_A_PASS = 20
"""Rows are counted by their combination of faults, so a pass takes on only so many inputs."""


def one_pass(query: Query, others: Iterable[Query]) -> list[Query]:
    """`query`, and those of `others` with its people, keys and period, as far as there is room.

    Queries in one pass share their draws, so this must never look at the data.
    """
    together, inputs = [query], set(inputs_of(query))
    room, shared = max(INPUTS_IN_A_PASS, len(inputs)), (person_of(query), query.by, query.period)
    for other in others:
        alike = (person_of(other), other.by, other.period) == shared
        if alike and len(more := inputs.union(inputs_of(other))) <= room:
            together, inputs = [*together, other], more
    return list(dict.fromkeys(together))


def complete_inputs(
    sql: Statement, run: Run, queries: Sequence[Query], spelling: Spelling
) -> list[Input]:
    """Inputs that only some of `queries` have, but every row does. `sql` is a new statement.

    Queries that differ only in those can share one sort, which is far less work. Only columns of
    numbers are tried, because they are quick to scan.
    """
    inputs = inputs_of(*queries)
    common = set(inputs).intersection(*map(inputs_of, queries))
    typed = [
        each
        for each in inputs
        if each not in common
        and each.role != "where"
        and all(sql.table.columns[name][1] in ("integer", "double") for name in each.stored)
    ]
    if not typed or not queries[0].unit:
        return []
    cells = read_inputs(sql, [*(x for x in inputs if x.role == "period"), *typed], spelling)
    worst = ", ".join(f"MAX({outcome_of(each, cells[each])})" for each in typed)
    (outcomes,) = run(sql.render(f"SELECT {worst} FROM {sql.last}"))
    return [x for x, found in zip(typed, outcomes, strict=True) if (found or 0) <= Outcome.ABOVE]
