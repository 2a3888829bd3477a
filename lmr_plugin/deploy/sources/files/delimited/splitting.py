"""Splitting delimited text into rows and cells, with a stop where one row could disturb others."""

from __future__ import annotations

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from .....errors import DataError
from ....statistics.codes import fold
from ..decoding import lines_of
from ..layout import HeaderRow, Line, is_empty

SEPARATORS = ",;\t|"
QUOTES = "If quotation marks are ordinary characters here, set `quoted: false` under `source`."


def split(text: Iterable[str], separator: str, quoted: bool | None = None) -> list[str]:
    """The cells of the first row, as far as they can be made out."""
    with suppress(csv.Error):
        return list(next(_reader(text, separator, quoted, strict=False)))
    return []


def _reader(text: Iterable[str], separator: str, quoted: bool | None, strict: bool) -> Any:
    return csv.reader(
        text,
        delimiter=separator,
        quoting=csv.QUOTE_NONE if quoted is False else csv.QUOTE_MINIMAL,
        skipinitialspace=separator != " ",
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
        self._pending: deque[str] = deque()
        self._taken: list[str] = []
        self._reader = _reader(self._feed(), separator, quoted, strict=True)

    def skip_header(self) -> None:
        self._rivals, rivals = "", self._rivals
        next(self.to_end_of_file(), None)
        self._rivals = rivals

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
        line, self._taken = self.line, []
        try:
            cells = next(self._reader)
        except csv.Error:
            cells = None
        if cells is None or len(self._taken) > 1 or len(cells) != self._header.width:
            self._check(cells)
        self.line += len(self._taken)
        return line, cells

    def _check(self, cells: list[str] | None) -> None:
        """These faults always stop. To skip the row could be to skip other people's rows too."""
        if cells is None:
            problem = "a quotation mark is not closed where its cell ends. Correct the file. "
            problem += QUOTES
        elif len(self._taken) > 1 and self._quoted is None and self._swallows_rows(cells):
            problem = "a quoted cell runs over lines that look like rows. If it is one cell, set "
            problem += f"`quoted: true` under `source`. {QUOTES}"
        elif any(len(split(self._taken, mark)) == self._header.width for mark in self._rivals):
            problem = (
                "the row has another separator than the first. Set `separator` under `source`."
            )
        else:
            return
        raise DataError(f"{self._header.wanted.title}, line {self.line}: {problem}")

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Whether a row over several lines may be several rows, with stray quotation marks."""
        first, *inner, last = (line[:-1].split(self._separator) for line in self._taken)
        if self._header.misfit(cells) or any(map(self._looks_like_row, inner)):
            return True
        # Any cell's last line has the cells that follow it, so this one must have those before too.
        whole = min(len(cells), self._header.width)
        return whole > 1 and min(len(first), len(last)) >= whole and self._looks_like_row(last)

    def _looks_like_row(self, cells: list[str]) -> bool:
        """Whether a line would be read as a row. A short one must not be mere prose."""
        header = self._header
        if is_empty(cells) or header.misfit(cells):
            return False
        used = [fold(cells[place]) for place in header.places.values()]
        return (
            len(cells) >= header.width
            or any(cell.isdigit() or cell in header.wanted.codes for cell in used)
            or any(cell[:1].strip() for cell in cells[1:])  # prose has a space after a comma
        )
