"""Each dated row falls in exactly one period, and only its own period judges it."""

import datetime as dt
from fractions import Fraction

import pytest
from support.sources import COST, cells

from lmr_plugin.deploy.statistics.columns import Column
from lmr_plugin.deploy.statistics.conditions import Condition
from lmr_plugin.deploy.statistics.query import Period, Query, Unit
from lmr_plugin.errors import DataError

SEEN = Column("seen")
JANUARY = Period(SEEN, dt.date(2026, 1, 1), dt.date(2026, 1, 31))
FEBRUARY = Period(SEEN, dt.date(2026, 2, 1), dt.date(2026, 2, 28))
TIMES = ["2025-12-31 23:59:59.999", "2026-01-01 00:00:00", "2026-01-31 23:59:59.999"]
TIMES += ["2026-02-01 00:00:00", "2026-03-01 00:00:00"]
ZONED = ["2026-01-31 23:30:00-05:00", "2026-01-31 23:45:00-01:00", "2026-02-01 00:30:00+09:00"]


@pytest.mark.parametrize(
    ("seen", "expected"),
    [
        (TIMES, [2, 1]),
        (("TIMESTAMP", TIMES), [2, 1]),
        (("DATE", [time[:10] for time in TIMES]), [2, 1]),
        (ZONED, [2, 1]),  # text is read as it is written
        (("TIMESTAMPTZ", ZONED), [1, 2]),  # and an instant in UTC
        (["2026-01", "Jan 2026", "2026-02", "2026-03"], [2, 1]),
    ],
    ids=["text", "timestamp", "date", "zoned-text", "instant", "months"],
)
def test_a_row_on_a_boundary_falls_in_one_period(engine, seen, expected):
    queries = [Query("count", period=period) for period in (JANUARY, FEBRUARY)]
    with engine.open(queries, {"seen": seen}) as reader:
        assert [cells(reader.aggregate(query), query)[()] for query in queries] == expected


def test_faults_and_bounds_of_other_periods_do_not_count(engine):
    columns = {
        "seen": ["2026-01-05"] * 3 + ["2026-02-05"] * 94 + [""] * 3,
        "id": ["1"] * 99 + [""],
        "cost": ["2"] * 3 + ["odd", "", "99"] + ["1"] * 94,
    }
    one, two = (Query("sum", of=COST, unit=Unit("id", 2), period=p) for p in (JANUARY, FEBRUARY))
    with engine.open([one, two], columns) as reader:
        assert cells(reader.aggregate(one), one) == {(): (2, 4)}
        survey = reader.survey(one)
        assert reader.survey(two).kept == 2
        with pytest.raises(DataError, match="column 'cost' is not a number"):
            reader.aggregate(two)
    assert (survey.rows, survey.left_out, survey.in_period, survey.over_bound) == (100, 94, 3, 1)
    assert (survey.lost, survey.clamped, survey.lost_share) == (3, 0, Fraction(3, 100))


def test_an_unreadable_date_is_an_unreadable_cell(engine):
    query, columns = Query("count", period=JANUARY), {"seen": ["2026-01-05", "soon"]}
    with pytest.raises(DataError, match="column 'seen' is not a date"):
        engine.ask(query, columns)
    assert engine.ask(query, columns, on_invalid="skip") == {(): 1}


def test_a_period_with_no_rows_may_be_late_but_not_one_where_nobody_meets_the_filter(engine):
    columns = {"seen": ["2026-01-05", ""], "kind": ["a", "a"]}
    with pytest.raises(DataError, match=r"no rows from 2026-02-01 to 2026-02-28 .* may be late"):
        engine.ask(Query("count", period=FEBRUARY), columns)
    rare = (Condition(Column("kind"), among=("b",)),)
    assert engine.ask(Query("count", where=rare, period=JANUARY), columns) == {}


def test_a_pass_reads_one_period_and_only_its_answers_are_kept(engine):
    days = [dt.date(2026, 1, 1) + dt.timedelta(n) for n in range(1000)]
    queries = [Query("count", period=Period(SEEN, day, day)) for day in days]
    with engine.open(queries, {"seen": ("DATE", list(map(str, days)))}) as reader:
        assert [reader.aggregate(query).count.tolist() for query in queries[:3]] == [[1]] * 3
        assert list(reader._answers) == [queries[2]]
