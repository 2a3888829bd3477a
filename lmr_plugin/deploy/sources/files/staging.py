"""Copying the columns we need from files as people save them into one clean file.

Text files and workbooks all pass through here, so there is one reading of headers, empty rows and
encodings, and every row keeps the number of its line.
"""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import TextIO

from ....errors import DataError
from ...statistics.columns import Values
from ...statistics.query import Query
from ..limits import HEADER_LINES
from ..sql.rows import column_names
from ..text import fold, positions

Line = tuple[int, list[str]]
"""A line's number, and its cells."""
Record = tuple[int, Sequence[str] | None]
"""A line's number, and the wanted cells; None if the row as a whole is unreadable."""

LINES_IN_FILE = 2**40


@dataclass(frozen=True)
class Wanted:
    """What the queries want of a file, and what the configuration says of its header."""

    queries: Sequence[Query]
    header: Sequence[str] | None
    header_line: int | None

    @cached_property
    def names(self) -> list[str]:
        return column_names(self.queries)

    @cached_property
    def keys(self) -> set[str]:
        listed = {key for query in self.queries for key in query.by if isinstance(key, Values)}
        return {fold(text) for key in listed for text in key.keys}

    def found_in(self, cells: Iterable[str]) -> list[str]:
        present = {fold(western(cell)) for cell in cells}
        return [name for name in self.names if fold(name) in present]


def western(text: str) -> str:
    """`text`, read as Windows-1252 if it holds bytes that were not valid UTF-8."""
    if _valid(text):
        return text
    try:
        return text.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    except UnicodeError:
        return "\ufffd"


def find_header(lines: Iterable[Line], wanted: Wanted, title: str) -> Line:
    """The first line that names every wanted column. `lines` is read up to there."""
    if wanted.header:
        if wanted.header_line:
            next((line for line, _ in lines if line >= wanted.header_line), None)
        return wanted.header_line or 0, list(wanted.header)
    best: list[str] = []
    empty = True
    for line, cells in lines:
        if line > (wanted.header_line or HEADER_LINES):
            break
        if line >= (wanted.header_line or 0) and "".join(cells).strip():
            empty = False
            found = wanted.found_in(cells)
            if found == wanted.names:
                return line, [western(cell) for cell in cells]
            best = max(best, found, key=len)
    if empty:
        raise DataError(
            f"{title} is empty where its header should be. Check `path` and `header_line`."
        )
    # What looks like a header may be a person's row, so none of it is quoted.
    absent = ", ".join(repr(name) for name in wanted.names if name not in best)
    raise DataError(
        f"{title} has no column {absent}. Check the name in the configuration. If the file has no "
        "header, list its columns as `header` under `source`; an unusual `separator` or "
        "`encoding` goes there too."
    )


def records(
    lines: Iterable[Line], header: list[str], wanted: Wanted, title: str, *, ragged: bool = False
) -> Iterator[Record]:
    """The wanted cells of each row under `header`. Rows may end early only if `ragged`."""
    places = positions(header, wanted.names, title) if wanted.names else []
    pick = itemgetter(*places, 0, 0)  # the spare cells make it return a tuple for any number
    named = [i for i, name in enumerate(header) if name.strip()] or [0]
    least, count = named[-1] + 1, len(places)
    # A lone name may be a title that was padded with separators, so nothing may lie beyond it.
    width = len(header) if len(named) > 1 else least
    names = [fold(name) for name in header[:least]]
    firsts = {header[0], names[0], header[0].upper(), header[0].title(), "\ufeff" + header[0]}
    for line, cells in lines:
        if not cells or (not cells[0].strip() and not "".join(cells).strip()):
            continue
        if cells[0] in firsts and least > 1 and [fold(cell) for cell in cells[:least]] == names:
            continue  # the header again, as in files that were joined
        if len(cells) != width:
            if (len(cells) < least and not ragged) or "".join(cells[width:]).strip():
                yield line, None
                continue
            cells += [""] * (width - len(cells))
        yield line, pick(cells)[:count]


def copy(
    rows: Iterable[Record], to: TextIO, wanted: Wanted, file: int, title: str, *, guess: bool
) -> None:
    """Write each record's place, whether it is broken, and its cells.

    Bytes that are not UTF-8 break their row, unless we may `guess` that they are in a code page.
    """
    write = csv.writer(to).writerow
    start, nothing = file * LINES_IN_FILE, [""] * len(wanted.names)
    for line, cells in rows:
        if cells is None:
            write((start + line, 1, *nothing))
            continue
        try:
            write((start + line, 0, *cells))
        except UnicodeEncodeError:
            pass
        else:
            continue
        if not guess:
            write((start + line, 1, *nothing))
            continue
        # The code page is unknown, but a declared key that comes out right confirms a guess.
        for name, cell in zip(wanted.names, cells, strict=True):
            if not _valid(cell) and fold(western(cell)) not in wanted.keys:
                raise DataError(
                    f"{title}, line {line}: a cell of column {name!r} is not UTF-8. Set `encoding` "
                    "under `source`, for example to cp1252 for Western European Windows."
                )
        write((start + line, 0, *map(western, cells)))


def _valid(text: str) -> bool:
    return text.isascii() or not any("\ud800" <= letter <= "\udfff" for letter in text)
