"""The tables of one query are margins of the very same kept rows, on every engine."""

import dataclasses
import itertools
import random
from collections import Counter

import pytest
from support.sources import COST, integers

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
        with pytest.raises(Exception, match="nothing in column 'a' matches") as caught:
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
