"""What a row is read as depends on that row alone."""

import random

import pytest
import sqlglot
from sqlglot import exp
from support.columns import configured, selected
from support.sources import Engine

from lmr_plugin.deploy.sources.sql import cells
from lmr_plugin.deploy.sources.sql.dialects import DUCKDB
from lmr_plugin.deploy.sources.sql.schema import Kind
from lmr_plugin.deploy.statistics.columns import Bounds

CONFIGURATION = """
columns:
  words: {from: x, values: [a, 1, "007", 2026-03-04], recode: {b: a}, other: o, unanswered: u}
  numbers: {from: x, values: [1, 2, 3, 4, 5, 6, 7, 8, 1234], missing: [99]}
  whole: {from: x, range: [0, 100000000000000000]}
  bands: {from: x, bins: [0, 2, .inf], percent: fraction, currency: $}
  months: {from: x, dates: [2026-01-01, 2026-12-31], step: month, missing: [2026-12-31]}
  hour: {from: x, part: hour, range: [0, 23]}
  weekday: {from: x, part: weekday, private: true}
  word: {from: x, private: true, recode: {b: a}}
  amount: {from: x, bounds: [0, 2000], recode: {a: 1}}
  region: {values_from: p.csv, via: x, other: o}
  place: {from: x, values_from: p.csv, within: region}
where: {x: {not: a}, words: [a, u], amount: {min: 1}, months: 2026-03-01, region: r1}
"""
PLACES = "region,x|" + "|".join(f"r{i % 2},{i}" for i in range(12))
CELLS = [
    *("a", "B", "1", "007", "7.0", "1,234", "1.234", "1,5", "$2", "€2", "50%", "99", "NA", ""),
    *("2026-03-04", "03/04/2026", "25/03/2026", "03/25/2026", "2026-03-04 09:30", None),
]
SCALAR = {
    *("Add", "Sub", "Mul", "IntDiv", "Mod", "Neg", "Abs", "Floor", "Least", "Greatest"),
    *("And", "Or", "Not", "EQ", "NEQ", "LT", "LTE", "GT", "GTE", "Is", "In", "Between", "Like"),
    *("Case", "If", "Coalesce", "Nullif", "Cast", "DataType", "DataTypeParam", "Paren"),
    *("Column", "Identifier", "Literal", "Null", "Boolean", "Var", "Extract", "DateFromParts"),
    *("DPipe", "Length", "Lower", "Pad", "Repeat", "Replace", "StrPosition", "Substring"),
    *("SplitPart", "Translate", "Trim"),
}
"""SQL whose result depends on its arguments alone."""
SCALAR_MACROS = {*DUCKDB.macros, "unpriced"} - {"exact_sum"}


def every_reading(sql, spelling):
    """All the SQL that the package gives for the column `x`, with every option in use."""
    columns, where = configured(CONFIGURATION, p=PLACES)
    declared = [key or bounds for key, bounds in columns.values()]
    found = [read(sql, c, spelling) for c in declared for read in (cells.read, cells.has_value)]
    found += [cells.meets(sql, condition, spelling) for condition in where]
    found += [
        cells.Cell(cells.fixed_point(cells.read(sql, column, spelling).value, column))
        for column in declared
        if isinstance(column, Bounds)
    ]
    parts = [cells.person(sql, ids, exact=e) for ids in ("x", "xx") for e in (False, True)]
    for cell in found:
        parts += [cell.value, cell.blank, cell.excused, *(test for _, test in cell.listed)]
        parts += [part for f in cell.faults for part in (f.found, f.along_with, f.varying) if part]
    return list(dict.fromkeys(parts))


class Recorder:
    """Has only the methods of `RowSql`, and keeps the SQL that it is given."""

    def __init__(self, kind):
        self.kind, self.expressions = kind, set()

    def column(self, name):
        return "cell", self.kind

    def text(self, text):
        return "'constant'"

    def let(self, *values):
        self.expressions.update(values)
        return "named"

    def fits(self, value, pattern):
        return self.let(value)

    def look_up(self, value, keys, *on_the_list):
        return self.let(value, *on_the_list)


def not_scalar(sql):
    nodes = sqlglot.parse_one(sql, dialect="duckdb").walk()
    names = {n.name if isinstance(n, exp.Anonymous) else type(n).__name__ for n in nodes}
    return names - SCALAR - SCALAR_MACROS


def test_every_expression_is_a_function_of_its_own_row():
    expressions = set()
    for kind in Kind.__args__:
        for spelling in cells.Spelling("usually .", None), cells.Spelling(",", "dmy"):
            sql = Recorder(kind)
            expressions |= {*every_reading(sql, spelling), *sql.expressions}
    assert len(expressions) > 200
    assert set().union(*map(not_scalar, expressions)) == set()


@pytest.mark.parametrize(
    "sql", ["MAX(c)", "LAG(c) OVER ()", "c IN (SELECT c FROM t)", "RANDOM()", "exact_sum(c)"]
)
def test_sql_that_reaches_beyond_its_row_would_be_noticed(sql):
    assert not_scalar(f"COALESCE({sql}, 1)")


@pytest.mark.slow
def test_other_rows_change_no_reading(tmp_path):
    def readings(rows):
        return selected(Engine("duckdb", tmp_path), {"x": rows}, every_reading)

    together = dict(zip(CELLS, readings(CELLS), strict=True))
    assert len(set(together.values())) >= len(CELLS) - 2
    shuffled = random.Random(0).sample(CELLS, len(CELLS))
    for rows in shuffled[:3], shuffled[3:10], shuffled[10:] * 2:
        assert readings(rows) == [together[cell] for cell in rows]
