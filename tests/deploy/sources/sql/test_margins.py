"""The tables of one query are margins of the very same kept rows, on every engine."""

import dataclasses
import itertools
import random
from collections import Counter

import numpy as np
import pytest
from support.columns import configured
from support.sources import COST, integers

from lmr_plugin.deploy.sources.base import NoRowsError
from lmr_plugin.deploy.statistics.aggregation import as_numbers, sensitivity
from lmr_plugin.deploy.statistics.columns import Range
from lmr_plugin.deploy.statistics.query import Query, Unit

A, B, C = Range("a", 0, 2), Range("b", 0, 1), Range("c", 0, 3)
TABLES = (A, B), (), (B, C), (C,), (A, B), (A, B, C)
BY_ROWS, BY_GROUPS = Unit("id", max_rows=2), Unit("id", max_groups=2, max_rows_per_group=2)


def entries(aggregate, field="count"):
    """Each entry's figure, by its table and its keys."""
    places = list(zip(aggregate.table.tolist(), *(k.tolist() for k in aggregate.keys), strict=True))
    assert len(set(places)) == len(places)
    return dict(zip(places, map(int, getattr(aggregate, field)), strict=True))


def margins(query, cross):
    """The same for flat keys, worked out from the figures of the cross."""
    found = Counter()
    for (number, table), (keys, figure) in itertools.product(
        enumerate(query.tables), cross.items()
    ):
        found[number, *(k * (c in table) for k, c in zip(keys, query.by, strict=True))] += figure
    return dict(found)


def stored(names, rows):
    return {name: integers(row[i] for row in rows) for i, name in enumerate(names)}


@pytest.mark.parametrize("unit", [None, BY_ROWS, BY_GROUPS], ids=["row", "rows", "groups"])
def test_every_table_totals_the_rows_that_the_cross_keeps(engine, unit):
    rng = random.Random(1)
    rows = [[rng.randrange(n) for n in (40, 3, 2, 5, 9)] for _ in range(600)]
    query = Query("sum", (A, B, C), COST, unit, tables=TABLES)
    plain = dataclasses.replace(query, tables=())
    with engine.open([query, plain], stored(["id", "a", "b", "c", "cost"], rows)) as reader:
        tables, cross, survey = (
            reader.aggregate(query),
            reader.aggregate(plain),
            reader.survey(query),
        )
        assert survey == reader.survey(plain)
    assert survey.unmatched == sum(row[3] == 4 for row in rows)
    assert survey.kept == {None: 600 - survey.unmatched, BY_ROWS: 80}.get(unit, survey.kept)
    assert bool(survey.over_bound) == bool(unit)
    cells = list(zip(*(keys.tolist() for keys in cross.keys), strict=True))
    for field in "count", "total":
        expected = margins(query, dict(zip(cells, getattr(cross, field), strict=True)))
        assert entries(tables, field) == expected


def test_tables_of_no_rows_have_no_entries(engine):
    query = Query("sum", (A,), COST, tables=((), (A,)))
    with engine.open([query], stored(["a", "cost"], [(7, 1)])) as reader:
        assert reader.survey(query).kept == 0
        with pytest.raises(NoRowsError, match="nothing in column 'a' matches") as caught:
            reader.aggregate(query)
    assert entries(caught.value.aggregate, "total") == {}


@pytest.mark.slow
def test_500_tables_of_50_columns_whose_cross_could_never_be_formed(engine):
    rng, by = random.Random(2), tuple(Range(f"k{i}", 0, 99) for i in range(50))
    pairs = rng.sample(list(itertools.combinations(by, 2)), 499)
    query = Query("count", by, unit=BY_GROUPS, tables=(*pairs, by[:8]))
    people = [tuple(rng.randrange(100) for _ in by) for _ in range(5)]
    rows = [(person, *keys) for person, keys in enumerate(people)] * 3
    with engine.open([query], stored(["id", *(key.name for key in by)], rows)) as reader:
        assert entries(reader.aggregate(query)) == margins(query, dict.fromkeys(people, 2))


def nest():
    places = "state,county,tract|s,a,1|s,a,2|s,b,1|t,a,1|t,c,3|t,c,4"
    columns, _ = configured(
        "columns: {state: {values_from: p.csv}, county: {values_from: p.csv, within: state}, "
        "tract: {values_from: p.csv, within: county}}",
        p=places,
    )
    return columns["tract"][0], [line.split(",") for line in places.split("|")[1:]]


def test_every_level_of_a_nest_totals_the_same_rows(engine):
    tract, places = nest()
    state, county, _ = tract.levels
    rows = [(*place, str(i % 2)) for i, place in enumerate(places) for _ in range(2**i)]
    rows.append(("s", "c", "3", "0"))  # each is a key, but they are not listed together
    query = Query("count", (tract, B), tables=((state, B), (county,), (tract,)))
    columns = dict(
        zip(["state", "county", "tract", "b"], map(list, zip(*rows, strict=True)), strict=True)
    )
    with engine.open([query], columns) as reader:
        assert entries(reader.aggregate(query)) == {
            **{(0, 0, 0): 5, (0, 0, 1): 2, (0, 1, 0): 16, (0, 1, 1): 40},
            **{(1, 0, 0): 3, (1, 1, 0): 4, (1, 2, 0): 8, (1, 3, 0): 48},
            **{(2, i, 0): 2**i for i in range(6)},
        }


PEOPLE = {
    "piled": [(0, 0, 0)] * 9,
    "spread": list(itertools.product(range(3), range(2), range(4))) * 3,
    "alike-in-a-margin": [(0, 0, c) for c in range(4)] * 3,
}


@pytest.mark.slow
@pytest.mark.parametrize("unit", [BY_ROWS, BY_GROUPS], ids=["rows", "groups"])
@pytest.mark.parametrize("person", PEOPLE)
def test_one_person_moves_all_tables_by_the_margins_of_their_bounded_rows(engine, unit, person):
    """Everyone else is within the bounds, so the difference is that person's alone."""
    others = [(i, i % 3, i % 2, i % 4, 5) for i in range(1, 9)]
    added = [(0, *keys, 99) for keys in PEOPLE[person]]
    shown = Query("count", (A, B, C), unit=unit, tables=((A, B, C), (A, B), (B, C), (A,), ()))
    coarse = dataclasses.replace(shown, tables=shown.tables[1:], totals=True)
    queries, sides = [shown, coarse, dataclasses.replace(coarse, measure="sum", of=COST)], []
    for rows in others, others + added:
        with engine.open(queries, stored(["id", "a", "b", "c", "cost"], rows)) as reader:
            sides.append([reader.aggregate(query) for query in queries])

    moved = Counter(entries(sides[1][0]))
    moved.subtract(entries(sides[0][0]))
    kept = {keys[1:]: rows for keys, rows in moved.items() if keys[0] == 0 and rows}
    assert {keys: rows for keys, rows in moved.items() if rows} == margins(shown, kept)
    assert set(kept) <= set(PEOPLE[person])
    assert len(kept) <= 2
    assert set(kept.values()) <= {1, 2}
    most = 4 if unit == BY_GROUPS else 2
    assert sum(kept.values()) == (2 if person == "piled" else most)
    for query, without, including in zip(queries, *sides, strict=True):
        move = as_numbers(query, "l2", including) - as_numbers(query, "l2", without)
        reached = np.linalg.norm(move) / sensitivity(query, "l2")
        assert reached <= 1
        assert reached > 0.99 or (person, unit) != ("piled", BY_ROWS)


@pytest.mark.parametrize("unit", [BY_ROWS, BY_GROUPS], ids=["rows", "groups"])
def test_a_query_alone_chooses_rows_once_for_all_its_tables(engine, unit):
    """An optimiser that gave each table a copy of the subquery would draw afresh for each."""
    rng = random.Random(3)
    rows = [[rng.randrange(n) for n in (300, 3, 2, 4, 9)] for _ in range(9000)]
    query = Query("sum", (A, B, C), COST, unit, tables=((A, B), (B, C), (A, C)))
    sums = []
    for _ in range(2):
        with engine.open([query], stored(["id", "a", "b", "c", "cost"], rows)) as reader:
            found = entries(reader.aggregate(query), "total")
        by_key = [Counter() for _ in query.tables]
        for (table, *keys), total in found.items():
            for column, key in zip(query.by, keys, strict=True):
                by_key[table][column, key] += total * (column in query.tables[table])
        for one, other in itertools.combinations(by_key, 2):
            assert (shared := set(+one) & set(+other))
            assert all(one[key] == other[key] for key in shared)
        sums.append(found)
    assert sums[0] != sums[1]
