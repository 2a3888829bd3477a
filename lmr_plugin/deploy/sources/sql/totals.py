"""SQL for the exact totals of the rows that a query keeps, and the aggregate that they make."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ...statistics.columns import Bounds, Private
from ...statistics.measures import bounded_by_cell, measure_of
from ...statistics.query import Aggregate, Query
from .bounding import EVERY_ROW, Bounding
from .inputs import Need, amount_of, keys_of, weight_of
from .statement import Selected


@dataclass(frozen=True)
class Sums:
    """What one query adds up in each cell, as SQL."""

    keeps: str
    """Whether a row is kept."""
    count: str
    sums: Mapping[str, str]
    """By the field of `Aggregate` that each fills. Drivers fetch wide numbers fastest as text."""
    bucket: str | None
    kept: str
    """The rows kept, which are more than `count` if a person counts once."""
    clamped: str | None
    """The rows whose person's total is clamped."""

    @property
    def counts(self) -> list[str]:
        return [self.count, self.kept, *filter(None, [self.clamped])]


def sums_of(query: Query, names: Mapping[Need, str], bounding: Bounding) -> Sums:
    """The sums of `query` over the rows that take part in it. `names` has each need's column."""
    totals, of, unit = measure_of(query).totals(query), query.of, query.unit
    amount, weight = (names[n] if n else "NULL" for n in (amount_of(query), weight_of(query)))
    by_person, clamped = query.clamp == "person", None
    if not unit:
        kept = counted = EVERY_ROW
    elif bounded_by_cell(query):
        cells = bounding.cells(unit)
        kept, counted = cells.row, cells.first
    else:
        kept = counted = bounding.rows(unit)
    if of and unit and by_person:
        total = bounding.total(amount)
        amount = f"CAST(LEAST(GREATEST({total}, {of.fixed_low}), {of.fixed_high}) AS BIGINT)"
        clamped = _count(f"{kept} AND {total} <> {amount}")
    terms = {
        "total": amount,
        "squares": f"wide({amount}) * {amount}",
        "weights": weight,
        "weighted": f"wide({amount}) * {weight}",
    }
    sums = {
        name: f"CAST(exact_sum(CASE WHEN {counted} THEN {terms[name]} END) AS TEXT)"
        for name in totals.sums
    }
    bucket = _bucket(amount, of, totals.buckets) if of and totals.buckets else None
    return Sums(kept, _count(counted), sums, bucket, _count(kept), clamped)


def aggregate_of(query: Query, names: Mapping[Need, str], sums: Sums, found: Selected) -> Aggregate:
    """Only cells in which this query kept a row appear, whatever others in its pass kept."""
    count = np.array(found[sums.count], np.int64)
    occupied = count > 0
    arrays = tuple(
        np.array(found[names[key]], object if isinstance(key.of, Private) else np.int64)[occupied]
        for key in keys_of(query)
    )
    fields: dict[str, Any] = {
        name: list(map(int, compress(found[total], occupied.tolist())))
        for name, total in sums.sums.items()
    }
    if sums.bucket:
        fields["bucket"] = np.array(found[sums.bucket], np.int64)[occupied]
    return Aggregate(arrays, count[occupied], **fields)


def _count(condition: str) -> str:
    return f"COUNT(CASE WHEN {condition} THEN 1 END)"


def _bucket(amount: str, bounds: Bounds, buckets: int) -> str:
    above = f"CAST({amount} AS BIGINT) - ({bounds.fixed_low})"
    width = bounds.fixed_high - bounds.fixed_low + 1
    return f"CAST(COALESCE(({above}) * {buckets} // {width}, 0) AS BIGINT)"
