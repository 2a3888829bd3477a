"""Totals are exact, and queries that share a pass get what each would have got alone."""

import dataclasses
import random
from collections import Counter
from decimal import Decimal

import pytest
from scipy import stats
from support.sources import COST, REGION, cells, integers

from lmr_plugin.deploy.sources.sql.statement import Statement
from lmr_plugin.deploy.statistics.columns import Bounds, Column, Private, Range
from lmr_plugin.deploy.statistics.conditions import Condition
from lmr_plugin.deploy.statistics.measures import measure_of
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.errors import DataError

GROUP = Range("group", 0, 9)
ONE_ROW, ONE_GROUP = Unit("id", max_rows=1), Unit("id", max_groups=1, max_rows_per_group=1)
WANTED = (Condition(Column("kind"), among=("wanted",)),)


def ask_all(engine, queries, columns, **options):
    with engine.open(queries, columns, **options) as source:
        return [cells(source.aggregate(query), query) for query in queries]


@pytest.fixture
def statements(monkeypatch):
    """All the statements that are put together."""
    made, render = [], Statement.render
    monkeypatch.setattr(Statement, "render", lambda *given: made.append(1) or render(*given))
    return made


def test_squares_weights_and_buckets_are_exact(engine):
    rng = random.Random(1)
    pay, weight = Bounds("pay", Decimal(-9), Decimal(9)), Bounds("w", Decimal(0), Decimal(9))
    pairs = [(rng.randint(-(10**7), 10**7), rng.randint(0, 10**7)) for _ in range(300)]
    columns = {"pay": [f"{x}e-6" for x, _ in pairs], "w": [f"{w}e-6" for _, w in pairs]}
    most = pay.fixed_high
    fixed = [(max(-most, min(x * 10**6, most)), min(w * 10**6, most)) for x, w in pairs]
    queries = (
        Query("variance", of=pay),
        Query("mean", of=pay, weight=weight),
        Query("median", of=pay),
    )
    with engine.open(queries, columns) as source:
        spread, weighed, histogram = map(source.aggregate, queries)
    assert spread.total == [sum(x for x, _ in fixed)]
    assert spread.squares == [sum(x * x for x, _ in fixed)]
    assert weighed.weights == [sum(w for _, w in fixed)]
    assert weighed.weighted == [sum(x * w for x, w in fixed)]
    buckets = measure_of(queries[2]).totals(queries[2]).buckets
    expected = Counter((x + most) * buckets // (2 * most + 1) for x, _ in fixed)
    assert dict(zip(histogram.bucket, histogram.count, strict=True)) == expected
    assert {0, buckets - 1} <= set(expected)


def test_a_persons_total_is_clamped_and_not_their_rows(engine):
    own = {"a": [1, 1, 1], "b": [8, 8], "c": [104, -100], "d": [-3], "e": ["inf", 1], "f": [""]}
    rows = [(person, str(cost)) for person, costs in own.items() for cost in costs]
    columns = {"id": [row[0] for row in rows], "cost": [row[1] for row in rows]}
    query = Query("sum", of=COST, unit=ONE_ROW, clamp="person")
    with engine.open([query], columns) as source:
        assert cells(source.aggregate(query), query) == {(): (5, 3 + 10 + 4 + 0 + 10)}
        survey = source.survey(query)
    assert (survey.kept, survey.over_bound, survey.clamped, survey.no_value) == (10, 0, 5, 1)


def test_rows_are_filtered_before_a_person_is_bounded(engine):
    columns = {
        "id": ["1"] * 99,
        "kind": ["wanted"] + ["other"] * 98,
        "group": integers(i % 10 for i in range(99)),
    }
    queries = [Query("count", (GROUP,), unit=unit, where=WANTED) for unit in (ONE_ROW, ONE_GROUP)]
    assert ask_all(engine, queries, columns) == [{"0": 1}, {"0": 1}]


def test_an_id_spans_columns(engine):
    columns = {"house": ["1", "1", "11", "01", "2"], "line": ["11", "2", "1", "2.0", ""]}
    assert engine.ask(Query("count", unit=Unit(("house", "line"), 1)), columns) == {(): 3}


def test_equal_ids_that_are_stored_differently_never_split_a_cell(engine):
    columns = {"id": ("FLOAT8", ["0", "-0"] * 10), "group": integers([0] * 20)}
    assert engine.ask(Query("count", (GROUP,), unit=Unit("id", None, 2, 1)), columns) == {"0": 1}


@pytest.mark.parametrize("unit", [ONE_ROW, ONE_GROUP], ids=["rows", "groups"])
def test_each_query_in_a_pass_chooses_uniformly_among_its_own_rows(engine, unit):
    people = 3000
    columns = {
        "id": integers(i // 5 for i in range(5 * people)),
        "group": integers([0, 0, 0, 1, 2] * people),
        "cost": integers([None, 0, 1, 0, None] * people),
        "kind": ["wanted", "other", "other", "other", "wanted"] * people,
    }
    count = Query("count", (GROUP,), unit=unit)
    queries = count, Query("sum", (GROUP,), COST, unit), dataclasses.replace(count, where=WANTED)
    every, costed, wanted = ask_all(engine, queries, columns)
    ones = int(costed["0"][1])
    by_rows = bool(unit.max_rows)
    laws = [
        ([every[key] for key in "012"], [3, 1, 1] if by_rows else [1, 1, 1]),
        ([costed["0"][0] - ones, ones, costed["1"][0]], [1, 1, 1] if by_rows else [1, 1, 2]),
        ([wanted["0"], wanted["2"]], [1, 1]),
    ]
    for found, weights in laws:
        assert sum(found) == people
        assert stats.chisquare(found, [people * w / sum(weights) for w in weights]).pvalue > 1e-10
    assert stats.chisquare(laws[0][0], [people / 2, people / 4, people / 4]).pvalue < 1e-10


@pytest.mark.parametrize("lacking", [[], [None]], ids=["complete", "one-lacks-a-value"])
def test_a_count_a_sum_and_a_mean_agree_whatever_someone_else_lacks(engine, lacking):
    rng, rows = random.Random(2), range(600)
    columns = {
        "id": integers([*(i // 20 for i in rows), *(-1 for _ in lacking)]),
        "group": integers([*(rng.randrange(9) for _ in rows), *(9 for _ in lacking)]),
        "cost": integers([*(rng.randrange(10) for _ in rows), *lacking]),
    }
    unit = Unit("id", max_groups=3, max_rows_per_group=2)
    queries = [
        Query(m, (GROUP,), of, unit) for m, of in (("count", None), ("sum", COST), ("mean", COST))
    ]
    counts, sums, means = ask_all(engine, queries, columns)
    assert sums == means
    assert counts == {key: kept for key, (kept, _) in sums.items()} | ({"9": 1} if lacking else {})


def test_a_private_key_appears_only_for_the_queries_that_kept_it(engine):
    query = Query("count", (Private("word"),))
    queries = query, dataclasses.replace(query, where=WANTED)
    columns = {"word": ["x", "y"], "kind": ["wanted", "other"]}
    assert ask_all(engine, queries, columns) == [{"x": 1, "y": 1}, {"x": 1}]


def test_surveys_faults_and_aggregates_on_the_same_keys_take_one_statement(engine, statements):
    queries = [Query(measure, (REGION,), COST, ONE_ROW) for measure in ("sum", "median", "mean")]
    queries.append(Query("people", (REGION,), unit=ONE_GROUP))
    with engine.open(queries, {"id": ["1"], "region": ["a"], "cost": ["1"]}) as source:
        for query in queries:
            assert source.survey(query).kept == source.aggregate(query).count.sum() == 1
    assert len(statements) == 1


def test_a_fault_stops_only_the_queries_that_need_its_row_and_column(engine):
    columns = {"kind": ["wanted", "total"], "cost": ["1", "see note"]}
    queries = Query("count"), Query("sum", of=COST, where=WANTED), Query("sum", of=COST)
    with engine.open(queries, columns) as source:
        assert [cells(source.aggregate(q), q) for q in queries[:2]] == [{(): 2}, {(): (1, 1)}]
        with pytest.raises(DataError, match="column 'cost' is not a number"):
            source.aggregate(queries[2])


def test_doubt_about_a_condition_stops_though_the_row_would_seem_to_fail_it(engine):
    large = [Condition(Column(name), "number", least=Decimal(5000)) for name in "ab"]
    with pytest.raises(DataError, match="may be decimal or separate thousands"):
        engine.ask(
            Query("count", where=tuple(large)), {"a": ["1,234", "6000"], "b": ["1,234", "6000"]}
        )


def test_a_bucket_is_the_number_of_starts_up_to_the_amount(engine):
    pay, rng = Bounds("pay", Decimal(-600), Decimal(600)), random.Random(3)
    starts = tuple(start * 10**pay.digits for start in range(-500, 500))
    amounts = [-700, -500, 499, 700, *(rng.randint(-1200, 1200) / 2 for _ in range(200))]
    query = Query("median", of=pay, bucket_starts=starts)
    with engine.open([query], {"pay": list(map(str, amounts))}) as source:
        found = source.aggregate(query)
    expected = Counter(sum(start <= x for start in range(-500, 500)) for x in amounts)
    assert dict(zip(found.bucket, found.count, strict=True)) == expected
