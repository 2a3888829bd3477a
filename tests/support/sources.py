"""Short ways to ask a source a question, and to store rows in each engine."""

import datetime as dt
import io
import json
import uuid
import zipfile
from decimal import Decimal

import duckdb
import openpyxl
import pyarrow.parquet

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.postgres import PostgresSource
from lmr_plugin.deploy.sources.spark import SparkSource
from lmr_plugin.deploy.statistics.columns import Bounds, Dates, Private, Values
from lmr_plugin.deploy.statistics.query import Query

COST = Bounds("cost", Decimal(0), Decimal(10))
REGION = Values("region", ("a", "b"), numeric=False)
YEAR = Dates("day", dt.date(2026, 1, 1), dt.date(2026, 12, 31), "day")
BY_REGION = Query("count", (REGION,))


def cells(aggregate, query):
    """Labels to counts, or to (count, sum). A single key is not wrapped in a tuple."""
    found = {}
    for i, count in enumerate(aggregate.count.tolist()):
        labels = tuple(
            keys[i] if isinstance(key, Private) else key.label(int(keys[i]))
            for key, keys in zip(query.by, aggregate.keys, strict=True)
        )
        value = count
        if query.of:
            value = count, Decimal(aggregate.total[i]).scaleb(-query.of.digits)
        found[labels[0] if len(labels) == 1 else labels] = value
    assert len(found) == len(aggregate.count)
    return found


def ask(source, folder, query):
    with source.open(folder, [query]) as reader:
        return cells(reader.aggregate(query), query)


def assert_silent_about(error, secret):
    """Neither the error nor any that a traceback or debugger could reach holds `secret`."""
    while error:
        assert secret.lower() not in repr(error).lower()
        error = error.__cause__ or error.__context__


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def write_parquet(path, columns):
    """`columns` maps a name to a list of texts, or to an SQL type and such a list."""
    typed = _typed(columns)
    selected = ", ".join(
        f"CAST(UNNEST(?::JSON::TEXT[]) AS {t}) AS {quoted(n)}" for n, t, _ in typed
    )
    with duckdb.connect() as database:
        database.execute(
            f"CREATE TABLE t AS SELECT {selected}", [json.dumps(v) for _, _, v in typed]
        )
        database.table("t").write_parquet(str(path))


def _typed(columns):
    return [
        (name, *(column if isinstance(column, tuple) else ("TEXT", column)))
        for name, column in columns.items()
    ]


class Engine:
    """Stores columns where one engine can read them."""

    def __init__(self, name, folder, postgres=None):
        self.name, self.folder, self.postgres = name, folder, postgres

    def source(self, columns, **options):
        name = f"t{uuid.uuid4().hex}"
        if self.name == "postgres":
            url, connection = self.postgres
            typed = _typed(columns)
            selected = ", ".join(
                f"CAST(UNNEST(%s::TEXT[]) AS {t}) AS {quoted(n)}" for n, t, _ in typed
            )
            values = [v for _, _, v in typed]
            connection.execute(f"CREATE TABLE {name} AS SELECT {selected}", values)
            (schema,) = connection.execute("SELECT current_schema()").fetchone()
            return PostgresSource(url=url, table=f"{schema}.{name}", **options)
        write_parquet(self.folder / f"{name}.parquet", columns)
        if self.name == "spark":
            return SparkSource(path=f"{name}.parquet", master="local[1]", **options)
        return FileSource(path=f"{name}.parquet", **options)

    def ask(self, query, columns, **options):
        return ask(self.source(columns, **options), self.folder, query)

    def open(self, queries, columns, **options):
        return self.source(columns, **options).open(self.folder, queries)


def parquet(**columns):
    """The bytes that pyarrow writes, whose statistics differ from DuckDB's."""
    content = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), content)
    return content.getvalue()


def workbook(edit=None, **sheets):
    """The bytes of a workbook. `edit` is given its last sheet."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    book.save(content)
    return content.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def integers(values):
    """A column of whole numbers, as `Engine` takes it."""
    return "INT", [None if value is None else str(value) for value in values]
