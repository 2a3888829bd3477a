"""Loading the columns we need, from files as people save them, into one table of the engine.

Every format but Parquet passes through here. Rows are loaded in order, so that a row's id in the
table leads back to its file and line.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path

from ....errors import DataError
from ...statistics.codes import fold
from ..sql.schema import Kind
from ..sql.statement import Run, Table
from .batches import Batches, read_csv
from .decoding import is_valid, western
from .delimited.plain import Plain
from .engine import LINES_IN_FILE, text_literal
from .layout import Broken, Edges, FileRow
from .wanted import Wanted

NOT_TEXT = Broken("a cell is not valid text in the stated `encoding`.")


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
        self._files: list[tuple[str, Edges]] = []
        self._broken: Broken | None = None

    def add(self, rows: Iterable[FileRow | Plain], wanted: Wanted) -> None:
        """Add one file."""
        start, edges = len(self._files) * LINES_IN_FILE, Edges()
        self._files.append((wanted.title, edges))
        for row in rows:
            if isinstance(row, Plain):
                edges.see(row.line, row.rows)
                self._batches.add_block(row.data, row.rows, partial(_select, row, start))
            else:
                edges.see(row[0])
                self._add_record(start, *row, wanted)
        self._batches.end_blocks()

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

    def _add_record(
        self, start: int, line: int, cells: Sequence[str] | Broken, wanted: Wanted
    ) -> None:
        if not isinstance(cells, Broken) and not is_valid("".join(cells)):
            cells = _guessed(cells, line, wanted) if self._guess else NOT_TEXT
        if isinstance(cells, Broken):
            self._broken = self._broken or cells  # only the first is ever reported
            self._batches.add_record((start + line, 1, *[""] * len(self._names)))
        else:
            self._batches.add_record((start + line, 0, *cells))


def _select(first: Plain, start: int, path: Path) -> str:
    """SQL for the rows of the batch that begins with the block `first`."""
    header, quote = first.grammar.header, '"' * first.grammar.quoted
    form = f"delim = '{first.grammar.separator}', quote = '{quote}', escape = '{quote}'"
    cells = [
        f"c{header.places[name]}"
        if name in header.places
        else f"NULLIF({text_literal(header.wanted.folders[name])}, '')"
        for name in header.wanted.names
    ]
    values = ", ".join([str(start + first.line), "FALSE", *cells])
    return f"SELECT {values} FROM {read_csv(path, header.width, form)}"


def _guessed(cells: Sequence[str], line: int, wanted: Wanted) -> list[str]:
    """The code page is unknown, but a declared key that comes out right confirms a guess."""
    for name, cell in zip(wanted.names, cells, strict=True):
        if not is_valid(cell) and fold(western(cell)) not in wanted.codes:
            raise DataError(
                f"{wanted.title}, line {line}: a cell of column {name!r} is not UTF-8. Set "
                "`encoding` under `source`, for example to cp1252 for Western European Windows."
            )
    return [western(cell) for cell in cells]
