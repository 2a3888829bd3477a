"""The options of columns and `where`: what is refused, and what they mean."""

import datetime as dt
import json

import pytest
from support.columns import column, condition, configured

from lmr_plugin.deploy.config.contradictions import column_warnings
from lmr_plugin.deploy.statistics.columns import COLUMN_OPTIONS
from lmr_plugin.errors import ConfigError

DAYS = "dates: [2026-01-01, 2026-12-31]"
BAD_COLUMNS = {
    "values: [a], form: b": "Did you mean `from`",
    "values: [a], from: ''": "from: must be some text",
    "values: [a], recode: [a]": "recode: expected settings",
    "values: [a], recode: {b: [a]}": "recode.b: must be a word",
    "values: [north], recode: {n: nort}": "not one of the keys. Did you mean `north`",
    "values: [a], other: o, recode: {n: b}": "`b` is not one of the keys",
    "values: [a], recode: {b: a, B: a}": "`b` and `B` match the same cells",
    "values: [a], recode: {1: a, 1.0: a}": "match the same cells",
    "range: [0, 9], recode: {1: 2, 01: 3}": "match the same cells",
    "values: [a], recode: {b: a}, missing: [B]": "under `missing` too",
    "values: [1, 9], missing: [9.0]": "`9` is a key too",
    "values: [a], missing: {b: c}": "missing: expected a list",
    "bounds: [0, 9], recode: {x: many}": "`many` is not a number",
    "bounds: [0, 9], recode: {99: NA}": "list it under `missing`",
    "values: [men], bounds: [0, 9], recode: {1: men}": "`bounds` needs",
    "range: [0, 9], recode: {x: 10}": "matches no key of `range`",
    "range: [0, 9], recode: {x: 1.5}": "matches no key of `range`",
    "bins: [0, 9], recode: {x: -1}": "matches no key of `bins`",
    f"{DAYS}, recode: {{x: 5}}": "is not a date",
    f"{DAYS}, recode: {{x: 2025-01-01}}": "outside `dates`",
    "values: [a], other: A": "`A` is a key already",
    "range: [0, 9], unanswered: 9": "`9` is a key already",
    "bins: [0, 9], other: '[0, 9]'": "is a key already",
    f"{DAYS}, other: 2026-02-02": "is a key already",
    "values: [a], other: b, unanswered: B": "name of `other` too",
    "private: true, other: b": "other: this adds a key",
    "bounds: [0, 1], unanswered: b": "unanswered: this adds a key",
    "bins: [0, .inf, 5]": "greater than the one before",
    "bins: [0, .nan]": "or -.inf or .inf",
    "bounds: [0, .inf]": "must be a number",
    "range: [1, 7], part: day": "must be 'year'",
    f"{DAYS}, part: year": "a part is a number",
    "range: [0, 6], part: weekday": "runs from 1 to 7, so nothing matches the key `0`",
    "values: [mon], part: weekday": "`recode` a number to it",
    "bins: [30, 40], part: hour": "an hour runs from 0 to 23",
    "values: [a], percent: points": "for a column of numbers",
    "range: [0, 5], part: hour, percent: points": "for a column of numbers",
    "bounds: [0, 1], percent: yes": "must be 'points' or 'fraction'",
    "bounds: [0, 1], currency: shells": "sign or code",
    "range: [1, 9223372036854775807], other: o": "more than 2\\^63",
}
BAD_CONDITIONS = [
    ("", None, "give a value"),
    ("[]", None, "give a value"),
    ("{}", None, "give a value"),
    ("{not: []}", None, "give a value"),
    ("[[a]]", None, "must be a word"),
    ("{nto: a}", None, "Did you mean `not`"),
    ("{min: soon}", None, "must be a number, or a date"),
    ("{min: 2026-02-30}", None, "must be a number, or a date"),
    ("{min: 2, max: 1}", None, "nothing lies between"),
    ("{min: 2, below: 2}", None, "nothing lies between"),
    ("{max: 2, below: 3}", None, "not both"),
    ("{min: 2, max: 2026-01-01}", None, "a number and the other a date"),
    ("''", None, "read as missing"),
    ("nort", "values: [north]", "not a key of this column.*Did you mean `north`"),
    ("3", "values: [1, 2]", "not a key of this column"),
    ("1", "values: [men], recode: {1: men}", "recoded to `men`"),
    ("{not: 1}", "values: [men], recode: {1: men}", "recoded to `men`"),
    ("NA", "values: [a], unanswered: u", "read as missing"),
    ("{not: 2026-03}", DAYS, "is not a day"),
    ("99", "bounds: [0, 9], missing: [99]", "read as missing"),
    ("None", "private: true", "read as missing"),
    ("many", "range: [0, 9]", "is not a number"),
    ("{min: 1}", "values: [a]", "no key of this column is a number"),
    ("{min: 1}", DAYS, "give a date"),
    ("{min: 2026-01-01}", "bounds: [0, 1]", "give a number"),
    ("monday", DAYS, "is not a date"),
    ("2026-03-25", f"{DAYS}, step: month", "not the first day of a declared month"),
    ("0", "part: weekday, range: [1, 7]", "is no weekday"),
    ("{min: 24}", "part: hour, range: [0, 23]", "no hour lies within"),
]


@pytest.mark.parametrize(("settings", "message"), BAD_COLUMNS.items(), ids=BAD_COLUMNS)
def test_a_bad_column_is_refused(settings, message):
    with pytest.raises(ConfigError, match=rf"c\.yaml:1: columns\.x.*{message}"):
        column(settings)


@pytest.mark.parametrize(("entry", "settings", "message"), BAD_CONDITIONS)
def test_a_bad_condition_is_refused(entry, settings, message):
    with pytest.raises(ConfigError, match=rf"c\.yaml:{2 if settings else 1}: where\.x.*{message}"):
        condition(entry, settings)


REMEDIES = [  # a column, a condition on it, the remedy named, and both with the remedy followed
    ("values: [a, A]", "a", "Keep one", "values: [a]", "a"),
    (
        "private: true, recode: {n: none}",
        "a",
        "list it under `missing`",
        "private: true, missing: [n]",
        "a",
    ),
    (
        "private: true, recode: {n: none}",
        "a",
        "add `missing: []`",
        "private: true, recode: {n: none}, missing: []",
        "none",
    ),
    (
        "values: [a], recode: {n: none}",
        "a",
        "list it as a key",
        "values: [a, none], recode: {n: none}",
        "none",
    ),
    ("private: true, other: o", "a", "Give those", "values: [a], other: o", "o"),
    (
        "range: [1, 8], part: weekday",
        "1",
        "`recode` a number to it",
        "range: [1, 8], part: weekday, recode: {7: 8}",
        "8",
    ),
    (
        f"{DAYS}, part: year",
        "2026-01-01",
        "goes with `range`",
        "range: [2026, 2026], part: year",
        "2026",
    ),
    ("private: true", "none", "a list `missing` without it", "private: true, missing: []", "none"),
    (
        "private: true, missing: [x]",
        "x",
        "a list `missing` without it",
        "private: true, missing: []",
        "x",
    ),
    (
        "values: [a]",
        "none",
        "give the column `unanswered`",
        "values: [a], unanswered: none",
        "none",
    ),
    (
        "bounds: [0, 9]",
        "NA",
        "keys and `unanswered`",
        "bounds: [0, 9], bins: [0, 9], unanswered: u",
        "u",
    ),
    ("values: [a]", "b", "`from` and `private: true`", "from: y, private: true", "b"),
    ("values: [m], recode: {1: m}", "1", "Name that", "values: [m], recode: {1: m}", "m"),
    ("values: [a]", "{min: 1}", "List the keys", "values: [a]", "[a]"),
    (DAYS, "2026-03", "`min` and `max`", DAYS, "{min: 2026-03-01, max: 2026-03-31}"),
]


@pytest.mark.parametrize(("settings", "entry", "remedy", "mended", "mended_entry"), REMEDIES)
def test_a_refusal_names_a_remedy_that_works(settings, entry, remedy, mended, mended_entry):
    with pytest.raises(ConfigError) as refusal:
        condition(entry, settings)
    assert remedy in str(refusal.value)
    assert condition(mended_entry, mended)


WARNINGS = [  # a column, what is said of it, and the column with the remedy followed
    (
        "values: [north, south], recode: {North: south}",
        "key 'north' to 'south'",
        "values: [south], recode: {North: south}",
    ),
    ("values: [1, 2], recode: {1.0: 9}, missing: [9]", "key '1' to '9'", "values: [1, 2]"),
    ("range: [0, 9], recode: {9: 8}", "key '9' to '8'", "range: [0, 8], recode: {9: 8}"),
    (
        "dates: [2026-01-01, 2026-06-16]",
        "End its `dates` on 2026-06-15",
        "dates: [2026-01-01, 2026-06-15]",
    ),
    ("part: year, range: [2020, 2027]", "runs to 2027", "part: year, range: [2020, 2026]"),
    ("part: year, values: [2030, 2020]", "runs to 2030", "part: year, values: [2026, 2020]"),
    ("part: year, bins: [2020, 2030, 2040]", "runs to 2030", "part: year, bins: [2020, .inf]"),
]
TODAY = dt.date(2026, 6, 15)


@pytest.mark.parametrize(("settings", "said", "mended"), WARNINGS)
def test_keys_that_cannot_have_their_rows_get_a_warning(settings, said, mended):
    (warning,) = column_warnings(column(settings), TODAY)
    assert warning.startswith("Column 'x' ")
    assert said in warning
    assert not list(column_warnings(column(mended), TODAY))


@pytest.mark.parametrize(
    "settings",
    [
        "values: [a, b], recode: {a: b, b: a}",
        "values: ['01', b], recode: {1: b}",
        "bins: [0, 5, 10], recode: {0: 7}",
        "dates: [2026-01-01, 2026-03-31], step: month, recode: {2026-01-01: 2026-02-01}",
        "range: [2000, 2099]",
        "private: true, recode: {a: b}",
    ],
)
def test_keys_that_can_still_have_rows_get_no_warning(settings):
    assert not list(column_warnings(column(settings), TODAY))


def test_a_label_is_not_looked_for_in_the_column_that_holds_its_codes():
    columns = "columns: {gender: {from: sex, values: [men], recode: {1: men}}}\n"
    assert configured(columns + "where: {sex: 1}")[1]
    with pytest.raises(ConfigError, match="`men` is a key of `gender`"):
        configured(columns + "where: {sex: {not: men}}")


def test_each_fault_has_its_own_line():
    text = "columns:\n  x:\n    values: [a]\n    other: a\n    recode:\n      b: a\n      c: d\n"
    with pytest.raises(
        ConfigError, match=r"yaml:4: columns.x.other.*\n.*yaml:7: columns.x.recode.c"
    ):
        configured(text)


@pytest.mark.parametrize(
    "settings",
    ["values: [1, 1.0, NA]", "values: ['01', '1']", "values: [a, ａ]", "values: [true, 1]"],
)
def test_keys_that_differ_only_in_spelling_load_and_use_no_option(settings):
    key = column(settings)
    assert (key.numeric, key.meaning(), key.options) == (False, {}, frozenset())


def test_further_keys_come_last():
    key = column("bins: [-.inf, 0, .inf], unanswered: u, other: o")
    assert [key.label(i) for i in range(key.size)] == ["(-inf, 0)", "[0, inf)", "o", "u"]


def test_every_option_is_named_when_it_is_used():
    one = column("from: y, bins: [0, .inf], recode: {a: 1}, missing: [], other: o, unanswered: u")
    others = (
        column("bounds: [0, 1], percent: points, currency: $"),
        column("part: hour, private: true"),
    )
    assert one.options.union(*(other.options for other in others)) == COLUMN_OPTIONS - {
        "within",
        "via",
    }


def test_a_meaning_ignores_order_and_spelling_but_nothing_else():
    def meaning(settings):
        return json.dumps(column(f"range: [0, 9], {settings}").meaning(), sort_keys=True)

    first = meaning("from: Y, recode: {a: 1, 20: 2}, missing: [99, b]")
    assert meaning("from: y, recode: {20.0: 2.0, A: 1}, missing: [B, '99']") == first
    assert meaning("from: y, recode: {a: 2, 20: 1}, missing: [99, b]") != first
    assert meaning("from: X") == "{}"


def test_a_condition_means_the_rows_that_it_keeps():
    assert condition("[a, 1.0]").meaning() == condition("[1, A, a]").meaning()
    assert condition("{min: 1}", "bounds: [0, 5]").meaning() == condition("{min: 1.0}").meaning()
    different = [
        *map(condition, ["1", "{not: 1}", "{min: 1}", "{max: 1}", "{below: 1}", "'1.0'"]),
        condition("1", "range: [0, 5], recode: {2: 1}"),
        condition("o", "values: [a], other: o"),
        condition("o", "values: [a, b], other: o"),
        condition("{not: a}", "values: [a]"),
        condition("{not: a}", "values: [a], unanswered: u"),
        condition("2026-01-01", "dates: [2026-01-01, 2026-01-15], step: month"),
        condition("2026-01-01", DAYS),
        condition("2026-01-01", f"{DAYS}, step: month"),
    ]
    assert len({json.dumps(each.meaning()) for each in different}) == len(different)


def test_conditions_are_sorted_and_find_their_column_in_any_case():
    _, where = configured("columns: {Sex: {values: [m], recode: {1: m}}}\nwhere: {sex: m, a: 1}")
    assert [each.options for each in where] == [{"where"}, {"where", "recode"}]


def test_a_file_of_keys_may_use_the_name_in_the_source_and_repeat_a_key():
    text = "columns: {county: {from: code, values_from: keys.csv}}"
    columns, _ = configured(text, keys="label,code|x,01|y,b|z,01|w,|v, B")
    assert columns["county"][0].keys == ("01", "b")
