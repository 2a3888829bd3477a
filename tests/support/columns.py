"""Columns and conditions from a line of YAML, and what each cell of a list is read as."""

import tempfile
from pathlib import Path

import pytest

from lmr_plugin.deploy.config.columns import read_columns
from lmr_plugin.deploy.config.document import Document
from lmr_plugin.deploy.config.where import read_where
from lmr_plugin.deploy.statistics.columns import Column, Range
from lmr_plugin.deploy.statistics.query import Query

ROW = Range("row", 0, 9999)
not_on_spark = pytest.mark.parametrize("engine", ["duckdb", "postgres"], indirect=True)
"""For a test whose SQL another test already runs on Spark, which is slow to plan it."""


def configured(text, **files):
    """The columns and conditions of a file that has only `columns` and `where`.

    `files` gives the lines of each CSV file beside it, with | for a line break.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "c.yaml")
        path.write_text(text, encoding="utf-8")
        for name, lines in files.items():
            Path(folder, f"{name}.csv").write_text(lines.replace("|", "\n"), encoding="utf-8")
        document = Document(path)
        given = document.root.get("columns", {})
        columns = read_columns(document, given, path.parent)
        where = read_where(document, ("where",), document.root.get("where", {}), columns)
    document.stop_if_faulty()
    return columns, where


def column(settings):
    """The keys, or else the bounds, of a column `x`."""
    key, bounds = configured(f"columns: {{x: {{{settings}}}}}")[0]["x"]
    return key or bounds


def condition(entry, settings=None):
    declared = f"columns: {{x: {{{settings}}}}}\n" if settings else ""
    return configured(f"{declared}where: {{x: {entry}}}")[1][0]


def table(cells, stored="TEXT"):
    return {"row": ("INT", [str(i) for i in range(len(cells))]), "x": (stored, list(cells))}


def keys(engine, settings, cells, stored="TEXT", **options):
    """Each cell's key; None if it is left out."""
    found = engine.ask(Query("count", (ROW, column(settings))), table(cells, stored), **options)
    return dict.fromkeys(cells) | {list(cells)[int(row)]: key for row, key in found}


def amounts(engine, settings, cells, stored="TEXT", **options):
    """Each cell's value; None if it is left out."""
    query = Query("sum", (ROW,), column(f"bounds: [-1e7, 1e7], {settings}"))
    found = engine.ask(query, table(cells, stored), **options)
    totals = {list(cells)[int(row)]: float(total) for row, (_, total) in found.items()}
    return dict.fromkeys(cells) | totals


def selected(engine, columns, expressions, **options):
    """For each row, the values of the SQL that `expressions(statement, spelling)` lists."""
    length = len(next(c[1] if isinstance(c, tuple) else c for c in columns.values()))
    stored = {"row": ("INT", [str(i) for i in range(length)]), **columns}
    queries = [Query("count", having=Column(name)) for name in stored]
    with engine.open(queries, stored, **options) as reader:
        sql = reader._statement()
        listed = [sql.column("row")[0], *expressions(sql, reader._spelling)]
        rows = reader._run(sql.render(f"SELECT {', '.join(listed)} FROM {sql.last}"))
    return [tuple(row[1:]) for row in sorted(rows, key=lambda row: row[0])]
