"""The embedded engine, DuckDB: its connection and its settings."""

from __future__ import annotations

import glob
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ....errors import DataError
from ..sql.statement import Run

LINES_IN_FILE = 2**40
"""A row's place is its line, plus this for each file before its own."""
# This rewrite of ROW_NUMBER takes far more memory than a sort, and runs out where a sort spills.
HEAP_FOR_EACH_PERSON = "top_n_window_elimination"
# Our lists after IN are short, and mostly meet NULL, which a join would hash all the same.
JOIN_FOR_IN = "in_clause"
# Working a table out from a larger one is slower here than totalling each from the rows.
SETS_FROM_SETS = "grouping_sets"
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

        # The first two would otherwise follow the machine's locale.
        run("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET enable_progress_bar = false")
        known = {name for (name,) in run("SELECT name FROM duckdb_optimizers()")}
        slow = known & {HEAP_FOR_EACH_PERSON, JOIN_FOR_IN, SETS_FROM_SETS}
        run(f"SET disabled_optimizers = '{','.join(slow)}'")
        yield run


def text_literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def path_literal(path: Path) -> str:
    """SQL for exactly this path, which DuckDB would otherwise take for a glob."""
    return text_literal(glob.escape(str(path.resolve())))
