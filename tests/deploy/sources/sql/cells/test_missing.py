"""NaN is missing wherever it is read, and the advice on missing cells can be followed."""

import itertools

import numpy as np
import pytest
from support.columns import column, condition, configured, selected
from support.sources import Engine, parquet

from lmr_plugin.deploy.config.contradictions import remedy_for_missing
from lmr_plugin.deploy.sources.sql import cells

COLUMNS = [
    "bounds: [0, 9]",
    "bins: [-.inf, 0, .inf]",
    "range: [0, 9], other: o",
    "values: [1, 2], other: o",
    "values: [1, a], other: o",
    "private: true",
    "bounds: [0, 9], missing: [5]",
]


def taken(sql, spelling):
    """Whether the cell has a value, meets a condition or names a person, in each way to read it."""
    values = [cells.read(sql, column(settings), spelling) for settings in COLUMNS]
    people = [cells.person(sql, ids, exact=e) for ids in ("x", "xx") for e in (False, True)]
    entries = "{min: 1}", "{max: 1}", "{not: 2}", "{not: a}"
    return [
        *(f"({cell.value}) IS NOT NULL OR NOT {cell.blank}" for cell in values),
        *(f"({who}) IS NOT NULL" for who in people),
        *(cells.meets(sql, condition(entry), spelling).value for entry in entries),
    ]


@pytest.mark.parametrize(
    ("engine", "stored"),
    [*itertools.product(["duckdb", "postgres"], ["FLOAT4", "FLOAT8", "TEXT"]), ("spark", "FLOAT4")],
    indirect=["engine"],
)
def test_nan_is_missing_whatever_its_width_or_sign(engine, stored):
    nans = ["NaN", "-nan", *(["+NaN", "-nan(ind)", "-1.#IND"] if stored == "TEXT" else [])]
    one, *rest = selected(engine, {"x": (stored, ["1", *nans])}, taken)
    assert all(one)
    assert not any(map(any, rest))


@pytest.mark.parametrize("width", ["float16", "float32", "float64"])
def test_nan_is_missing_though_a_files_statistics_leave_it_out(tmp_path, monkeypatch, width):
    content = parquet(row=np.arange(3), x=np.array([1, np.nan, -np.nan], width))
    monkeypatch.setattr("support.sources.write_parquet", lambda path, _: path.write_bytes(content))
    one, *rest = selected(Engine("duckdb", tmp_path), {"x": [""] * 3}, taken)
    assert all(one)
    assert not any(map(any, rest))


ON_PURPOSE = 'missing: ["", NA]'


@pytest.mark.parametrize(
    ("settings", "named", "followed"),
    [
        ("values: [a]", ["unanswered"], "unanswered: none"),
        ("dates: [2026-01-01, 2026-01-31]", ["unanswered"], "unanswered: none"),
        ("private: true", ['recode: {"": unknown}', "missing: []"], None),
        ("private: true, part: month", ['recode: {"": 1, NA: 1}'], None),
        ("bounds: [0, 9]", ['recode: {"": 1, NA: 1}'], None),
    ],
)
def test_the_advice_on_missing_cells_keeps_them_or_excuses_them(
    tmp_path, settings, named, followed
):
    advice = remedy_for_missing(column(settings))
    assert all(f"`{setting}`" in advice for setting in (*named, ON_PURPOSE))
    assert ("unanswered" in advice) == bool(followed)

    def outcomes(sql, spelling):
        before, kept, excused = (
            cells.read(sql, column(f"{settings}, {more}"), spelling)
            for more in ("", followed or ", ".join(named), ON_PURPOSE)
        )
        return [f"({before.value}) IS NULL", f"({kept.value}) IS NOT NULL", excused.excused]

    assert selected(Engine("duckdb", tmp_path), {"x": ["", "NA"]}, outcomes) == [(True,) * 3] * 2


def test_the_advice_for_an_undeclared_column_declares_it(tmp_path):
    before = condition("{not: army}")
    assert "`private: true`" in remedy_for_missing(before.column)
    after = condition("{not: army}", 'private: true, recode: {"": unknown}, missing: []')

    def met(sql, spelling):
        return [cells.meets(sql, each, spelling).value for each in (before, after)]

    found = selected(Engine("duckdb", tmp_path), {"x": ["", "none", "army"]}, met)
    assert found == [(False, True), (False, True), (False, False)]


def test_the_advice_for_a_looked_up_column_names_the_column_that_has_the_cells():
    columns, _ = configured("columns: {a: {values_from: p.csv, via: b}}", p="a,b|1,2")
    assert "`missing` of column 'b'" in remedy_for_missing(columns["a"][0])
