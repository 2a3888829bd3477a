"""Whatever one more person's cells hold, and wherever they lie, no other row is read differently.

Everyone else is within the bounds, so nothing of theirs is dropped at random, and the aggregates
with and without that person may differ by the sensitivity and no more.
"""

import csv
import io
import json
import math
import random
import uuid

import numpy as np
import pytest
from support.sources import COST, YEAR, ask, parquet, workbook, write_files

from lmr_plugin.deploy.sources.duckdb import FileSource
from lmr_plugin.deploy.sources.postgres import PostgresSource
from lmr_plugin.deploy.sources.spark import SparkSource
from lmr_plugin.deploy.statistics.aggregation import as_numbers, sensitivity
from lmr_plugin.deploy.statistics.columns import Private, Values
from lmr_plugin.deploy.statistics.query import Query, Unit

ZIP = Values("zip", ("02134", "1.50"), numeric=False, quoted=frozenset({"02134", "1.50"}))
UNIT = Unit("id", max_rows=2)
QUERIES = {
    Query("sum", (ZIP,), COST, UNIT): "l1",
    Query("count", (YEAR,), unit=UNIT): "l1",
    Query("people", (Private("zip"),), unit=UNIT): "keyed",
}
OPTIONS = {"on_invalid": "skip", "decimal": ".", "date_order": "dmy"}
NAMES = ["id", "zip", "day", "cost"]
SPELLINGS = ["7", "007", "7.0", " 7", "７"]
TEXTS = [
    *("02134", "1.50", "2134", "unknown", "2026-03-04", "04/03/2026", "2026-02-30", "1,5", "1e999"),
    *(
        "",
        "NaN",
        "-inf",
        "NULL",
        "id",
        "a\nb",
        '"',
        "'",
        "\\",
        ",",
        ";",
        "%2F",
        "é",
        "${x}",
        "1" * 50,
    ),
]
DOUBLES = [math.nan, math.inf, -math.inf, -0.0, 1e308, 5e-324, 10.0, 3.5, None]


def others(typed):
    costs = [1.0, math.nan] if typed else ["1", "2.5"]
    return [[str(100 + i), ZIP.keys[i // 20], "2026-03-04", costs[i % 2]] for i in range(40)]


def newcomer(rng, typed):
    def cell(usual, odd):
        return rng.choice(odd) if rng.random() < 0.5 else usual

    cost = (10.0, DOUBLES) if typed else ("10", TEXTS)
    return [
        [rng.choice(SPELLINGS), cell("02134", TEXTS), cell("2026-03-04", TEXTS), cell(*cost)]
        for _ in range(8)
    ]


def encoded(form, names, rows):
    if form == "parquet":
        columns = {name: [row[i] for row in rows] for i, name in enumerate(names)}
        return parquet(**columns)
    if form == "xlsx":
        return workbook(a=[names, *rows])
    if form == "jsonl":
        return "\n".join(json.dumps(dict(zip(names, row, strict=True))) for row in rows)
    csv.writer(text := io.StringIO()).writerows([names, *rows])
    return text.getvalue()


def in_files(folder, form, place, rows, added):
    """Store `added` among `rows`, or in a file or partitions of its own."""
    if place == "partition":
        files = {}
        for owner, (person, code, *rest) in [(0, r) for r in rows] + [(1, r) for r in added]:
            escaped = "".join(c if c.isalnum() or c == "." else f"%{ord(c):02X}" for c in code)
            name = f"zip={escaped or '__HIVE_DEFAULT_PARTITION__'}/{owner}"
            files.setdefault(name, []).append([person, *rest])
    else:
        files = {"a": added, "b": rows} if place == "file" else {"a": added[:4] + rows + added[4:]}
    names = [name for name in NAMES if name != "zip" or place != "partition"]
    contents = {f"{n}.{form}": encoded(form, names, held) for n, held in files.items() if held}
    write_files(folder, contents)


def in_postgres(server, typed, rows):
    url, connection = server
    name = f"t{uuid.uuid4().hex}"
    connection.execute(
        f"CREATE TABLE {name} (id TEXT, zip TEXT, day TEXT, cost {'FLOAT8' if typed else 'TEXT'}) "
        f"PARTITION BY LIST (zip); CREATE TABLE {name}_own PARTITION OF {name} DEFAULT; "
        f"CREATE TABLE {name}_usual PARTITION OF {name} FOR VALUES IN {ZIP.keys}"
    )
    connection.cursor().executemany(f"INSERT INTO {name} VALUES (%s, %s, %s, %s)", rows)
    (schema,) = connection.execute("SELECT current_schema()").fetchone()
    return PostgresSource(url=url, table=f"{schema}.{name}", **OPTIONS)


def movements(before, after):
    """How far each aggregate moved, as a part of its sensitivity."""
    for (query, form), old, new in zip(QUERIES.items(), before, after, strict=True):
        if form == "keyed":
            moved = sum(abs(new.get(key, 0) - old.get(key, 0)) for key in {*old, *new})
            yield moved / sensitivity(query, form)[1]
        else:
            yield np.abs(new - old).sum() / sensitivity(query, form)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("store", "form", "place", "typed", "trials"),
    [
        ("duckdb", "parquet", "among", True, 3),
        ("duckdb", "parquet", "file", True, 2),
        ("duckdb", "parquet", "partition", False, 2),
        ("duckdb", "csv", "among", False, 3),
        ("duckdb", "csv", "partition", False, 1),
        ("duckdb", "jsonl", "among", False, 1),
        ("duckdb", "xlsx", "file", False, 1),
        ("postgres", None, "partition", True, 5),
        ("postgres", None, "partition", False, 5),
        ("spark", "parquet", "among", True, 1),
        ("spark", "parquet", "file", True, 1),
        ("spark", "parquet", "partition", False, 2),
    ],
)
def test_no_aggregate_moves_by_more_than_its_sensitivity(
    request, tmp_path, store, form, place, typed, trials
):
    server = request.getfixturevalue(store) if store != "duckdb" else None

    def aggregates(added):
        folder = tmp_path / uuid.uuid4().hex
        if store == "postgres":
            source = in_postgres(server, typed, others(typed) + added)
        else:
            in_files(folder / "out", form, place, others(typed), added)
            files = FileSource(path="out/**/*", **OPTIONS)
            source = SparkSource(path="out", **OPTIONS) if store == "spark" else files
        with source.open(folder, list(QUERIES)) as reader:
            return [as_numbers(q, shape, reader.aggregate(q)) for q, shape in QUERIES.items()]

    rng, before = random.Random(f"{store} {form} {place}"), aggregates([])
    moved = [m for _ in range(trials) for m in movements(before, aggregates(newcomer(rng, typed)))]
    assert max(moved) == 1  # no further, and far enough that a smaller bound would fail


@pytest.mark.parametrize("store", ["duckdb", "spark"])
@pytest.mark.parametrize("width", ["float32", "float64"])
def test_nan_is_no_value_and_no_person_whatever_the_files_statistics_say(
    request, tmp_path, store, width
):
    column = np.array([1, math.nan] * 50, width)
    write_files(tmp_path, {"a.parquet": parquet(cost=column, id=column)})
    source = FileSource(path="a.parquet")
    if store == "spark":
        request.getfixturevalue("spark")
        source = SparkSource(path="a.parquet")
    assert ask(source, tmp_path, Query("sum", of=COST)) == {(): (50, 50)}
    assert ask(source, tmp_path, Query("people", unit=UNIT)) == {(): 1}
