"""Loading the columns we need, from files as people save them, into one table of the engine.

Every format but Parquet passes through here. Rows are loaded in order, so that a row's id in the
table leads back to its file and line.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path

from ....errors import DataError
from ...statistics.codes import fold
from ..limits import LINE_CHARACTERS
from ..sql.schema import Kind
from ..sql.statement import Run, Table
from .decoding import cp1252_if_invalid, is_utf8
from .engine import LINES_IN_FILE, path_literal, text_literal
from .layout import BrokenRow, FileRow, RowExtent
from .plain_csv import PlainBlock
from .wanted import Wanted

NOT_TEXT = BrokenRow("a cell is not valid text in the stated `encoding`.")


@contextmanager
def staging(run: Run, scratch: Path, names: Sequence[str], *, guess: bool) -> Iterator[Staging]:
    """Bytes that are not UTF-8 break their row, unless we may `guess` at a code page."""
    cells = "".join(f", t{i} TEXT" for i in range(len(names)))
    run(f"CREATE TABLE staged (line BIGINT, unreadable BOOLEAN{cells})")
    run("SET preserve_insertion_order = true")
    with ThreadPoolExecutor(1) as loader, closing(Batches(run, scratch, loader)) as batches:
        yield Staging(run, batches, names, guess)
        batches.flush()
        batches.wait()
    run("SET preserve_insertion_order = false")


class Staging:
    """The table `staged`. The rows of a batch of plain blocks all get the `line` of its first."""

    def __init__(self, run: Run, batches: Batches, names: Sequence[str], guess: bool) -> None:
        self._run, self._batches, self._names, self._guess = run, batches, names, guess
        self._files: list[tuple[str, RowExtent]] = []
        self._broken: BrokenRow | None = None

    def add(self, rows: Iterable[FileRow | PlainBlock], wanted: Wanted) -> None:
        """Add one file."""
        start, edges = len(self._files) * LINES_IN_FILE, RowExtent()
        self._files.append((wanted.title, edges))
        for row in rows:
            if isinstance(row, PlainBlock):
                edges.see(row.line, row.rows)
                self._batches.add_block(row.data, row.rows, partial(_select, row, start))
            else:
                edges.see(row[0])
                self._add_record(start, *row, wanted)
        self._batches.end_blocks()

    def table(self, title: str, word: str, *, advise: bool) -> Table:
        """Every column is text. Messages count in the `word` line or row.

        With `advise`, one about a row at either end of a file suggests labels or a footer.
        """
        columns: dict[str, tuple[str, Kind]] = {
            name: (f"t{i}", "text") for i, name in enumerate(self._names)
        }
        self._run("CREATE OR REPLACE VIEW staged_rows AS SELECT rowid AS place, * FROM staged")

        @cache
        def find(place: int) -> tuple[str, RowExtent, int]:
            ((line,),) = self._run(
                f"SELECT MIN(line) + COUNT(*) - 1 FROM staged WHERE rowid <= {place} "
                f"AND line = (SELECT line FROM staged WHERE rowid = {place})"
            )
            return *self._files[line // LINES_IN_FILE], line % LINES_IN_FILE

        return Table(
            "staged_rows",
            columns,
            title,
            "place",
            locate=lambda place: f"{find(place)[0]}, {word} {find(place)[2]}",
            broken=("unreadable", self._broken.reason) if self._broken else None,
            advise=(lambda place: find(place)[1].advice(find(place)[2])) if advise else None,
        )

    def _add_record(
        self, start: int, line: int, cells: Sequence[str] | BrokenRow, wanted: Wanted
    ) -> None:
        if not isinstance(cells, BrokenRow) and not is_utf8("".join(cells)):
            cells = _as_cp1252(cells, line, wanted) if self._guess else NOT_TEXT
        if isinstance(cells, BrokenRow):
            self._broken = self._broken or cells  # only the first is ever reported
            self._batches.add_record((start + line, 1, *[""] * len(self._names)))
        else:
            self._batches.add_record((start + line, 0, *cells))


def _select(first: PlainBlock, start: int, path: Path) -> str:
    """SQL for the rows of the batch that begins with the block `first`."""
    header, quote = first.dialect.header, '"' * first.dialect.quoted
    form = f"delim = '{first.dialect.separator}', quote = '{quote}', escape = '{quote}'"
    cells = [
        f"c{header.places[name]}"
        if name in header.places
        else f"NULLIF({text_literal(header.wanted.folders[name])}, '')"
        for name in header.wanted.names
    ]
    values = ", ".join([str(start + first.line), "FALSE", *cells])
    return f"SELECT {values} FROM {_read_csv(path, header.width, form)}"


def _as_cp1252(cells: Sequence[str], line: int, wanted: Wanted) -> list[str]:
    """The code page is unknown, but a declared key that comes out right confirms a guess."""
    for name, cell in zip(wanted.names, cells, strict=True):
        if not is_utf8(cell) and fold(cp1252_if_invalid(cell)) not in wanted.codes:
            raise DataError(
                f"{wanted.title}, line {line}: a cell of column {name!r} is not UTF-8. Set "
                "`encoding` under `source`, for example to cp1252 for Western European Windows."
            )
    return [cp1252_if_invalid(cell) for cell in cells]


BATCH_BYTES = 30 * LINE_CHARACTERS  # a buffer for each of two threads
BATCH_RECORDS = 200_000
STRICTLY = (
    "auto_detect = false, header = false, strict_mode = true, hive_partitioning = false, "
    f"compression = 'none', new_line = '\\n', max_line_size = {8 * LINE_CHARACTERS}, "
    f"buffer_size = {16 * LINE_CHARACTERS}"
)


class Batches:
    """Adds to the table `staged` in order, through CSV files that load while the next is written.

    A batch holds either records or plain blocks.
    """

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
        sql = select(path) if select else f"FROM {_read_csv(path, self._width, form)}"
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


def _read_csv(path: Path, width: int, form: str) -> str:
    columns = ", ".join(f"c{i}: 'TEXT'" for i in range(width))
    return f"read_csv({path_literal(path)}, {STRICTLY}, {form}, columns = {{{columns}}})"
