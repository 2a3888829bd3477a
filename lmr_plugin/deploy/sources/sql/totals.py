"""Which rows take part in a query, the exact totals of those it keeps, and their `Aggregate`.

This file, `inputs.py`, `bounding.py` and `margins.py` decide all that a SQL source releases. They
import nothing that counts lost rows, warns or saves time. Such code can hand `Aggregation` just
three things, none of which can change a query's law: which queries to answer together, further
columns that are never read here, and a claim that every row has some inputs, which is checked.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....errors import DataError
from ...statistics.columns import Private
from ...statistics.measures import bounded_by_cell, measure_of
from ...statistics.query import Aggregate, Query
from ..limits import OCCUPIED_CELLS
from .bounding import EVERY_ROW, Bounding, Draws, Kept, draw
from .inputs import Input, InputCell, amount_of, inputs_of, keys_of, person_of, weight_of
from .margins import Margins
from .statement import Fetched, Selection, Statement


@dataclass(frozen=True)
class _Sums:
    """What one query adds up in each cell, as SQL."""

    keeps: str
    """Whether a row is kept."""
    count: str
    sums: Mapping[str, str]
    """By the field of `Aggregate` that each fills. Drivers fetch wide numbers fastest as text."""
    kept: str
    """The rows kept, which are more than `count` if a person counts once."""
    clamped: str
    """The rows whose person's total is clamped."""
    incomplete: str
    """The rows kept that lack an input, although every row was said to have it."""


@dataclass(frozen=True)
class _Grouped:
    """The totals of some queries, with SQL for each group's keys or, in tables, its cell."""

    selection: Selection
    keys: Sequence[str]


class Aggregation:
    """Adds to `sql` the bounding and totals of `queries`, which share people, keys and period.

    `cells` has their inputs, and `salt` is a fresh secret. The subquery `rows` also gets the
    columns `beside`. Queries that differ only in inputs that are said to be `complete` share one
    sort. If none of the rows that a query then keeps lacks such an input, a sort of its own would
    have kept the same ones. Otherwise `result` stops.
    """

    def __init__(
        self,
        sql: Statement,
        queries: Sequence[Query],
        cells: Mapping[Input, InputCell],
        salt: int,
        beside: Sequence[str] = (),
        complete: Collection[Input] = (),
    ) -> None:
        first = queries[0]
        if len({(person_of(query), query.by, query.period) for query in queries}) > 1:
            raise ValueError("Queries that share a pass must share people, keys and period.")
        self._sql, self._complete = sql, {each for each in complete if each.role != "key"}
        self._names = {x: "person" if x.role == "person" else f"n{i}" for i, x in enumerate(cells)}
        self._keys = [self._names[key] for key in keys_of(first)]
        self._margins = {q.tables: Margins(q, self._keys) for q in queries if q.tables}
        self._planned: dict[Query, tuple[_Sums, _Grouped]] = {}

        values = {name: cells[each].value for each, name in self._names.items()}
        for margins in self._margins.values():
            values |= margins.outer_keys(sql, [values[key] for key in self._keys])
        self._buckets: dict[Query, str] = {}
        named: dict[str, str] = {}
        for query in queries:
            if bucket := _bucket(sql, query, cells):
                self._buckets[query] = named.setdefault(bucket, f"bucket{len(named)}")
                values[named[bucket]] = bucket
        selected = [*(f"{value} AS {name}" for name, value in values.items()), "broken", *beside]
        self.rows = sql.step(f"SELECT {', '.join(selected)} FROM {sql.last}", shared=True)

        # A row takes part in a query if it is not broken and has every one of the query's inputs.
        needed = {query: set(inputs_of(query)) - self._complete for query in queries}
        common = set.intersection(*needed.values())
        alike: dict[str, list[Query]] = {}
        for query in queries:
            alike.setdefault(self._has(needed[query] - common), []).append(query)
        spent = {self._names[x] for x in common if x.role in ("where", "having", "period")}
        carried = [name for name in values if name not in spent] or ["1 AS one"]
        sql.step(
            f"SELECT {', '.join(carried)} FROM {self.rows} "
            f"WHERE NOT broken AND {self._has(common)} AND ({' OR '.join(alike)})"
        )
        sizes = dict(zip(self._keys, map(_size, first.by), strict=True))
        draws = draw(sql, carried, sizes, salt) if first.unit else None
        drawn = sql.step(f"SELECT * FROM {sql.last}", shared=len(alike) > 1)
        for test, some in alike.items():
            self._total(sql.step(f"SELECT * FROM {drawn} WHERE {test}"), some, draws)

    @property
    def selections(self) -> list[Selection]:
        """What must be fetched for `result`."""
        return list(dict.fromkeys(grouped.selection for _, grouped in self._planned.values()))

    def result(self, query: Query, fetched: Fetched) -> tuple[Aggregate, int, int] | None:
        """The aggregate, the rows kept, and how many of those have their person's total clamped.

        It is None if more cells have rows than the limit allows. Only cells in which this query
        kept a row appear, whatever the other queries kept.
        """
        sums, grouped = self._planned[query]
        if (found := fetched[grouped.selection]) is None:
            return None
        if any(found[sums.incomplete]):
            raise DataError(f"{self._sql.table.title} changed while it was read. Run this again.")
        count = np.array(found[sums.count], np.int64)
        entries = np.flatnonzero(count)
        fields: dict[str, Any] = {}
        if query.tables:
            cells = np.array(found[grouped.keys[0]], np.int64)[entries]
            places, fields["table"], keys = self._margins[query.tables].entries(cells)
            entries = entries[places]
        else:
            kinds = [object if isinstance(key, Private) else np.int64 for key in query.by]
            keys = [np.array(found[k], t)[entries] for k, t in zip(self._keys, kinds, strict=True)]
        for name, total in sums.sums.items():
            fields[name] = list(map(int, np.array(found[total], object)[entries]))
        if bucket := self._buckets.get(query):
            fields["bucket"] = np.array(found[bucket], np.int64)[entries]
        once = entries[fields["table"] == 0] if query.tables else entries
        kept, clamped = (int(np.array(found[n])[once].sum()) for n in (sums.kept, sums.clamped))
        return Aggregate(tuple(keys), count[entries], **fields), kept, clamped

    def _has(self, inputs: Iterable[Input]) -> str:
        return " AND ".join(sorted(f"{self._names[x]} IS NOT NULL" for x in inputs)) or EVERY_ROW

    def _total(self, rows: str, queries: Sequence[Query], draws: Draws | None) -> None:
        """Bound and total `rows`, which take part in all `queries`."""
        bounding = Bounding(draws) if draws else None
        sums = {query: self._sums(query, bounding) for query in queries}
        alike: dict[object, list[Query]] = {}
        for query in queries:
            alike.setdefault((self._buckets.get(query), query.tables), []).append(query)
        selected = ", ".join(["*", *(bounding.selected if bounding else ())])
        ranked = self._sql.step(f"SELECT {selected} FROM {rows}", shared=len(alike) > 1)
        for some in alike.values():
            grouped = self._group(ranked, some[0], [sums[query] for query in some])
            self._planned |= {query: (sums[query], grouped) for query in some}

    def _sums(self, query: Query, bounding: Bounding | None) -> _Sums:
        of, unit, inputs = query.of, query.unit, (amount_of(query), weight_of(query))
        amount, weight = (self._names[each] if each else "NULL" for each in inputs)
        kept, clamped = Kept(EVERY_ROW, EVERY_ROW), "0"
        if unit and bounding:
            kept = bounding.cells(unit) if bounded_by_cell(query) else bounding.rows(unit)
            if of and query.clamp == "person":
                total, low, high = bounding.total(amount), of.fixed_low, of.fixed_high
                amount = f"CAST(LEAST(GREATEST({total}, {low}), {high}) AS BIGINT)"
                clamped = _count(f"{kept.row} AND {total} <> {amount}")
        terms = {
            "total": amount,
            "squares": f"wide({amount}) * {amount}",
            "weights": weight,
            "weighted": f"wide({amount}) * {weight}",
        }
        sums = {
            name: f"CAST(exact_sum(CASE WHEN {kept.counted} THEN {terms[name]} END) AS TEXT)"
            for name in measure_of(query).totals(query).sums
        }
        unchecked = self._complete.intersection(inputs_of(query))
        incomplete = _count(f"{kept.row} AND NOT ({self._has(unchecked)})") if unchecked else "0"
        return _Sums(kept.row, _count(kept.counted), sums, _count(kept.row), clamped, incomplete)

    def _group(self, rows: str, query: Query, sums: Sequence[_Sums]) -> _Grouped:
        """The totals of the queries that have the same tables and buckets as `query`."""
        sql, bucket = self._sql, self._buckets.get(query)
        keeps = " OR ".join(dict.fromkeys(own.keeps for own in sums))
        rows = sql.step(f"SELECT * FROM {rows} WHERE {keeps}")
        groups, keys, size = self._keys, self._keys, math.prod(map(float, map(_size, query.by)))
        if margins := self._margins.get(query.tables):
            rows, group, cell = margins.grouped(sql, rows)
            groups, keys, size = [group], [cell], margins.size
        private = [k for k, key in zip(keys, query.by, strict=False) if isinstance(key, Private)]
        numbers = [key for key in keys if key not in private]
        if bucket:
            groups, numbers = [*groups, bucket], [*numbers, bucket]
            size *= len(query.bucket_starts) + 1 + measure_of(query).totals(query).buckets
        numbers += [n for own in sums for n in (own.count, own.kept, own.clamped, own.incomplete)]
        texts = [*private, *(total for own in sums for total in own.sums.values())]
        clauses = f"GROUP BY {', '.join(groups)}" if groups else ""
        limit = OCCUPIED_CELLS if size > OCCUPIED_CELLS else None
        return _Grouped(Selection(rows, numbers, texts, clauses, limit), keys)


def _size(key: Any) -> float:
    return math.inf if isinstance(key, Private) else int(key.size)


def _count(condition: str) -> str:
    return "COUNT(*)" if condition == EVERY_ROW else f"COUNT(CASE WHEN {condition} THEN 1 END)"


def _bucket(sql: Statement, query: Query, cells: Mapping[Input, InputCell]) -> str | None:
    """SQL for a row's bucket, if the measure has any."""
    of, buckets = amount_of(query), measure_of(query).totals(query).buckets
    if not of or not (buckets or query.bucket_starts):
        return None
    if of.role != "amount":
        raise ValueError("Buckets hold the amounts of rows, and not the totals of people.")
    amount, bounds = sql.let(cells[of].value), of.of
    if not query.bucket_starts:
        width = bounds.fixed_high - bounds.fixed_low + 1
        above = f"CAST({amount} AS BIGINT) - ({bounds.fixed_low})"
        return f"CAST(({above}) * {buckets} // {width} AS INT)"
    # A binary search, which finds one bit of the number of starts at a time.
    starts, found = sql.text(",".join(map(str, sorted(query.bucket_starts)))), "0"
    for bit in reversed(range(len(query.bucket_starts).bit_length())):
        more = f"{found} + {2**bit}"
        found = sql.let(
            f"CASE WHEN item({starts}, {more}) <= {amount} THEN {more} ELSE {found} END"
        )
    return found
