"""Every engine reads numbers and dates in the same way."""

import itertools
from decimal import Decimal

import pytest
from support.sources import COST, YEAR, assert_silent_about

from lmr_plugin.deploy.statistics.columns import Bounds, Range
from lmr_plugin.deploy.statistics.query import Query
from lmr_plugin.errors import DataError

SUM = Query("sum", of=COST)
ROW = Range("row", 0, 99)


def numbers(engine, texts, **options):
    """What each text is read as; the unreadable ones are left out."""
    query = Query("sum", (ROW,), Bounds("x", Decimal(-(10**7)), Decimal(10**7)))
    columns = {"row": ("INT", [str(i) for i in range(len(texts))]), "x": list(texts)}
    found = engine.ask(query, columns, **options)
    return {texts[int(row)]: float(total) for row, (_, total) in found.items()}


def dates(engine, texts, **options):
    columns = {"row": ("INT", [str(i) for i in range(len(texts))]), "day": list(texts)}
    found = engine.ask(Query("count", (ROW, YEAR)), columns, **options)
    return {texts[int(row)]: day for row, day in found}


@pytest.mark.parametrize("stored", ["TEXT", "FLOAT8", "FLOAT4"])
def test_infinities_are_clamped_and_nan_is_missing(engine, stored):
    assert engine.ask(SUM, {"cost": (stored, ["3", "NaN", "inf", "-inf", None])}) == {(): (3, 13)}


def test_a_sum_is_the_same_in_any_order(engine):
    orders = list(itertools.permutations(["1e16", "10000", "1", "-1e16"]))
    columns = {
        "row": [str(i) for i, order in enumerate(orders) for _ in order],
        "x": ("FLOAT8", [text for order in orders for text in order]),
    }
    query = Query("sum", (ROW,), Bounds("x", Decimal("-1e16"), Decimal("1e16")))
    assert set(engine.ask(query, columns).values()) == {(4, 10000)}


def test_values_are_rounded_half_up_to_the_fixed_point(engine):
    query = Query("sum", of=Bounds("x", Decimal("-1e12"), Decimal("1e12")))
    assert engine.ask(query, {"x": ["0.5", "2.5", "-0.5", "-1.51", "1e-320"]}) == {(): (5, 2)}


@pytest.mark.slow
def test_a_sum_past_64_bits_is_exact(engine):
    bounds = Bounds("x", Decimal(0), Decimal("9.999999999999"))
    found = engine.ask(Query("sum", of=bounds), {"x": ("INT", ["10"] * 10**6)})
    assert 10**6 * bounds.fixed_high > 2**63
    assert found == {(): (10**6, 10**6 * bounds.high)}


def test_a_missing_value_after_many_integers(engine):
    assert engine.ask(SUM, {"cost": ["1"] * 50_000 + ["n/a"]}) == {(): (50_000, 50_000)}


def test_spellings_of_numbers(engine):
    expected = {"1,5": 1.5, "+.5": 0.5, "7.": 7, "−2": -2, "1E+05": 1e5, "0,123": 0.123}
    expected |= {"1,234.5": 1234.5, "1.234,5": 1234.5, "1\xa0234,5": 1234.5, "1'234.5": 1234.5}
    expected |= {"1,234,567": 1234567, "1.234.567": 1234567, "12,34,567": 1234567, "3\n": 3}
    expected |= {"1e400": 1e7, "-Infinity": -1e7, "1e-400": 0, "9" * 350: 1e7}
    unreadable = ["1_000", "0x10", "1d", "1 2", "1,2,3", "$$5", "5 kg", "1e", "١٢", "+", "9" * 401]
    assert numbers(engine, [*expected, *unreadable], on_invalid="skip") == expected


@pytest.mark.parametrize("texts", [["1,234"], ["1.234", "2,5"]])
def test_an_ambiguous_number_stops_even_if_rows_may_be_skipped(engine, texts):
    with pytest.raises(DataError, match="column 'x'.*Set `decimal"):
        numbers(engine, texts, on_invalid="skip")


@pytest.mark.parametrize(
    ("mark", "expected"),
    [
        (".", {"1,234": 1234, "1.234": 1.234, "2.5": 2.5}),
        (",", {"1,234": 1.234, "1.234": 1234, "2,5": 2.5}),
    ],
)
def test_the_decimal_option_settles_it(engine, mark, expected):
    texts = ["1,234", "1.234", "2.5", "2,5"]
    assert numbers(engine, texts, decimal=mark, on_invalid="skip") == expected


def test_an_unreadable_cell_stops_without_being_shown(engine, capfd):
    with pytest.raises(DataError, match="column 'cost' is not a number.*on_invalid") as caught:
        engine.ask(SUM, {"cost": ["1", "secret"]})
    assert_silent_about(caught.value, "secret")
    assert "secret" not in "".join(capfd.readouterr())


def test_spellings_of_dates(engine):
    good = ["2026-03-25", "2026/3/25", "20260325", "25.03.2026", "3/25/2026", "25-Mar-26"]
    good += ["25 March 2026", "Mar 25, 2026", "Wednesday, March 25th, 2026", "2026-Mar-25"]
    good += ["2026-03-25T23:59:59.123-08:00", "3/25/2026 1:05 PM", " 2026-03-25 00:00:00Z"]
    bad = ["2026-02-30", "2026-13-01", "0000-01-01", "46106", "25 Mars 2026", "13/13/2026", "n/a"]
    bad += ["2026-03", "2026-03-25 soon", "may may 2026", "1/2/may"]
    assert dates(engine, good + bad, on_invalid="skip") == dict.fromkeys(good, "2026-03-25")


@pytest.mark.parametrize("text", ["03/04/2026", "25/03/26"])
def test_an_ambiguous_date_stops_whatever_the_other_rows_suggest(engine, text):
    with pytest.raises(DataError, match="column 'day'.*`date_order`"):
        dates(engine, ["25/03/2026", text], on_invalid="skip")


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("dmy", {"03/04/2026": "2026-04-03", "26/03/26": "2026-03-26"}),
        ("mdy", {"03/04/2026": "2026-03-04", "3/25/26": "2026-03-25"}),
        ("ymd", {"26/03/26": "2026-03-26"}),
    ],
)
def test_the_date_order_settles_it(engine, order, expected):
    texts = ["03/04/2026", "26/03/26", "3/25/26", "2026-01-02"]
    found = dates(engine, texts, date_order=order, on_invalid="skip")
    assert found == expected | {"2026-01-02": "2026-01-02"}
