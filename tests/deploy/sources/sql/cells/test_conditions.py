"""Every engine keeps the same rows under `where`."""

import pytest
from support.columns import ROW, condition, table

from lmr_plugin.deploy.statistics.query import Query
from lmr_plugin.errors import DataError

REGION = "values: [north, south], recode: {1: north}, other: elsewhere, unanswered: not stated"
AGE = "bins: [0, 18, 65], bounds: [0, 50], recode: {90+: 90}, missing: [999], other: old"
MONTHS = "dates: [2026-01-01, 2026-12-31], step: month"
WEEKEND = "part: weekday, values: [weekend], recode: {6: weekend, 7: weekend}, other: weekday"
# The condition, the column's declaration, cells that are kept, and cells that are not.
CASES = [
    ("[On Leave, 1]", None, ["on  leave", "1.0", "01", "true"], ["leave", "2", "", None]),
    ("NA", None, ["na"], ["n/a", ""]),
    ("'250.10'", None, ["250.10"], ["250.1"]),
    ("'01001'", None, ["01001", "1001"], ["1002"]),
    ("{not: [army, 9]}", None, ["navy", "8"], ["ARMY", "9.0", "n/a", None]),
    ("{not: ''}", None, ["a"], ["", "null"]),
    ("{min: 15, below: 65, not: [20, Total]}", None, ["15", "64.9"], ["65", "20", "total", "NA"]),
    ("{max: 999999999999999998}", None, ["999999999999999998", "0.5"], ["999999999999999999"]),
    ("{min: 2026-03-01, max: 2026-03-25}", None, ["25.3.2026 23:59"], ["2026-03-26", "2026-02-28"]),
    ("2026-03-25", None, ["March 25, 2026", "2026-03-25T01:00"], ["2026-03-24", ""]),
    ('["\'; DROP TABLE t; --", "$p0 \\\\"]', None, ["'; drop table t; --", "$p0 \\"], ["'"]),
    ("north", REGION, ["North", "1"], ["south", "east", ""]),
    ("[south, elsewhere]", REGION, ["south", "east"], ["1", "n/a"]),
    ("{not: [north, Total, not stated]}", REGION, ["south", "east"], ["1", "total", ""]),
    ("{not: [elsewhere, Total]}", REGION, ["north", "", "n/a"], ["east", "total"]),
    ("[south, not stated]", REGION, ["south", "", None], ["north", "east"]),
    ("u", "range: [0, 9], unanswered: u", ["NA"], ["1", "10"]),
    ("{not: Total}", "range: [0, 9], unanswered: u", ["1", "NA"], ["Total"]),
    ("{not: NA}", "range: [0, 9], unanswered: u", ["1"], ["NA", ""]),
    ("{min: 0}", "range: [0, 9], unanswered: u", ["1"], [""]),
    ("{not: [2026-03-25, unknown]}", None, ["2026-03-26", "x"], ["25.03.2026", "Unknown"]),
    ("{min: 60}", AGE, ["60", "90+", "120"], ["59", "999", ""]),
    ("['[0, 18)', 30, old]", AGE, ["17", "30", "90+"], ["18", "65", "999"]),
    ("{not: [Total, 5]}", "range: [0, 9]", ["4", "10"], ["Total", "5.0", ""]),
    ("{min: 2}", "values: [1, 2, refused]", ["2", "3"], ["1", "refused", "word"]),
    ("2026-03-01", MONTHS, ["2026-03-25", "Mar 2026"], ["2026-04-01"]),
    ("{below: 2026-03-15}", MONTHS, ["2026-03-14", "1-Jan-20"], ["2026-03-15"]),
    ("{min: 9, below: 17}", "part: hour, range: [0, 23]", ["9:00", "4:59 pm"], ["17:00"]),
    ("weekday", WEEKEND, ["2026-03-30"], ["2026-03-29", ""]),
    (
        "[None, Catholic]",
        "private: true, missing: [], recode: {rc: catholic}",
        ["none", "RC"],
        ["x"],
    ),
]


def kept(engine, entry, settings, cells, stored="TEXT"):
    query = Query("count", (ROW,), where=(condition(entry, settings),))
    return [cells[row] for row in sorted(map(int, engine.ask(query, table(cells, stored))))]


@pytest.mark.slow
@pytest.mark.parametrize(("entry", "settings", "yes", "no"), CASES, ids=[case[0] for case in CASES])
def test_a_condition_keeps_its_rows(engine, entry, settings, yes, no):
    assert kept(engine, entry, settings, yes + no) == yes


@pytest.mark.parametrize(
    ("entry", "stored", "cells"),
    [
        ("['01', x]", "INT", ["1", "2", None]),
        ("{not: 2}", "FLOAT8", ["1", "2", "NaN"]),
        ("0.7", "FLOAT4", ["0.7", "0.71"]),
        ("{max: 0.7}", "DECIMAL(20, 2)", ["0.7", "0.71"]),
        ("true", "BOOLEAN", ["true", "false"]),
        ("2026-03-25", "TIMESTAMP", ["2026-03-25 23:00:00", "2026-03-26 00:00:00"]),
    ],
)
def test_conditions_on_typed_columns(engine, entry, stored, cells):
    assert kept(engine, entry, None, cells, stored) == cells[:1]


def test_a_cell_that_cannot_be_compared_stops(engine):
    with pytest.raises(DataError, match="column 'x' is not a number.*with `from`"):
        kept(engine, "{min: 1}", None, ["1", "90+"])
    with pytest.raises(DataError, match="holds days, so `2026` matches none"):
        kept(engine, "{not: 2026}", None, ["2026-03-25"], "DATE")
