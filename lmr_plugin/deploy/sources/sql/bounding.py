"""SQL that bounds each person's rows and aggregates what is left.

Sensitivity. A row's person, keys and amount depend on that row alone, and every choice below is
made among one person's rows, with draws that are independent of other people's. So the choices for
everyone else can be coupled across neighbouring data, and the aggregates differ by what one person
keeps. ROW_NUMBER caps that whatever the draws are, even if they tie or are evaluated twice:

- `max_rows`: that many rows in all or, for `people`, that many cells by one each.
- `max_groups`: that many cells, each by `max_rows_per_group` rows or, for `people`, by one.
"""

from __future__ import annotations

import secrets

from ...statistics.measures import measure_of
from ...statistics.query import Query
from .statement import Statement


def bounded(sql: Statement, query: Query, keys: list[str]) -> str:
    """After `read_rows`: a SELECT of the keys, `kept` and `total` of each cell that has rows."""
    unit, row = query.unit, ", ".join(["person", *keys, "amount"])
    present = " AND ".join(f"{name} IS NOT NULL" for name in ["person", *keys, "amount"])
    sql.step(f"SELECT {row} FROM {sql.last} WHERE NOT invalid AND {present}")
    kept, once = "COUNT(*)", measure_of(query).totals(query).once
    if unit and unit.max_rows and not once:
        if query.of or keys:
            _keep_rows(sql, ["person"], [*keys, "amount"], unit.max_rows)
        else:
            kept = _per_group(sql, query, keys, unit.max_rows)
    elif unit:
        groups = unit.max_groups or unit.max_rows
        rows = 1 if once else unit.max_rows_per_group
        if not groups or not rows:
            raise ValueError("A unit needs max_rows, or max_groups and max_rows_per_group.")
        if query.of:
            _keep_rows(sql, ["person", *keys], ["amount"], rows)
        kept = _per_group(sql, query, keys, rows)
        if keys and (query.private or query.cells > groups):
            _keep(sql, ["person"], keys, groups)
    total = "exact_sum(amount)" if query.of else "0"
    selected = ", ".join([*keys, f"CAST({kept} AS BIGINT) AS kept", f"{total} AS total"])
    grouping = f"GROUP BY {', '.join(keys)}" if keys else "HAVING COUNT(*) > 0"
    return f"SELECT {selected} FROM {sql.last} {grouping}"


def _per_group(sql: Statement, query: Query, keys: list[str], most: int) -> str:
    """Leave one row for each person and cell. Return SQL for the rows that these stand for."""
    group = ", ".join(["person", *keys])
    amount = ", exact_sum(amount) AS amount" if query.of else ""
    sql.step(
        f"SELECT {group}, LEAST(COUNT(*), {most}) AS n{amount} FROM {sql.last} GROUP BY {group}"
    )
    return "SUM(n)"


def _keep_rows(sql: Statement, within: list[str], rest: list[str], most: int) -> None:
    """Like `_keep`, where rows may be equal in every column."""
    if sql.dialect.reruns:
        twins = ", ".join([*within, *rest])
        twin = f"ROW_NUMBER() OVER (PARTITION BY {twins} ORDER BY person)"
        sql.step(f"SELECT *, {twin} AS twin FROM {sql.last}")
        rest = [*rest, "twin"]
    _keep(sql, within, rest, most)


def _keep(sql: Statement, within: list[str], rest: list[str], most: int) -> None:
    """Keep a uniform choice of `most` rows for each value of `within`. `rest` tells them apart."""
    draw = "RANDOM()"
    if sql.dialect.reruns:
        # Two runs that chose differently could together give a person twice the bound. A hash
        # under a fresh salt is as good as a draw, and makes every run of this query agree.
        fields = ", ".join(f"as_text({name})" for name in [*within, *rest])
        draw = f"SHA256(CONCAT_WS(CHR(10), '{secrets.token_hex(16)}', {fields}))"
    sql.step(f"SELECT *, {draw} AS draw FROM {sql.last}")
    turn = f"ROW_NUMBER() OVER (PARTITION BY {', '.join(within)} ORDER BY draw)"
    sql.step(f"SELECT *, {turn} AS turn FROM {sql.last}")
    sql.step(f"SELECT * FROM {sql.last} WHERE turn <= {most}")
