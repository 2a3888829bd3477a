"""Every engine reads signs, periods, times, typed keys and ids in the same way."""

import datetime as dt
import random
from decimal import Decimal

import pytest
from support.columns import ROW, amounts, column, keys, table
from support.sources import assert_silent_about

from lmr_plugin.deploy.statistics.codes import numeral
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.errors import DataError

YEARS = "dates: [2025-01-01, 2026-12-31]"


def people(engine, columns):
    ids = tuple(columns) if len(columns) > 1 else next(iter(columns))
    return engine.ask(Query("people", unit=Unit(ids, max_rows=1)), columns)[()]


def test_amounts_of_money_and_truths(engine):
    expected = {"$1.50": 1.5, "-$0.50": -0.5, "$-2": -2, "($1.00)": -1, "$ (1,200.50)": -1200.5}
    expected |= {"(3)": -3, "3 $": 3, "1.50-": -1.5, " $ -   ": 0, "$.50": 0.5, "＄２": 2, "–4": -4}
    expected |= {"True": 1, "FALSE": 0, "１２．５": 12.5}
    expected |= dict.fromkeys(["$", "(-1)", "(1", "-$-1", "65-", "5,-", "$1$", "1$2", "()", "50¢"])
    assert amounts(engine, "", expected, on_invalid="skip") == expected


@pytest.mark.parametrize(
    "expected",
    [{"1.234,50 €": 1234.5, "EUR 2": 2, "-3€": -3, "4": 4}, {"kr.500": 500, "12,50 kr": 12.5}],
)
def test_other_currencies(engine, expected):
    assert amounts(engine, "", expected, decimal=",") == expected


@pytest.mark.parametrize("cells", [["$1.57", "2", "€3"], ["US$1.57", "A$3"]])
def test_two_currencies_stop_even_if_rows_may_be_skipped(engine, cells):
    with pytest.raises(DataError, match="column 'x' has amounts in more than one currency") as e:
        amounts(engine, "", cells, on_invalid="skip")
    assert_silent_about(e.value, "1.57")


def test_a_price_with_three_places_is_ambiguous(engine):
    with pytest.raises(DataError, match="Set `decimal"):
        amounts(engine, "", ["€1.200", "€300"])


def test_naming_the_currency_makes_the_others_unreadable(engine):
    expected = {"€1": 1, "2": 2, "$3": None}
    assert amounts(engine, "currency: EUR", expected, on_invalid="skip") == expected
    with pytest.raises(DataError, match="not in its `currency`"):
        amounts(engine, "currency: EUR", expected)


@pytest.mark.parametrize(("percent", "scale"), [("points", 1), ("fraction", 100)])
def test_percent_says_what_a_percent_sign_means(engine, percent, scale):
    signed = {"50%": 50, "12,5 %": 12.5, "-25%": -25, "(25%)": -25, "%75": 75, "50％": 50}
    expected = {cell: number / scale for cell, number in signed.items()} | {"3": 3}
    assert amounts(engine, f"percent: {percent}", expected) == expected


def test_a_fraction_meets_its_edge_exactly(engine):
    expected = {"57%": "[0.57, 1]", "56.99%": "[0, 0.57)"}
    assert keys(engine, "bins: [0, 0.57, 1], percent: fraction", expected) == expected


def test_a_percent_sign_alone_stops_and_asks(engine):
    with pytest.raises(DataError, match="`percent: points`.*`percent: fraction`"):
        amounts(engine, "", ["1", "50%"], on_invalid="skip")


def test_a_month_needs_no_day(engine):
    march = ["2026-03", "2026/3", "Mar 2026", "March, 2026", "03/2026", "2026M03", "202603"]
    expected = dict.fromkeys(
        [*march, "2026 mar", "Mar-26", "3/2026", "03.2026", "2026-03-25"], "2026-03-01"
    )
    expected |= dict.fromkeys(["2026-13", "Mar 26", "26-Mar", "2026", "2026-Q1", "2026.1", "46106"])
    assert keys(engine, f"{YEARS}, step: month", expected, on_invalid="skip") == expected


def test_quarters_and_years_need_no_month(engine):
    expected = {"2026-Q2": "2026-04-01", "Q4 2025": "2025-10-01", "2026-05": "2026-04-01"}
    assert keys(engine, f"{YEARS}, step: quarter", expected) == expected
    assert keys(engine, f"{YEARS}, step: year", ["2026"], "INT") == {"2026": "2026-01-01"}


@pytest.mark.parametrize(
    ("settings", "cell"),
    [(f"{YEARS}, step: week", "2026-03"), ("dates: [2025-04-01, 2027-03-31], step: year", "2026")],
)
def test_a_period_that_straddles_keys_stops(engine, settings, cell):
    with pytest.raises(DataError, match="too vague.*`step`"):
        keys(engine, settings, ["2026-03-25", cell])


def test_hours(engine):
    hours = {"9:30AM": 9, "2026-03-25 09:45:00": 9, "11:05": 11, "12:15 a.m.": 0, "12:15 PM": 12}
    hours |= {"9 pm": 21, "03/04/2026 1:05 PM": 13, "2026-03-25T23:59:59.5-08:00": 23, "24:00": 0}
    hours |= {"25 Mar 2026, 7:00": 7, "5 amber": None, "20260325 08:00": 8, "midnight": 0}
    hours |= dict.fromkeys(["2026-03-25", "25:00", "13:00 am", "9", "n/a", "0", "00:00:01"])
    settings = "part: hour, range: [0, 23], recode: {midnight: '00:00'}, missing: [0, '00:00:01']"
    expected = {cell: None if hour is None else str(hour) for cell, hour in hours.items()}
    assert keys(engine, settings, expected, on_invalid="skip") == expected


@pytest.mark.parametrize("stored", ["TEXT", "TIMESTAMP", "TIMESTAMPTZ"])
def test_parts_of_a_moment(engine, stored):
    ranges = {"year": [1900, 2100], "month": [1, 12], "weekday": [1, 7], "hour": [0, 23]}
    parts = (column(f"part: {part}, range: {keys}") for part, keys in ranges.items())
    cells = ["2026-03-29 23:59:59+00", "1969-12-29 00:00:00+00", None]
    found = engine.ask(Query("count", tuple(parts)), table(cells, stored))
    assert set(found) == {("2026", "3", "7", "23"), ("1969", "12", "1", "0")}


def test_a_typed_time_has_an_hour_and_a_typed_date_has_none(engine):
    if engine.name != "spark":  # which cannot read the type
        assert keys(engine, "part: hour, private: true", ["09:30:00"], "TIME") == {"09:30:00": "9"}
        assert keys(engine, "part: year, range: [1, 9], unanswered: u", ["infinity"], "DATE") == {
            "infinity": "u"
        }
    with pytest.raises(DataError, match="no time of day"):
        keys(engine, "part: hour, range: [0, 23]", ["2026-03-25"], "DATE")


def test_parts_can_be_named_and_need_no_more_of_a_date_than_they_use(engine):
    days = "part: weekday, values: [weekend], recode: {6: weekend, 7: weekend}, other: weekday"
    expected = {"2026-03-28": "weekend", "29-Mar-26": "weekend", "2026-03-30": "weekday"}
    assert keys(engine, days, expected) == expected
    expected = {"03/04/2026": "2026", "2025": "2025", "25-Mar-55": "1955", "9999-01-01": "u"}
    years = "part: year, range: [1950, 2030], missing: [9999], unanswered: u"
    assert keys(engine, years, expected) == expected


@pytest.mark.parametrize(
    ("stored", "cells"),
    [
        ("DECIMAL(9, 2)", ["250.00", "0.50", "-0.10", "0"]),
        ("DECIMAL(30, 10)", ["250", "0.0000000001", "-0.5", "0", "12345678901234567890.1"]),
        ("FLOAT8", ["0.0001", "-1.5e-7", "12345678.5", "1e22", "1.25e20", "-0.0", "100", "-inf"]),
        ("FLOAT4", ["1", "0.7", "1e7", "0.00001", "1234567.5"]),
    ],
)
def test_a_typed_number_has_one_spelling(engine, stored, cells):
    expected = {cell: numeral(Decimal(cell)) for cell in cells} | {None: None}
    assert keys(engine, "private: true", expected, stored) == expected
    assert people(engine, {"a": (stored, [*expected] * 2), "b": ["1"] * 2 * len(expected)}) == len(
        cells
    )


def test_a_typed_number_matches_a_text_key_and_a_moment_has_one_spelling(engine):
    assert keys(engine, "values: ['250.00', x]", ["250"], "DECIMAL(20, 3)") == {"250": "250.00"}
    found = keys(engine, "private: true", ["2026-03-25 09:30:00.5+00"], "TIMESTAMPTZ")
    assert list(found.values()) == ["2026-03-25 09:30:00.5"]


def test_padded_ids_stay_apart(engine):
    assert (
        people(engine, {"id": [f"{n:04}{tail}" for n in range(2000) for tail in ("", ".0")]})
        == 2000
    )


def test_an_id_over_several_columns(engine):
    ids = [("1", "11"), ("11", "1"), ("01", "11.0"), ("a b", "c"), ("a", "b c"), ("a\nb", "C")]
    ids += [("2", ""), (None, "2"), ("NA", "3")]
    assert people(engine, {"a": [a for a, _ in ids], "b": [b for _, b in ids]}) == 4


def test_bytes_are_text_if_they_can_be(engine):
    ids = [b"\xff\x41", b"\xff\x61", b"\x00\x41", b"\x00\x61", b"\xed\xa0\x80", b"a" * 9000]
    ids += ["Zoë".encode(), "ZOË\n".encode(), b"7", b"007", b""]
    if engine.name == "postgres":
        cells = ["\\x" + cell.hex() for cell in ids]
    else:
        cells = ["".join(f"\\x{byte:02x}" for byte in cell) for cell in ids]
    assert people(engine, {"id": ("BYTEA", cells)}) == 8
    assert list(keys(engine, "private: true", cells[5:7], "BYTEA", on_invalid="skip").values()) == [
        None,
        "zoë",
    ]


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
def test_money_and_numerics_of_any_scale(engine):
    expected = {"1234.56": 1234.56, "-0.5": -0.5, "1234": 1234}
    assert amounts(engine, "", expected, "MONEY") == expected
    assert people(engine, {"id": ("NUMERIC", ["2.5", "2.50", "3", "3.0", "NaN"])}) == 2


def _both_ways(cells):
    """Each cell, and the same behind an invisible mark that keeps it off the quick path."""
    return [*cells, *(f"\u200b{cell}" for cell in cells)]


def _agree(found, cells):
    assert [found[cell] for cell in cells] == [found[f"\u200b{cell}"] for cell in cells]
    assert len({found[cell] for cell in cells}) > 5


@pytest.mark.parametrize("mark", [None, ".", ","])
def test_the_quick_path_for_numbers_agrees_with_the_general_one(engine, mark):
    draw = random.Random(1)
    cells = {"".join(draw.choices("-0011259.,", k=draw.randint(1, 7))) for _ in range(600)}
    cells = sorted(cell for cell in cells if mark or cell[-4:-3] not in (".", ","))
    _agree(amounts(engine, "", _both_ways(cells), decimal=mark, on_invalid="skip"), cells)


def test_the_quick_path_for_dates_agrees_with_the_general_one(engine):
    days = [
        f"{y}-{m:02}-{d:02}"
        for y in (2024, 2025)
        for m in range(14)
        for d in (0, 1, 28, 29, 30, 31, 32)
    ]
    cells = days + [f"{day}T23:59:59.5Z" for day in days]
    found = keys(engine, "dates: [2024-01-01, 2025-12-31]", _both_ways(cells), on_invalid="skip")
    _agree(found, cells)
    real = {str(dt.date(2024, 1, 1) + dt.timedelta(n)) for n in range(731)}
    assert {day for day in days if found[day]} == real.intersection(days)


def test_the_quick_paths_for_keys_and_ids_agree_with_the_general_ones(engine):
    draw = random.Random(2)
    cells = sorted(
        {"".join(draw.choices("0012aAnN-+., ", k=draw.randint(1, 5))) for _ in range(900)}
    )
    listed = "values: [a, N, NA, 1, '02', a n, '-', a1, 1a, 0.1]"
    _agree(keys(engine, listed, _both_ways(cells), decimal="."), cells)
    _agree(keys(engine, "private: true", _both_ways(cells)), cells)
    rows = table(_both_ways(cells)) | {"row": ("INT", [str(i) for i in range(len(cells))] * 2)}
    found = engine.ask(Query("people", (ROW,), unit=Unit("x", max_rows=9999)), rows)
    assert set(found.values()) == {1}
