"""The embedded engine, DuckDB: its connection and its Parquet tables."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import sqlglot
from sqlglot import exp

from ....errors import DataError
from ..limits import LINE_CHARACTERS
from ..sql.dialects import DUCKDB_KINDS
from ..sql.reader import Run
from ..sql.schema import typed_columns
from ..sql.statement import Kind, Table
from .staging import LINES_IN_FILE

# This rewrite of ROW_NUMBER takes far more memory than a sort, and runs out where a sort spills.
HEAP_FOR_EACH_PERSON = "top_n_window_elimination"
ADVICE = {
    "OutOfMemoryException": "Raise `memory` under `source`, or free space in the temporary folder.",
    "IOException": "Check that the files are readable, and that the temporary folder has space.",
}


@contextmanager
def connect(scratch: Path, memory: str | None, title: str) -> Iterator[Run]:
    """A database in memory that downloads nothing, and spills only into `scratch`."""
    import duckdb

    settings: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "temp_directory": str(scratch / "spill"),
        "preserve_insertion_order": False,
    }
    if memory:
        settings["memory_limit"] = memory
    # On the main thread, DuckDB may let its workers finish a whole scan before it heeds Ctrl-C.
    with duckdb.connect(config=settings) as database, ThreadPoolExecutor(1) as thread:

        def run(sql: str) -> list[tuple[Any, ...]]:
            query = thread.submit(lambda: database.execute(sql).fetchall())
            try:
                return query.result()
            except (duckdb.Error, UnicodeError) as error:
                cause = type(error).__name__
            finally:
                while not query.done():
                    database.interrupt()
                    wait([query], timeout=0.1)
            advice = ADVICE.get(cause, "Check that no file is damaged, or of another format.")
            raise DataError(f"DuckDB could not read {title} ({cause}). {advice}")

        run("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
        if (HEAP_FOR_EACH_PERSON,) in run("SELECT name FROM duckdb_optimizers()"):
            run(f"SET disabled_optimizers = '{HEAP_FOR_EACH_PERSON}'")
        yield run


def staged_table(
    run: Run, staged: Path, names: Sequence[str], title: str, files: Sequence[str], broken: str
) -> Table:
    """Load what `staging.copy` wrote from `files`."""
    columns: dict[str, tuple[str, Kind]] = {name: (f"t{i}", "text") for i, name in enumerate(names)}
    types = "".join(f", {stored}: 'TEXT'" for stored, _ in columns.values())
    run(
        f"CREATE TABLE staged AS FROM read_csv({_literal(staged)}, auto_detect = false, "
        "header = false, delim = ',', quote = '\"', escape = '\"', new_line = '\\r\\n', "
        f"max_line_size = {8 * LINE_CHARACTERS}, buffer_size = {16 * LINE_CHARACTERS}, "
        f"columns = {{line: 'BIGINT', unreadable: 'BOOLEAN'{types}}})"
    )
    locate = partial(_locate, files, "line")
    return Table(exp.table_("staged"), columns, title, "line", locate, ("unreadable", broken))


def parquet_table(run: Run, files: Mapping[Path, str], names: Sequence[str], title: str) -> Table:
    """`files` maps paths to their titles. They must agree on the columns in `names`."""
    columns = [_columns(run, path, names, file) for path, file in files.items()]
    titles = list(files.values())
    for name in names:
        for file, found in zip(titles, columns, strict=True):
            if found[name] != columns[0][name]:
                raise DataError(
                    f"Column {name!r} has one spelling or type in {titles[0]} and another in "
                    f"{file}. Write all the files with the same schema."
                )
    scan = sqlglot.parse_one(_scan(list(files)), dialect="duckdb")
    place = f"CAST(file_index AS BIGINT) * {LINES_IN_FILE} + file_row_number + 1"
    return Table(exp.Table(this=scan), columns[0], title, place, partial(_locate, titles, "row"))


def _locate(files: Sequence[str], word: str, place: int) -> str:
    file, line = divmod(place, LINES_IN_FILE)
    return f"{files[file]}, {word} {line}"


def _literal(path: Path) -> str:
    """SQL for exactly this path, which DuckDB would otherwise take for a glob."""
    return exp.Literal.string(glob.escape(str(path))).sql("duckdb")


def _scan(paths: Sequence[Path]) -> str:
    return (
        f"read_parquet([{', '.join(map(_literal, paths))}], "
        "union_by_name = true, binary_as_string = true, hive_types_autocast = false)"
    )


def _columns(run: Run, path: Path, names: Sequence[str], title: str) -> dict[str, tuple[str, Kind]]:
    described = run(f"DESCRIBE SELECT * FROM {_scan([path])}")
    stored = {name for (name,) in run(f"SELECT name FROM parquet_schema({_literal(path)})")}
    # DuckDB renames a second `age` to `age_1`, which would hide the duplicate.
    header = [name if name in stored else re.sub(r"_\d+$", "", name) for name, *_ in described]
    types = [column[1] for column in described]
    return typed_columns(list(zip(header, types, strict=True)), DUCKDB_KINDS, names, title)
