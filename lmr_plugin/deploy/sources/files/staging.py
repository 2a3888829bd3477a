"""Loading the columns we need, from files as people save them, into one table of the engine.

Every format but Parquet passes through here. Rows are loaded in order, so that a row's id in the
table leads back to its file and line.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import BinaryIO

from ....errors import DataError
from ..limits import LINE_CHARACTERS
from ..sql.reader import Run
from ..sql.statement import Kind, Table
from ..text import fold
from .decoding import is_valid, western
from .delimited.plain import Plain
from .engine import LINES_IN_FILE, path_literal, text_literal
from .layout import Broken, Edges, Record
from .wanted import Wanted

BATCH_BYTES = 64 * 2**20
NOT_TEXT = Broken("a cell is not valid text in the stated `encoding`.")
STRICTLY = (
    "auto_detect = false, header = false, strict_mode = true, hive_partitioning = false, "
    f"compression = 'none', new_line = '\\n', max_line_size = {8 * LINE_CHARACTERS}, "
    f"buffer_size = {16 * LINE_CHARACTERS}"
)


@contextmanager
def staging(run: Run, scratch: Path, names: Sequence[str], *, guess: bool) -> Iterator[Staging]:
    """Bytes that are not UTF-8 break their row, unless we may `guess` at a code page."""
    cells = "".join(f", t{i} TEXT" for i in range(len(names)))
    run(f"CREATE TABLE staged (line BIGINT, unreadable BOOLEAN{cells})")
    run("SET preserve_insertion_order = true")
    path = scratch / "batch.csv"
    path.touch(0o600)
    with path.open("wb") as batch:
        staged = Staging(run, batch, names, guess)
        yield staged
        staged.flush()
    path.unlink()
    run("SET preserve_insertion_order = false")


class Staging:
    """Rows wait in a batch: a CSV file either of our records, or of plain blocks as they came.

    The rows of a plain batch all get the `line` of its first.
    """

    def __init__(self, run: Run, batch: BinaryIO, names: Sequence[str], guess: bool) -> None:
        self._run, self._batch, self._names, self._guess = run, batch, names, guess
        self._text = io.TextIOWrapper(batch, "utf-8", newline="")
        self._write = csv.writer(self._text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow
        self._plain: Plain | None = None
        self._rows = 0
        self._files: list[tuple[str, Edges]] = []
        self._broken: Broken | None = None

    def add(self, rows: Iterable[Record | Plain], wanted: Wanted) -> None:
        """Add one file."""
        start, edges = len(self._files) * LINES_IN_FILE, Edges()
        self._files.append((wanted.title, edges))
        for row in rows:
            if isinstance(row, Plain):
                edges.see(row.line, row.rows)
                self._add_plain(row)
            else:
                edges.see(row[0])
                if self._plain:
                    self.flush()
                self._add_record(start, *row, wanted)
        if self._plain:
            self.flush()

    def flush(self) -> None:
        self._text.flush()
        if self._rows:
            path = path_literal(Path(self._batch.name))
            select = self._select_plain(path, self._plain) if self._plain else self._select(path)
            ((loaded,),) = self._run(f"INSERT INTO staged {select}")
            if loaded != self._rows:
                raise DataError(
                    f"DuckDB found {loaded:,} of {self._rows:,} rows in a working copy."
                )
        self._text.seek(0)
        self._text.truncate()
        self._plain, self._rows = None, 0

    def table(self, title: str, ids: Collection[str], word: str, *, advise: bool) -> Table:
        """Messages count in the `word` line or row, and may `advise` on labels and footers."""
        columns: dict[str, tuple[str, Kind]] = {}
        values = ["rowid AS place", "unreadable"]
        for i, name in enumerate(self._names):
            numbered = name in ids and self._are_integers(f"t{i}")
            columns[name] = f"t{i}", "integer" if numbered else "text"
            values.append(f"CAST(t{i} AS {'BIGINT' if numbered else 'TEXT'}) AS t{i}")
        self._run(f"CREATE OR REPLACE VIEW staged_rows AS SELECT {', '.join(values)} FROM staged")

        @cache
        def find(place: int) -> tuple[str, Edges, int]:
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

    def _are_integers(self, column: str) -> bool:
        """Whether every cell is an integer in its one plain spelling, or empty.

        As ids, such texts and their integers tell the same people apart, and integers sort faster.
        """
        spelled = f"CAST(TRY_CAST({column} AS BIGINT) AS TEXT)"
        return not self._run(
            f"SELECT 1 FROM staged WHERE {spelled} IS DISTINCT FROM {column} LIMIT 1"
        )

    def _add_plain(self, block: Plain) -> None:
        if not self._plain or self._batch.tell() > BATCH_BYTES:
            self.flush()
            self._plain = block
        self._batch.write(block.data)
        self._rows += block.rows

    def _add_record(
        self, start: int, line: int, cells: Sequence[str] | Broken, wanted: Wanted
    ) -> None:
        if not isinstance(cells, Broken) and not is_valid("".join(cells)):
            cells = _guessed(cells, line, wanted) if self._guess else NOT_TEXT
        if isinstance(cells, Broken):
            self._broken = self._broken or cells  # only the first is ever reported
            self._write((start + line, 1, *[""] * len(self._names)))
        else:
            self._write((start + line, 0, *cells))
        self._rows += 1

    def _select(self, path: str) -> str:
        # A cell may hold line breaks, which could mislead a reader that starts in mid-file.
        form = "delim = ',', quote = '\"', escape = '\"', parallel = false"
        return f"FROM {_read_csv(path, len(self._names) + 2, form)}"

    def _select_plain(self, path: str, first: Plain) -> str:
        header, quote = first.grammar.header, '"' * first.grammar.quoted
        form = f"delim = '{first.grammar.separator}', quote = '{quote}', escape = '{quote}'"
        cells = [
            f"c{header.places[name]}"
            if name in header.places
            else f"NULLIF({text_literal(header.wanted.folders[name])}, '')"
            for name in self._names
        ]
        line = (len(self._files) - 1) * LINES_IN_FILE + first.line
        rows = _read_csv(path, header.width, form)
        return f"SELECT {', '.join([str(line), 'FALSE', *cells])} FROM {rows}"


def _read_csv(path: str, width: int, form: str) -> str:
    columns = ", ".join(f"c{i}: 'TEXT'" for i in range(width))
    return f"read_csv({path}, {STRICTLY}, {form}, columns = {{{columns}}})"


def _guessed(cells: Sequence[str], line: int, wanted: Wanted) -> list[str]:
    """The code page is unknown, but a declared key that comes out right confirms a guess."""
    for name, cell in zip(wanted.names, cells, strict=True):
        if not is_valid(cell) and fold(western(cell)) not in wanted.codes:
            raise DataError(
                f"{wanted.title}, line {line}: a cell of column {name!r} is not UTF-8. Set "
                "`encoding` under `source`, for example to cp1252 for Western European Windows."
            )
    return [western(cell) for cell in cells]
