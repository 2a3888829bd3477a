"""A source's bounded, exact aggregate as an OpenDP transformation."""

from __future__ import annotations

import json
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import opendp.prelude as dp

from ...noise.family import Array
from ...noise.grid import LARGEST_EXACT_INTEGER
from ...noise.upward import float_up, root_up
from .columns import Private
from .measures import bounded_by_cell, measure_of
from .measures.base import Figures
from .query import Aggregate, Query

Form = Literal["l1", "l2", "keyed"]
"""A vector of all cells under L1 or L2 distance, or the counts of the cells that have rows."""
NORMS = {"l1": 1, "l2": 2, "keyed": 1}


def contribution(query: Query) -> tuple[int, int, int]:
    """The most cells that one person is counted in, times in all, and times in one cell."""
    unit = query.unit
    if unit is None:
        return 1, 1, 1
    groups = unit.max_rows or unit.max_groups or 1
    groups = groups if query.private else min(groups, query.cells)
    if bounded_by_cell(query):
        return groups, groups, 1
    if unit.max_rows:
        return groups, unit.max_rows, unit.max_rows
    each = unit.max_rows_per_group or 1
    return groups, groups * each, each


def sensitivity(query: Query, form: Form, people: int = 1) -> Any:
    """How far `people` can move the aggregate."""
    groups, total, each = (people * bound for bound in contribution(query))
    if form == "keyed":
        return groups, total, each
    movement = measure_of(query).movement(query, NORMS[form])
    return float_up(total * movement) if form == "l1" else root_up(total * each * movement)


def vector_size(query: Query, form: Form) -> int:
    return query.cells * measure_of(query).parts(query, NORMS[form])


def as_numbers(query: Query, form: Form, aggregate: Aggregate) -> Array | dict[Any, int]:
    """The aggregate in the form that a measurement takes. Cells run in declared order."""
    if query.private:
        keys = zip(*(column.tolist() for column in aggregate.keys), strict=True)
        return dict(zip(map(json.dumps, keys), aggregate.count.tolist(), strict=True))
    cells = np.zeros(len(aggregate.count), np.int64)
    for key, positions in zip(query.declared, aggregate.keys, strict=True):
        cells = cells * key.size + positions
    if form == "keyed":
        return dict(zip(cells.tolist(), aggregate.count.tolist(), strict=True))
    numbers = measure_of(query).vector(query, NORMS[form], _dense(query, cells, aggregate))
    if query.counts:
        return numbers
    return np.asarray(np.clip(numbers, -LARGEST_EXACT_INTEGER, LARGEST_EXACT_INTEGER), np.float64)


def _dense(query: Query, cells: Array, aggregate: Aggregate) -> Figures:
    """Each total for every cell. With buckets, the counts have a row for each bucket."""
    totals = measure_of(query).totals(query)
    counts = np.zeros((totals.buckets or 1, query.cells), np.int64)
    counts[aggregate.bucket if totals.buckets and len(cells) else 0, cells] = aggregate.count
    exact = {"count": counts if totals.buckets else counts[0]}
    for name in totals.sums:
        exact[name] = np.zeros(query.cells, object)
        exact[name][cells] = getattr(aggregate, name) if len(cells) else 0
    return exact


def positions_of(query: Query, cell: int | str) -> list[Any]:
    """A cell's key in each `by` column: a position among declared keys, or a private key."""
    if isinstance(cell, str):
        return list(json.loads(cell))
    positions = []
    for key in reversed(query.declared):
        cell, position = divmod(cell, key.size)
        positions.append(position)
    return positions[::-1]


def labels_of(query: Query, positions: list[Any]) -> list[str]:
    pairs = zip(query.by, positions, strict=True)
    return [at if isinstance(key, Private) else key.label(at) for key, at in pairs]


@lru_cache(maxsize=64)
def make_aggregate(query: Query, form: Form) -> dp.Transformation:
    """From a `Reader` to its bounded aggregate. Distance is people added or removed.

    Stability: each person's rows are bounded with randomness of their own, so the aggregates of
    neighbours can be coupled to differ only by what is kept of that person.
    """
    whole = dp.atom_domain(T="i64")
    if form == "keyed":
        domain = dp.map_domain(dp.atom_domain(T="String") if query.private else whole, whole)
        metric = dp.l01inf_distance(dp.absolute_distance(T="i64"))
    else:
        atom = whole if query.counts else dp.atom_domain(T="f64", nan=False)
        domain = dp.vector_domain(atom, size=vector_size(query, form))
        metric = dp.l1_distance(T="f64") if form == "l1" else dp.l2_distance(T="f64")
    return dp.t.make_user_transformation(
        dp.user_domain("Rows", lambda reader: hasattr(reader, "aggregate")),
        dp.user_distance("People"),
        domain,
        metric,
        lambda reader: as_numbers(query, form, reader.aggregate(query)),
        lambda people: sensitivity(query, form, people),
    )
