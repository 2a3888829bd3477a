"""A search over neighbours, through the real SQL, never finds more than the declared sensitivity.

Each way of being a person gets a world of its own, which is the first key. The table is answered
with and without those people, and each world's two vectors are compared. Everyone else must make
the same choices on both sides, so either they have no choice, or the draws are hashes of one salt.
"""

import dataclasses
import itertools
from decimal import Decimal

import numpy as np
import pytest

from lmr_plugin.deploy.sources.sql import reader
from lmr_plugin.deploy.sources.sql.totals import Aggregation
from lmr_plugin.deploy.statistics.aggregation import as_numbers, sensitivity
from lmr_plugin.deploy.statistics.columns import Bounds, Column, Range
from lmr_plugin.deploy.statistics.conditions import Condition
from lmr_plugin.deploy.statistics.measures import MEASURES
from lmr_plugin.deploy.statistics.query import Aggregate, Query, Unit

PAY, WEIGHT = Bounds("pay", Decimal(-5), Decimal(3)), Bounds("weight", Decimal(0), Decimal(7))
CELL = Range("cell", 0, 2)
LOW, HIGH, LIGHT, UNPAID, UNWEIGHED = (-90, 70), (90, 70), (1, 1), (None, 7), (-5, None)
IN_A_CELL = [], [LOW], [HIGH] * 3, [LOW] * 3, [UNPAID, LIGHT, UNWEIGHED, HIGH, UNPAID]
PEOPLE = [
    [(cell, *row) for cell, rows in enumerate(cells) for row in rows]
    for cells in itertools.product(IN_A_CELL, repeat=CELL.size)
]
ONE_ROW = [[(0, *row)] for row in (LOW, HIGH, LIGHT, UNPAID, UNWEIGHED)]
QUERIES = [
    Query("count"),
    Query("count", having=Column("pay")),
    Query("count", weight=WEIGHT),
    Query("count", where=(Condition(Column("pay"), "number", least=Decimal(0)),)),
    Query("people"),
    Query("proportion"),
    Query("sum", of=PAY),
    Query("sum", of=PAY, weight=WEIGHT),
    Query("sum", of=PAY, clamp="person"),
    Query("mean", of=PAY),
    Query("mean", of=PAY, weight=WEIGHT),
    Query("variance", of=PAY),
    Query("std_dev", of=PAY),
    Query("median", of=PAY),
    Query("quantiles", of=PAY, at=(Decimal("0.25"),)),
]
BY_ROWS, BY_GROUPS = Unit("id", max_rows=2), Unit("id", max_groups=2, max_rows_per_group=2)


def with_one_salt(sql, queries, cells, salt, *rest):
    sql.dialect = dataclasses.replace(sql.dialect, reruns=True)
    return Aggregation(sql, queries, cells, 12345, *rest)


def answers(engine, queries, worlds):
    """For each query, the aggregate of each of `worlds`, which are lists of people."""
    rows = [
        (world, 2 * world + number, *row)
        for world, people in enumerate(worlds)
        for number, person in enumerate(people)
        for row in person
    ]
    names = "world", "id", "cell", "pay", "weight"
    columns = {
        name: ("INT", [None if row[i] is None else str(row[i]) for row in rows])
        for i, name in enumerate(names)
    }
    by = Range("world", 0, len(worlds) - 1), CELL
    asked = [dataclasses.replace(query, by=by) for query in queries]
    with engine.open(asked, columns) as source:
        found = [source.aggregate(query) for query in asked]
    return [[in_world(aggregate, world) for world in range(len(worlds))] for aggregate in found]


def in_world(aggregate, world):
    worlds, cells = aggregate.keys
    here, fields = np.flatnonzero(worlds == world), vars(aggregate)
    own = {
        name: np.array(v)[here] for name, v in fields.items() if name != "keys" and v is not None
    }
    sums = {name: own[name].tolist() for name in own if isinstance(fields[name], list)}
    return Aggregate((cells[here],), **own | sums)


def content(aggregate):
    """Many people come to the same, and need comparing only once."""
    fields = [*aggregate.keys, *(v for n, v in vars(aggregate).items() if n != "keys")]
    return frozenset(zip(*(field for field in fields if field is not None), strict=True))


def furthest(query, form, without, including):
    pairs = {tuple(map(content, pair)): pair for pair in zip(without, including, strict=True)}
    moves = (as_numbers(query, form, a) - as_numbers(query, form, b) for a, b in pairs.values())
    return max(np.linalg.norm(move, 1 if form == "l1" else 2) for move in moves)


def test_every_measure_is_searched():
    assert {query.measure for query in QUERIES} == set(MEASURES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "coupled"),
    [(None, False), (BY_ROWS, False), (BY_GROUPS, False), (BY_GROUPS, True)],
    ids=["row", "rows", "groups", "groups-among-choosers"],
)
def test_no_person_moves_a_vector_further_than_declared(engine, monkeypatch, unit, coupled):
    other = PEOPLE[-1] + PEOPLE[-2] if coupled else [(0, *LIGHT), (1, *HIGH)]
    if coupled:
        monkeypatch.setattr(reader, "Aggregation", with_one_salt)
    people = PEOPLE if unit else ONE_ROW
    queries = [dataclasses.replace(query, by=(CELL,), unit=unit) for query in QUERIES]
    without = answers(engine, queries, [[other] for _ in people])
    including = answers(engine, queries, [[other, person] for person in people])
    for query, *sides in zip(queries, without, including, strict=True):
        for form in "l1", "l2":
            declared = sensitivity(query, form)
            assert 0.7 * declared < furthest(query, form, *sides) <= declared * (1 + 1e-12), query


@pytest.mark.parametrize("unit", [BY_ROWS, BY_GROUPS], ids=["rows", "groups"])
def test_a_query_alone_is_bounded_too_and_the_search_finds_a_bound_that_is_too_wide(engine, unit):
    """Alone, a query takes every row that is ranked, which the SQL makes use of."""
    query = Query("sum", (CELL,), PAY, unit)
    wide = Unit("id", 3) if unit.max_rows else Unit("id", None, 2, 3)
    queries, other = [query, dataclasses.replace(query, unit=wide)], [(0, *LIGHT)]
    without = answers(engine, queries, [[other] for _ in PEOPLE])
    including = answers(engine, queries, [[other, person] for person in PEOPLE])
    right, wrong = (furthest(query, "l2", *sides) for sides in zip(without, including, strict=True))
    assert right <= sensitivity(query, "l2") * (1 + 1e-12) < wrong
