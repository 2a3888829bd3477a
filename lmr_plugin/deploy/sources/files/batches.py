"""Handing rows to the engine in batches of CSV, which it loads while the next is being written."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from pathlib import Path

from ....errors import DataError
from ..limits import LINE_CHARACTERS
from ..sql.statement import Run
from .engine import path_literal

BATCH_BYTES = 30 * LINE_CHARACTERS  # a buffer for each of two threads
BATCH_RECORDS = 200_000
STRICTLY = (
    "auto_detect = false, header = false, strict_mode = true, hive_partitioning = false, "
    f"compression = 'none', new_line = '\\n', max_line_size = {8 * LINE_CHARACTERS}, "
    f"buffer_size = {16 * LINE_CHARACTERS}"
)


class Batches:
    """Adds to the table `staged`, in order. A batch holds either records or plain blocks."""

    def __init__(self, run: Run, scratch: Path, loader: Executor) -> None:
        self._run, self._scratch, self._loader = run, scratch, loader
        self._loading: Future[None] | None = None
        self._select: Callable[[Path], str] | None = None
        self._number = self._rows = self._width = 0
        self._open()

    def add_record(self, cells: Sequence[object]) -> None:
        if self._select or self._rows >= BATCH_RECORDS:
            self.flush()
        self._write(cells)
        self._rows, self._width = self._rows + 1, len(cells)

    def add_block(self, data: bytes, rows: int, select: Callable[[Path], str]) -> None:
        """The `select` of a batch's first block reads the whole batch."""
        if not self._select or self._file.tell() > BATCH_BYTES:
            self.flush()
            self._select = select
        self._file.write(data)
        self._rows += rows

    def end_blocks(self) -> None:
        if self._select:
            self.flush()

    def flush(self) -> None:
        if not self._rows:
            return
        self._text.close()
        # A record's cell may hold line breaks, which could mislead a reader that starts mid-file.
        form = "delim = ',', quote = '\"', escape = '\"', parallel = false"
        path, select = self._path, self._select
        sql = select(path) if select else f"FROM {read_csv(path, self._width, form)}"
        self.wait()
        self._loading = self._loader.submit(self._load, path, sql, self._rows)
        self._open()

    def wait(self) -> None:
        if self._loading:
            self._loading.result()

    def close(self) -> None:
        self._text.close()
        self._path.unlink()

    def _open(self) -> None:
        self._number += 1
        self._path = self._scratch / f"batch-{self._number}.csv"
        self._path.touch(0o600)
        self._file = self._path.open("wb")
        self._text = io.TextIOWrapper(self._file, "utf-8", newline="")
        self._write = csv.writer(self._text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow
        self._select, self._rows = None, 0

    def _load(self, path: Path, select: str, rows: int) -> None:
        ((loaded,),) = self._run(f"INSERT INTO staged {select}")
        if loaded != rows:
            raise DataError(f"DuckDB found {loaded:,} of {rows:,} rows in a working copy.")
        path.unlink()


def read_csv(path: Path, width: int, form: str) -> str:
    columns = ", ".join(f"c{i}: 'TEXT'" for i in range(width))
    return f"read_csv({path_literal(path)}, {STRICTLY}, {form}, columns = {{{columns}}})"
