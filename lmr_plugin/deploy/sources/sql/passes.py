"""One pass over a table, which answers and surveys all the queries on the same people and keys."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...statistics.columns import Private
from ...statistics.query import Aggregate, Query
from ...statistics.row_counts import Survey
from ..limits import OCCUPIED_CELLS
from .bounding import EVERY_ROW, Bounding, draw
from .cells import Spelling
from .dialects import Dialect
from .inputs import Need, State, all_needs, keys_of, needs_of, read_need
from .row_counts import RowFlags, Tally, survey_of
from .statement import Grouping, Run, Statement, Table, select_all
from .stops import Stop, stops_of
from .totals import Sums, aggregate_of, sums_of

Names = Mapping[Need, str]
"""The column in which each need's value lies."""


@dataclass(frozen=True)
class Answer:
    aggregate: Aggregate | None
    """None if more cells have rows than the limit allows."""
    survey: Survey
    stops: Sequence[Stop]


@dataclass(frozen=True)
class Passes:
    """How a table is read. `salt` seeds the draws that are made by hashing."""

    table: Table
    dialect: Dialect
    run: Run
    spelling: Spelling
    salt: int

    def answer(self, queries: Sequence[Query]) -> dict[Query, Answer]:
        sql, needs = Statement(self.table, self.dialect), all_needs(queries)
        names = {
            need: "person" if need.role == "person" else f"n{i}" for i, need in enumerate(needs)
        }
        readings = {need: read_need(sql, need, self.spelling) for need in needs}
        marks = RowFlags(readings, may_break=bool(self.table.broken))
        values = [f"{readings[need].value} AS {names[need]}" for need in needs]
        selected = ", ".join([*values, *marks.selected(), "broken"])
        marked = marks.part(sql.step(f"SELECT {selected} FROM {sql.last}", shared=True))

        asked: dict[Query, tuple[Sums, Grouping]] = {}
        for rows, alike in self._taking_part(sql, queries, names).items():
            asked |= _totals(sql, rows, alike, names)
        parts = [marked, *dict.fromkeys(part for _, part in asked.values())]
        found = dict(zip(parts, select_all(sql, self.run, parts), strict=True))

        tally, answers = Tally(marks, found[marked]), {}
        for query, (sums, part) in asked.items():
            cells = found[part]
            kept, clamped = (int(sum(cells[x])) if x else 0 for x in (sums.kept, sums.clamped))
            survey = survey_of(query, tally, kept, clamped)
            fits = len(cells[sums.count]) <= OCCUPIED_CELLS
            aggregate = aggregate_of(query, names, sums, cells) if fits else None
            answers[query] = Answer(aggregate, survey, stops_of(query, tally, survey, self.table))
        return answers

    def _taking_part(
        self, sql: Statement, queries: Sequence[Query], names: Names
    ) -> dict[str, list[Query]]:
        """Subqueries of rows with their draws, and the queries in which just those take part."""
        first, own = queries[0], {query: set(needs_of(query)) for query in queries}
        common = set.intersection(*own.values())
        carried = [names[n] for n in names if n not in common or n.role not in ("where", "having")]
        if first.unit:
            common |= self._complete([need for need in names if need not in common])
        groups: dict[str, list[Query]] = {}
        for query, needs in own.items():
            groups.setdefault(_present(needs - common, names), []).append(query)
        sql.step(
            f"SELECT {', '.join(carried) or '1 AS one'} FROM {sql.last} "
            f"WHERE NOT broken AND {_present(common, names)} AND ({' OR '.join(groups)})"
        )
        if first.unit:
            draw(sql, carried, [names[key] for key in keys_of(first)], self.salt)
        rows = sql.step(f"SELECT * FROM {sql.last}", shared=len(groups) > 1)
        return {sql.step(f"SELECT * FROM {rows} WHERE {test}"): groups[test] for test in groups}

    def _complete(self, needs: Sequence[Need]) -> set[Need]:
        """Those of `needs` that every row has, among columns of numbers, which are quick to scan.

        Queries that differ only in those share one sort, which is far less work. They keep
        the same rows for the same draws either way, so this tells nothing about the data.
        """
        typed = [n for n in needs if self.table.columns[n.stored[0]][1] in ("integer", "double")]
        typed = [need for need in typed if need.role != "where"]
        if not typed:
            return set()
        sql = Statement(self.table, self.dialect)
        worst = ", ".join(f"MAX({read_need(sql, need, self.spelling).state})" for need in typed)
        (states,) = self.run(sql.render(f"SELECT {worst} FROM {sql.last}"))
        return {n for n, state in zip(typed, states, strict=True) if (state or 0) <= State.ABOVE}


def _present(needs: Iterable[Need], names: Names) -> str:
    return " AND ".join(sorted(f"{names[need]} IS NOT NULL" for need in needs)) or EVERY_ROW


def _totals(
    sql: Statement, rows: str, queries: Sequence[Query], names: Names
) -> dict[Query, tuple[Sums, Grouping]]:
    """Rank `rows`, which take part in all `queries`. Say what each adds up, and in which part."""
    first, keys = queries[0], {names[need]: need for need in keys_of(queries[0])}
    cells = math.inf if first.private else first.cells
    bounding = Bounding(list(keys), cells, reruns=sql.dialect.reruns)
    sums = {query: sums_of(query, names, bounding) for query in queries}
    buckets = dict.fromkeys(own.bucket for own in sums.values())
    selected = ", ".join(["*", *bounding.selected])
    ranked = sql.step(f"SELECT {selected} FROM {rows}", shared=len(buckets) > 1)
    parts = {bucket: _cells(ranked, keys, bucket, sums.values()) for bucket in buckets}
    return {query: (own, parts[own.bucket]) for query, own in sums.items()}


def _cells(
    rows: str, keys: Mapping[str, Need], bucket: str | None, sums: Collection[Sums]
) -> Grouping:
    """The totals of the queries that group by `keys` and `bucket`."""
    groups = [*keys, bucket] if bucket else list(keys)
    private = [name for name, need in keys.items() if isinstance(need.of, Private)]
    alike = [own for own in sums if own.bucket == bucket]
    numbers = [group for group in groups if group not in private]
    numbers += [count for own in alike for count in own.counts]
    texts = [*private, *(total for own in alike for total in own.sums.values())]
    kept = " OR ".join(dict.fromkeys(own.keeps for own in alike))
    return Grouping(rows, groups, numbers, texts, kept, OCCUPIED_CELLS + 1)
