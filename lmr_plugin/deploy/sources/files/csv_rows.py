"""The rows of a CSV file. Its separator comes from the header, never from the rows."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NoReturn

from ....errors import DataError
from ...statistics.codes import fold
from ..limits import HEADER_LINES, LINE_CHARACTERS
from .decoding import lines_of
from .layout import FileRow, HeaderRow, Line, find_header, is_empty
from .plain_csv import CsvDialect, PlainBlock, as_plain
from .wanted import Wanted

SEPARATORS = ",;\t|"
BLANK_ROW = f'{SEPARATORS}" \xa0\n'
QUOTES = "If quotation marks are ordinary characters here, set `quoted: false` under `source`."


def split(text: Iterable[str], separator: str, quoted: bool | None = None) -> list[str]:
    """The cells of the first row, as far as they can be made out."""
    with suppress(csv.Error):
        return list(next(_reader(text, separator, quoted, strict=False)))
    return []


def _reader(
    text: Iterable[str], separator: str, quoted: bool | None, *, strict: bool, trim: bool = True
) -> Any:
    return csv.reader(
        text,
        delimiter=separator,
        quoting=csv.QUOTE_NONE if quoted is False else csv.QUOTE_MINIMAL,
        skipinitialspace=trim and separator != " ",
        strict=strict,
    )


class Splitter:
    """Splits one block at a time. It takes another from `blocks` only to finish a row."""

    def __init__(
        self,
        blocks: Iterator[str],
        line: int,
        header: HeaderRow,
        separator: str,
        quoted: bool | None,
        *,
        guessed: bool,
    ) -> None:
        self.line = line
        """The number of the next line."""
        self._blocks, self._header = blocks, header
        self._separator, self._quoted = separator, quoted
        self._rivals = SEPARATORS.replace(separator, "") if guessed and header.width > 1 else ""
        """The other separators, which no row may fit if this one was guessed from the first."""
        self._exact = [at for name, at in header.places.items() if name in header.wanted.exact_ids]
        self._pending: deque[str] = deque()
        self._taken: list[str] = []
        self._reader = _reader(self._feed(), separator, quoted, strict=True)

    def skip_header(self) -> None:
        """A name may hold a line break, if it is a wanted name or no row could hide in it."""
        if not (self._pending or self._refill()):
            return
        header, names = self._header, self._split_next()
        broken = [name for name in names if "\n" in name and not header.wanted.found_in([name])]
        if any(header.width == 1 or self._separator in name for name in broken):
            self._check_quotes(names)
        self.line += len(self._taken)

    def to_end_of_block(self, block: str = "") -> Iterator[Line]:
        self._pending += lines_of(block)
        while self._pending:
            yield self._row()

    def to_end_of_file(self) -> Iterator[Line]:
        while self._pending or self._refill():
            yield self._row()

    def _refill(self) -> bool:
        self._pending += lines_of(next(self._blocks, ""))
        return bool(self._pending)

    def _feed(self) -> Iterator[str]:
        while self._pending or self._refill():
            self._taken.append(self._pending.popleft())
            yield self._taken[-1]

    def _row(self) -> Line:
        """The next row. A comment is an empty one, and can only start where a row could."""
        line, wanted = self.line, self._header.wanted
        if wanted.comment and wanted.is_comment(self._pending[0]):
            return self._comment()
        if "#" in self._pending[0]:
            wanted.warn_if_like_comment(self._pending[0], line)
        cells = self._split_next()
        if len(self._taken) > 1:
            self._check_quotes(cells)
        if len(self._taken) > 1 or len(cells) != self._header.width:
            self._check_separator()
        if self._exact:
            self._restore_spaces(cells)
        self.line += len(self._taken)
        return line, cells

    def _comment(self) -> Line:
        """A row that starts like a comment may go on in a quoted cell, whose lines are no rows."""
        reader = _reader(
            [self._pending.popleft(), "\n"], self._separator, self._quoted, strict=False
        )
        next(reader)
        if reader.line_num > 1:
            self._stop(
                "a comment opens a quotation mark and does not close it, so the lines after it "
                f"may be part of a cell. Close the mark, or remove the line. {QUOTES}"
            )
        self.line += 1
        return self.line - 1, []

    def _split_next(self) -> list[str]:
        self._taken = []
        try:
            cells: list[str] = next(self._reader)
            return cells
        except csv.Error:
            pass
        self._stop(
            f"a quotation mark is not closed where its cell ends. Correct the file. {QUOTES}"
        )

    def _restore_spaces(self, cells: list[str]) -> None:
        """Give exact ids back the spaces that were skipped at their start."""
        if self._separator != " " and any(" " in text for text in self._taken):
            reader = _reader(self._taken, self._separator, self._quoted, strict=False, trim=False)
            with suppress(csv.Error):
                written = next(reader)
                for at in self._exact:
                    if at < min(len(cells), len(written)) and written[at].lstrip(" ") == cells[at]:
                        cells[at] = written[at]

    def _check_quotes(self, cells: list[str]) -> None:
        if self._quoted is None and self._swallows_rows(cells):
            self._stop(
                "a quoted cell runs over lines that look like rows. If it is one cell, set "
                f"`quoted: true` under `source`. {QUOTES}"
            )

    def _check_separator(self) -> None:
        if any(len(split(self._taken, mark)) == self._header.width for mark in self._rivals):
            self._stop(
                "the row has another separator than the first. Set `separator` under `source`."
            )

    def _stop(self, problem: str) -> NoReturn:
        """These faults are never skipped, as other people's rows could go with the faulty one."""
        raise DataError(f"{self._header.wanted.title}, line {self.line}: {problem}")

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Whether a row over several lines may be several rows, with stray quotation marks."""
        first, *inner, last = (line[:-1].split(self._separator) for line in self._taken)
        if self._header.shape_fault(cells) or any(map(self._looks_like_row, inner)):
            return True
        # Any cell's last line has the cells that follow it, so this one must have those before too.
        whole = min(len(cells), self._header.width)
        return whole > 1 and min(len(first), len(last)) >= whole and self._looks_like_row(last)

    def _looks_like_row(self, cells: list[str]) -> bool:
        """Whether a line would be read as a row. A short one must not be mere prose."""
        header = self._header
        if is_empty(cells) or header.shape_fault(cells):
            return False
        used = [fold(cells[place]) for place in header.places.values()]
        return (
            len(cells) >= header.width
            or any(cell.isdigit() or cell in header.wanted.codes for cell in used)
            or any(cell[:1].strip() for cell in cells[1:])  # prose has a space after a comma
        )


def read_csv_rows(
    blocks: Iterator[str], wanted: Wanted, separator: str | None, quoted: bool | None
) -> tuple[str, Iterator[FileRow | PlainBlock]]:
    """The file's separator, and its rows in order."""
    csv.field_size_limit(max(csv.field_size_limit(), LINE_CHARACTERS))
    footer: list[str] = []
    if wanted.footer_lines:
        blocks = _without_footer(blocks, wanted, footer)
    top: list[str] = []
    while len(top) <= (wanted.header_line or 0) + HEADER_LINES and (block := next(blocks, "")):
        top += lines_of(block)
    if not (top or footer or wanted.alone):  # a job's part with no rows
        return ",", iter(())
    stated = ""
    if top and (found := re.fullmatch('"?sep=(.)"?[,;\t]*\n', top[0], re.IGNORECASE)):
        stated, top[0] = found[1], "\n"
    guessed = not separator and bool(wanted.header)
    if guessed:
        separator = _first_row_separator(top, wanted, stated)
    candidates = separator or stated or SEPARATORS

    def cells(number: int) -> list[str]:
        lines = top[number - 1 :]
        if wanted.is_comment(lines[0]) and not wanted.header_line:
            return []
        return split(lines, _likeliest(lines, candidates, wanted), quoted)

    # Lines above the header are split one by one, so a stray quotation mark there does no harm.
    numbers = range(wanted.header_line or 1, min(len(top), wanted.header_line or HEADER_LINES) + 1)
    line, names = find_header(((n, cells(n)) for n in numbers), wanted)
    separator = (
        candidates if len(candidates) == 1 else _likeliest(top[line - 1 :], candidates, wanted)
    )
    header = HeaderRow(names, wanted)
    rest = chain(["".join(top[max(line - 1, 0) :])], blocks)
    rows = Splitter(rest, max(line, 1), header, separator, quoted, guessed=guessed)
    if line:
        rows.skip_header()
    header.skip_labels(rows.to_end_of_file())
    return separator, _rows(rows, rest, footer, CsvDialect(header, separator, quoted is not False))


def _rows(
    rows: Splitter, blocks: Iterable[str], footer: Iterable[str], dialect: CsvDialect
) -> Iterator[FileRow | PlainBlock]:
    yield from dialect.header.records(rows.to_end_of_block())
    for block in blocks:
        if plain := as_plain(block, rows.line, dialect):
            rows.line += plain.rows
            yield plain
        else:
            yield from dialect.header.records(rows.to_end_of_block(block))
    dialect.header.check_dropped(
        (split([line], dialect.separator) for line in footer), "footer_lines"
    )


def _without_footer(blocks: Iterable[str], wanted: Wanted, footer: list[str]) -> Iterator[str]:
    """Move `footer_lines` lines to `footer`, back from the last that is not empty or a comment."""
    held = ""
    for block in blocks:
        held += block
        end = len(held)
        while True:
            while end and held[end - 1] in BLANK_ROW:
                end -= 1
            start = held.rfind("\n", 0, end) + 1
            if not (end and wanted.is_comment(held[start : held.find("\n", end)])):
                break
            end = start
        for _ in range(wanted.footer_lines):
            end = held.rfind("\n", 0, max(end, 0))
        if end >= 0:
            yield held[: end + 1]
            held = held[end + 1 :]
    footer += lines_of(held)


def _likeliest(lines: list[str], candidates: str, wanted: Wanted) -> str:
    """The separator that finds most wanted names in a header at the start of `lines`.

    Next it goes by the cells on the first line, and by later ones only if the first name fills that
    line. Otherwise a wrong separator could open a quotation mark, and let the rows decide.
    """

    def score(separator: str) -> tuple[int, int, int]:
        cells, on_first_line = split(lines, separator), len(split(lines[:1], separator))
        return len(wanted.found_in(cells)), on_first_line, len(cells) * (on_first_line == 1)

    return max(candidates, key=score)


def _first_row_separator(top: list[str], wanted: Wanted, stated: str) -> str:
    """With no header to go by: the only separator that gives the first row the listed columns.

    `Splitter` stops at any row that another would fit better, so this row decides for no other.
    A `stated` separator is only a candidate, since here its line could be someone's row.
    """
    width = len(wanted.header or ())
    rows = top[wanted.header_line or 0 :]
    first = next((line for line in rows if line.strip() and not wanted.is_comment(line)), None)
    if first is None or width == 1:
        return ","
    fitting = [mark for mark in set(SEPARATORS + stated) if len(split([first], mark)) == width]
    if len(fitting) != 1:
        raise DataError(
            f"{wanted.title}: the first row does not clearly have the {width} columns listed in "
            "`header`. Check that list, or set `separator` under `source`."
        )
    return fitting[0]
