"""Every engine recodes, excuses and matches cells in the same way."""

import pytest
from support.columns import ROW, amounts, column, keys, table

from lmr_plugin.deploy.statistics.query import Query
from lmr_plugin.errors import DataError

MANY = ", ".join(f"{n}: a, w{n}: b" for n in range(100, 120))  # these are found by a join
KEYS = {
    "spellings are merged": (
        "values: [north, south], recode: {north.: north, S: south, 1: north}",
        {"North.": "north", " s": "south", "1.0": "north", "01": "north", "2": None, "n": None},
    ),
    "recoding is one step": (
        "values: [a, b, 1], recode: {A: b, b: a, 1.0: a}",
        {"a": "b", "B": "a", "1": "a"},
    ),
    "many codes": (
        f"values: [a, b], recode: {{{MANY}}}, missing: [x], unanswered: u",
        {"100": "a", "119.0": "a", "W119": "b", "b": "b", "x": "u", "120": None},
    ),
    "further keys": (
        "values: [a, NA], other: o, unanswered: u, recode: {z: u, y: o}",
        {"a": "a", "na": "NA", "c": "o", "y": "o", "z": "u", "n/a": "u", " ": "u", None: "u"},
    ),
    "a missing cell is not other": ("values: [a], other: o", {"c": "o", "": None, "null": None}),
    "codes replace the words for text": (
        "values: [a], other: o, unanswered: u, missing: [9, refused], recode: {r: refused}",
        {"None": "o", "9.0": "u", "REFUSED": "u", "r": "u", "": "u"},
    ),
    "private keys": (
        "private: true, missing: [9], recode: {RC: Catholic, 1: One}",
        {"None": "none", "rc": "catholic", "1.0": "one", "9": None, "": None, "Ｑ１": "q1"},
    ),
    "no words for private keys": ("private: true, missing: []", {"N/A": "n/a", " ": None}),
    "top codes in open bins": (
        "bins: [-.inf, 0, 65, .inf], recode: {'<1': 0, 90+: 90}, missing: [999], unanswered: u",
        {"-inf": "(-inf, 0)", "<1": "[0, 65)", "90+": "[65, inf)", "1e400": "[65, inf)"}
        | {"999.0": "u", "NA": "u"},
    ),
    "a range": (
        "range: [0, 9], recode: {99: 9, ten: o, '': 0}, missing: [8], other: o, unanswered: u",
        {"99": "9", "ten": "o", "10": "o", "1.5": "o", "8": "u", "?": "u", None: "0", "3": "3"},
    ),
    "a huge range": (
        "range: [0, 999999999999999999], missing: [999999999999999999], recode: {x: 5}",
        {"999999999999999998": "999999999999999998", "999999999999999999": None, "x": "5"},
    ),
    "listed numbers": (
        "values: [1, 2.5], recode: {one: 1}, other: o",
        {"ONE": "1", "2,5": "2.5", "true": "1", "3": "o", "word": "o", "na": None},
    ),
    "lost zeros": (
        "values: ['01001', '36061', '000', '042.1']",
        {"1001": "01001", "1001.0": "01001", "36061.0": "36061", "0": "000", "42.1": "042.1"}
        | {"001001": None, "": None},
    ),
    "zeros that tell keys apart": (
        "values: ['01', '001', '02']",
        {"01": "01", "001": "001", "1": None, "2": None},
    ),
    "a key before a code's other spellings": (
        "values: ['00', a], missing: [0], unanswered: u",
        {"00": "00", "0": "u", "0.0": "u"},
    ),
    "numbers beside a word": (
        "values: [1, 2.5, NA]",
        {"1.0": "1", "01": "1", "2,50": "2.5", "na": "NA", "word": None, "1%": None},
    ),
    "quoted numbers": ("values: ['1.10', '7']", {"1.10": "1.10", "1.1": None, "007": None}),
    "quoted codes": (
        "values: [a], missing: ['250.10'], recode: {'1.10': a}, other: o, unanswered: u",
        {"250.10": "u", "250.1": "o", "1.10": "a", "1.1": "o"},
    ),
    "listed dates": (
        "values: [2026-03-31, never], other: o",
        dict.fromkeys(["31.03.2026", "2026-03-31 00:00:00", "31-Mar-26"], "2026-03-31")
        | {"x": "o"},
    ),
    "full width": ("values: [north, Ｂ２]", {"ｎｏｒｔｈ": "north", "b2": "Ｂ２"}),
    "keys that differ in width": ("values: [a, ａ]", {"A": "a", "Ａ": "ａ"}),
    "dates": (
        "dates: [2026-01-01, 2026-12-31], missing: [9999-12-31, 0], recode: {soon: 2026-05-01}, "
        "other: o, unanswered: u",
        {"31.12.9999": "u", "9999-12-31 00:00:00": "u", "0": "u", "soon": "2026-05-01"}
        | {"2025-01-01": "o", "2026-01-02": "2026-01-02", "0000-00-00": "u"},
    ),
    "codes stay text in SQL": (
        r"""values: [a], recode: {"');--": a, 'b\': a, '$p0 ${x}': a}, missing: ['"%s']""",
        {"');--": "a", "b\\": "a", "$p0 ${x}": "a", '"%s': None},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "expected"), KEYS.values(), ids=KEYS)
def test_cells_find_their_keys(engine, settings, expected):
    assert keys(engine, settings, expected) == expected


def test_codes_for_no_answer_are_not_clamped_and_no_fault(engine):
    expected = {"99": None, "99.0": None, "-9": None, ".A": None, "(B)": None, "na": None}
    expected |= {"<5": 2.5, "98": 5, "-": 0, "3": 3}
    settings = "missing: [99, -9, .a, (B)], recode: {'<5': 2.5, 98: 5, '-': 0}"
    assert amounts(engine, settings, expected) == expected


@pytest.mark.parametrize("stored", ["INT", "FLOAT4", "FLOAT8", "DECIMAL(20, 2)"])
def test_codes_match_typed_numbers(engine, stored):
    text = column("values: [men, '02', 3], recode: {1: men}, missing: [9], other: o, unanswered: u")
    query = Query("sum", (ROW, text), column("bounds: [0, 9], recode: {3: 4}, missing: [2]"))
    found = engine.ask(query, table(["1", "2", "3", "9", "5", None], stored))
    assert {key: total for (_, key), (_, total) in found.items()} == {
        "men": 1,
        "3": 4,
        "u": 9,
        "o": 5,
    }


def test_true_and_false_match_one_and_zero(engine):
    expected = {"true": "1", "false": "no", None: None}
    assert keys(engine, "values: [1, no], recode: {0: no}", expected, "BOOLEAN") == expected


def test_among_words_a_doubtful_number_stops_only_if_it_could_be_a_key(engine):
    expected = {"1": "1"} | dict.fromkeys(["1,234", "$5", "€6"])
    assert keys(engine, "values: [1, 2000, many]", expected) == expected
    for cell in "1,000", "2,000":
        with pytest.raises(DataError, match="Set `decimal"):
            keys(engine, "values: [1, 2000, many]", ["1", cell])


def test_an_unreadable_cell_is_not_other(engine):
    with pytest.raises(DataError, match="column 'x' is not a number"):
        keys(engine, "range: [0, 9], other: o", ["1", "90+"])


def test_one_column_is_grouped_in_two_ways(engine):
    query = Query(
        "count", (column("from: Age, bins: [0, 18, 99]"), column("from: age, range: [0, 9]"))
    )
    assert engine.ask(query, {"age": ["5"]}) == {("[0, 18)", "5"): 1}


@pytest.mark.parametrize(
    ("settings", "rows"),
    [("bounds: [0, 1], missing: [9]", 2), ("range: [0, 1]", 3), ("values: [NA], missing: []", 4)],
)
def test_a_row_has_a_value_unless_it_is_missing(engine, settings, rows):
    query = Query("count", having=column(settings))
    assert engine.ask(query, {"x": ["1", "5", "9", "NA", None]}) == {(): rows}
