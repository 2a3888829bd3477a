"""Every engine matches keys in the same way."""

import datetime as dt
import sys
import unicodedata
from decimal import Decimal

import pytest
from support.sources import BY_REGION, COST, REGION, assert_silent_about

from lmr_plugin.deploy.statistics.codes import fold
from lmr_plugin.deploy.statistics.columns import Bins, Dates, Private, Range, Values
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.deploy.statistics.row_counts import Survey
from lmr_plugin.errors import DataError


def count_by(*keys):
    return Query("count", keys)


def test_an_undeclared_key_is_left_out(engine):
    assert engine.ask(BY_REGION, {"region": ["a", "c", " A\n", None]}) == {"a": 2}


def test_a_column_in_which_nothing_matches_stops_without_showing_it(engine):
    with pytest.raises(DataError, match="nothing in column 'region' matches") as caught:
        engine.ask(BY_REGION, {"region": ["secret"]}, on_invalid="skip")
    assert_silent_about(caught.value, "secret")


def test_numeric_keys_match_as_numbers(engine):
    query = count_by(Values("n", ("0", "1"), True), Values("x", ("0", "0.1"), True))
    columns = {"n": ["0", "1.0", " 1", "1e0", "1.5"], "x": ["-0.0", ".10", "0,1", "1e-1", "0"]}
    assert engine.ask(query, columns) == {("0", "0"): 1, ("1", "0.1"): 3}


def test_text_keys_stay_apart_and_a_declared_na_is_a_key(engine):
    key = Values("code", ("007", "7", "NA"), False)
    columns = {"code": ["007", "7", "7", "07", "NA", "n/a", ""]}
    assert engine.ask(count_by(key), columns) == {"007": 1, "7": 2, "NA": 1}


@pytest.mark.parametrize(
    "key", [Values("k", ("a", " A"), False), Values("k", ("0.1", "0.10000000000000000001"), True)]
)
def test_two_keys_that_match_one_cell_are_refused(engine, key):
    with pytest.raises(DataError, match="match the same cells"):
        engine.ask(count_by(key), {"k": ["0.1"]})


def test_names_and_keys_stay_text_in_sql(engine):
    keys = ("o'neil", 'say "x"', "a\\", "\\n", "$1 :p0 $p0 ?", "${java:os.name}", "%s {x}", "--;")
    name = 'it\'s a "b".`c`; -- ${x}'
    query = count_by(Values(name, keys, False))
    assert engine.ask(query, {name: list(keys)}) == dict.fromkeys(keys, 1)


def test_private_keys_come_back_folded_whoever_is_first(engine):
    spellings = ["Zoë ", "ZOE\u0308", "=1+1", "<b>x</b>", "ΟΔΟΣ", "οδος", "İz", "", "N/A", None]
    expected = {"zoë": 2, "=1+1": 1, "<b>x</b>": 1, "οδοσ": 2, "iz": 1}
    for order in (spellings, spellings[::-1]):
        assert engine.ask(count_by(Private("k")), {"k": order}) == expected


def test_the_engines_fold_as_python_does(engine):
    old = unicodedata.ucd_3_2_0  # letters that every engine's tables know
    letters = [chr(i) for i in range(1, sys.maxunicode) if old.category(chr(i))[0] != "C"]
    letters += [chr(i) for i in (*range(1, 32), 0x85, 0xAD, 0x200E, 0xFEFF)]
    texts = [f"{i}:{'x'.join(letters[i : i + 40])} " for i in range(0, len(letters), 40)]
    found = engine.ask(count_by(Private("k")), {"k": texts})
    assert sorted(found) == sorted(map(fold, texts))


def test_an_overlong_private_key_is_invalid(engine):
    columns = {"k": ["x" * 1000, "y" * 1001]}
    with pytest.raises(DataError, match="over 1,000 characters"):
        engine.ask(count_by(Private("k")), columns)
    assert engine.ask(count_by(Private("k")), columns, on_invalid="skip") == {"x" * 1000: 1}


@pytest.mark.parametrize("stored", ["TEXT", "BIGINT", "DECIMAL(20, 0)"])
def test_a_huge_range_is_exact(engine, stored):
    inside = ["-5", "999999999999999999", "999999999999999998"]
    columns = {"n": (stored, [*inside, "-6", str(2**63 - 1), str(-(2**63))])}
    assert engine.ask(count_by(Range("n", -5, 10**18)), columns) == dict.fromkeys(inside, 1)


@pytest.mark.slow
def test_a_long_list_of_keys(engine):
    key = Values("k", tuple(f"Key {i}" for i in range(100_000)), False)
    found = engine.ask(count_by(key), {"k": ["key 0", "KEY 99999", "key 100000"]})
    assert found == {"Key 0": 1, "Key 99999": 1}


@pytest.mark.parametrize("stored", ["TEXT", "FLOAT4", "FLOAT8", "DECIMAL(5, 2)"])
def test_bins_include_their_left_edge_and_the_last_both(engine, stored):
    key = Bins("x", tuple(map(Decimal, ("0", "0.7", "18", "65"))))
    columns = {"x": (stored, ["-0.01", "0", "0.69", "0.7", "18", "65", "65.01", None])}
    assert engine.ask(count_by(key), columns) == {"[0, 0.7)": 2, "[0.7, 18)": 1, "[18, 65]": 2}


@pytest.mark.parametrize("stored", ["TEXT", "TIMESTAMP", "TIMESTAMPTZ"])
def test_dates_fall_in_their_periods(engine, stored):
    first, last = dt.date(2025, 11, 1), dt.date(2026, 2, 2)
    days = ["2025-10-31", "2025-11-07", "2025-11-08", "2026-02-02", "2026-02-03"]
    column = (stored, [f"{day} 23:59:59+00" for day in days])
    query = count_by(Dates("w", first, last, "week"), Dates("q", first, last, "quarter"))
    assert engine.ask(query, {"w": column, "q": column}) == {
        ("2025-11-01", "2025-11-01"): 1,
        ("2025-11-08", "2025-11-01"): 1,
        ("2026-01-31", "2026-02-01"): 1,
    }


def test_typed_columns_can_be_text_keys(engine):
    query = count_by(Private("x"), Private("b"), Private("d"), Values("n", ("1",), True))
    columns = {
        "x": ("FLOAT8", ["12"]),
        "b": ("BOOLEAN", ["true"]),
        "d": ("DATE", ["2026-01-02"]),
        "n": ("BOOLEAN", ["true"]),
    }
    assert engine.ask(query, columns) == {("12", "true", "2026-01-02", "1"): 1}


def test_columns_are_found_in_any_case_and_a_near_miss_is_named(engine):
    assert engine.ask(BY_REGION, {" REGION": ["a"]}) == {"a": 1}
    with pytest.raises(DataError, match="no column 'region'. Did you mean 'regions'"):
        engine.ask(BY_REGION, {"regions": ["a"]})


def test_a_survey_gives_each_row_one_fate(engine):
    rows = [("", "c", "x"), ("", "c", ""), ("1", "c", ""), ("1", "a", "")]
    rows += [("1", "a", "11"), ("1", "a", "1"), ("1", "b", "-1"), ("2", "b", "10")]
    columns = dict(zip(("id", "region", "cost"), map(list, zip(*rows, strict=True)), strict=True))
    query = Query("mean", (REGION,), COST, Unit("id", max_rows=2))
    with engine.open([query], columns) as reader:
        assert reader.survey(query) == Survey(
            rows=8, invalid=1, no_person=1, unmatched=1, no_value=1, over_bound=1, kept=3, clamped=2
        )
