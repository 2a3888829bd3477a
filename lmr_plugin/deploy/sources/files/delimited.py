"""CSV and TSV. The separator is taken from the header alone, never from the rows under it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from ....errors import DataError
from ..limits import HEADER_LINES, LINE_CHARACTERS
from .staging import Line, Record, Wanted, find_header, records

SEPARATORS = ",;\t|"
QUOTES = "If quotation marks are ordinary characters here, set `quoted: false` under `source`."


def read_delimited(
    text: Iterator[str], wanted: Wanted, title: str, separator: str | None, quoted: bool | None
) -> tuple[str, Iterator[Record]]:
    """The file's separator, and its records."""
    csv.field_size_limit(max(csv.field_size_limit(), LINE_CHARACTERS))
    top = list(islice(text, wanted.header_line or HEADER_LINES))
    if top and (stated := re.fullmatch('"?sep=(.)"?[,;\t]*\n', top[0], re.IGNORECASE)):
        separator, top[0] = separator or stated[1], "\n"
    if not separator and wanted.header:
        separator = _first_row_separator(top, wanted, title)
    candidates = separator or SEPARATORS

    def split(number: int) -> list[str]:
        return _split(top[number - 1 :], _likeliest(top[number - 1], candidates, wanted), quoted)

    # Lines above the header are split one by one, so a stray quotation mark there does no harm.
    numbers = range(1, len(top) + 1)
    line, header = find_header(((n, split(n)) for n in numbers), wanted, title)
    separator = separator or _likeliest(top[line - 1], candidates, wanted)
    lines = _lines(chain(top[max(line - 1, 0) :], text), max(line, 1), separator, quoted, title)
    if line:
        next(lines, None)
    return separator, records(lines, header, wanted, title)


def _reader(text: Iterable[str], separator: str, quoted: bool | None, strict: bool) -> Any:
    return csv.reader(
        text,
        delimiter=separator,
        quoting=csv.QUOTE_NONE if quoted is False else csv.QUOTE_MINIMAL,
        skipinitialspace=separator != " ",
        strict=strict,
    )


def _split(text: Iterable[str], separator: str, quoted: bool | None = None) -> list[str]:
    with suppress(csv.Error):
        return list(next(_reader(text, separator, quoted, strict=False)))
    return []


def _likeliest(line: str, candidates: str, wanted: Wanted) -> str:
    def score(separator: str) -> tuple[int, int]:
        cells = _split([line], separator)
        return len(wanted.found_in(cells)), len(cells)

    return max(candidates, key=score)


def _first_row_separator(top: list[str], wanted: Wanted, title: str) -> str:
    """With no header to go by: the only separator that gives the first row the listed columns."""
    width = len(wanted.header or ())
    first = next((line for line in top[wanted.header_line or 0 :] if line.strip()), None)
    if first is None or width == 1:
        return ","
    fitting = [mark for mark in SEPARATORS if len(_split([first], mark)) == width]
    if len(fitting) != 1:
        raise DataError(
            f"{title}: the first row does not clearly have the {width} columns listed in `header`. "
            "Check that list, or set `separator` under `source`."
        )
    return fitting[0]


def _lines(
    text: Iterable[str], first: int, separator: str, quoted: bool | None, title: str
) -> Iterator[Line]:
    """A quotation mark that may have swallowed other rows always stops: it cannot be skipped."""
    reader, line = _reader(text, separator, quoted, strict=True), first
    with suppress(csv.Error):
        for cells in reader:
            after = first + reader.line_num
            if after - line > 1 and quoted is None and len(cells) > 1:
                inside = "".join(cells).count(separator)
                if inside == (after - line - 1) * (len(cells) - 1):
                    raise DataError(
                        f"{title}, line {line}: a quoted cell runs over lines that look like rows. "
                        f"If it is one cell, set `quoted: true` under `source`. {QUOTES}"
                    )
            yield line, cells
            line = after
        return
    raise DataError(
        f"{title}, line {line}: a quotation mark is not closed where its cell ends. "
        f"Correct the file. {QUOTES}"
    )
