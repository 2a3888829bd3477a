"""No person moves an aggregate by more than the declared sensitivity, on any engine."""

import random
from collections import Counter
from decimal import Decimal

import pytest
from scipy import stats
from support.sources import COST, REGION, cells, integers

from lmr_plugin.deploy.statistics.columns import Bins, Bounds, Private, Range
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.errors import DataError

GROUP = Range("group", 0, 99)
BY_ROWS = Unit("id", max_rows=3)
BY_GROUPS = Unit("id", max_groups=2, max_rows_per_group=2)
ONE_GROUP = Unit("id", max_groups=1, max_rows_per_group=1)


def test_one_person_in_50_groups_changes_one_cell(engine):
    query = Query("count", (GROUP,), unit=ONE_GROUP)
    found = engine.ask(query, {"id": ["ann"] * 50, "group": integers(range(50))})
    assert list(found.values()) == [1]


def test_bounds_apply_to_final_keys_and_to_rows_that_take_part(engine):
    ages = Bins("age", (Decimal(0), Decimal(50)))
    columns = {"id": ["1"] * 99, "age": integers(range(99)), "cost": ["1", "", ""] * 33}
    query = Query("sum", (ages,), COST, Unit("id", max_groups=1, max_rows_per_group=17))
    assert engine.ask(query, columns) == {"[0, 50]": (17, 17)}


@pytest.mark.parametrize(
    ("ids", "people"),
    [
        (["", " ", None, "NULL", "n/a", "ann"], 1),
        (["7", " 7", "7.0", "007", "+7", "7,0", "70", "0", "00", "Zoë", "ZOE\u0308\u200b"], 4),
        (("FLOAT8", ["0", "-0", "NaN", "NaN", None, "1"]), 2),
    ],
)
def test_spellings_of_an_id_are_one_person_and_an_empty_id_is_nobody(engine, ids, people):
    assert engine.ask(Query("people", unit=BY_ROWS), {"id": ids}) == {(): people}


def test_data_with_no_person_stops(engine):
    with pytest.raises(DataError, match="no row has a person in column 'id'"):
        engine.ask(Query("count", unit=BY_ROWS), {"id": ["", None]})


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (Query("count", (GROUP,), unit=Unit("id", max_rows=1)), [2, 1, 1]),
        (Query("count", (GROUP,), unit=ONE_GROUP), [1, 1, 1]),
        (Query("people", (GROUP,), unit=Unit("id", max_rows=1)), [1, 1, 1]),
    ],
)
def test_what_is_kept_is_uniform_and_fresh(engine, query, expected):
    people = 6000
    columns = {
        "id": integers(i // 4 for i in range(4 * people)),
        "group": integers([0, 0, 1, 2] * people),
    }
    source, runs = engine.source(columns), []
    for _ in range(3):
        with source.open(engine.folder, [query]) as reader:
            found = cells(reader.aggregate(query), query)
        runs.append((found["0"], found["1"], found["2"]))
    shares = [people * weight / sum(expected) for weight in expected]
    assert stats.chisquare(runs[0], shares).pvalue > 1e-9
    assert stats.chisquare(runs[0], [0.6 * people, 0.2 * people, 0.2 * people]).pvalue < 1e-9
    assert len(set(runs)) > 1


def test_the_row_kept_in_a_group_is_uniform(engine):
    columns = {"id": integers(i // 3 for i in range(9000)), "cost": integers([0, 0, 1] * 3000)}
    kept, ones = engine.ask(Query("sum", of=COST, unit=ONE_GROUP), columns)[()]
    assert kept == 3000
    assert stats.binomtest(int(ones), kept, 1 / 3).pvalue > 1e-9


def random_rows(rng, person, count):
    return [
        {
            "id": rng.choice(["{}", " {}", "0{}", "{}.0"]).format(person),
            "region": rng.choice(["a", "A ", "b", "b", "c", ""]),
            "word": rng.choice(["x", "X", "y", "z", "na"]),
            "cost": rng.choice(["inf", "-inf", "nan", "", "odd", f"{rng.uniform(-9, 9):.2f}"]),
        }
        for _ in range(count)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("unit", [None, BY_ROWS, BY_GROUPS], ids=["row", "rows", "groups"])
@pytest.mark.parametrize("by", [(), (REGION, Private("word"))], ids=["total", "cells"])
def test_removing_a_person_stays_within_the_sensitivity(engine, unit, by):
    """Each of 100 random worlds is stored with and without one person, and answered at once.

    The others stay within their bounds, so that the two answers differ by that person alone.
    """
    rng = random.Random(f"{unit} {len(by)}")
    rows = []
    for world in range(100):
        others = [(person, random_rows(rng, "{}", rng.randint(1, 2))) for person in range(1, 6)]
        removed = (0, random_rows(rng, "{}", rng.randint(1, 40) if unit else 1))
        for side, people in enumerate([others, [*others, removed]]):
            for person, own in people:
                number = 10 * (2 * world + side) + person
                place = {"world": str(2 * world + side)}
                rows += [row | place | {"id": row["id"].format(number)} for row in own]
    rng.shuffle(rows)
    keys, cost = (Range("world", 0, 199), *by), Bounds("cost", Decimal(-5), Decimal(3))
    measures = {"count": None, "people": None, "sum": cost}
    queries = [Query(measure, keys, of, unit) for measure, of in measures.items()]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    with engine.open(queries, columns, on_invalid="skip") as reader:
        for query in queries:
            assert_one_person_apart(query, reader.aggregate(query))


def assert_one_person_apart(query, answer):
    measure, by, of, unit = query.measure, query.by[1:], query.of, query.unit
    moved, summed = [Counter() for _ in range(100)], Counter()
    for i, (side, *key) in enumerate(zip(*answer.keys, strict=True)):
        world, sign = side // 2, 1 if side % 2 else -1
        moved[world][tuple(key)] += sign * int(answer.count[i])
        summed[world, tuple(key)] += sign * answer.total[i] if of else 0
    most_cells, most_each, most_rows = {None: (1, 1, 1), BY_ROWS: (3, 3, 3)}.get(unit, (2, 2, 4))
    most_each = 1 if measure == "people" else most_each
    changes = [[change for change in world.values() if change] for world in moved]
    assert all(0 < change <= most_each for world in changes for change in world)
    most_cells = most_cells if by else 1
    assert max(map(len, changes)) == most_cells
    assert max(map(sum, changes)) == min(most_rows, most_cells * most_each)
    if of:
        for (world, key), total in summed.items():
            assert moved[world][key] * of.fixed_low <= total <= moved[world][key] * of.fixed_high
