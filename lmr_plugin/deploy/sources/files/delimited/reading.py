"""The rows of a delimited file. Its separator comes from the header, never from the rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from .....errors import DataError
from ...limits import HEADER_LINES, LINE_CHARACTERS
from ..decoding import lines_of
from ..layout import FileRow, HeaderRow, find_header
from ..wanted import Wanted
from .plain import Grammar, Plain, as_plain
from .splitting import SEPARATORS, Splitter, split


def read_delimited(
    blocks: Iterator[str], wanted: Wanted, separator: str | None, quoted: bool | None
) -> tuple[str, Iterator[FileRow | Plain]]:
    """The file's separator, and its rows in order."""
    csv.field_size_limit(max(csv.field_size_limit(), LINE_CHARACTERS))
    footer: list[str] = []
    if wanted.footer_lines:
        blocks = _without_footer(blocks, wanted.footer_lines, footer)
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
        return split(top[number - 1 :], _likeliest(top[number - 1], candidates, wanted), quoted)

    # Lines above the header are split one by one, so a stray quotation mark there does no harm.
    numbers = range(wanted.header_line or 1, min(len(top), wanted.header_line or HEADER_LINES) + 1)
    line, names = find_header(((n, cells(n)) for n in numbers), wanted)
    separator = (
        candidates if len(candidates) == 1 else _likeliest(top[line - 1], candidates, wanted)
    )
    header = HeaderRow(names, wanted)
    rest = chain(["".join(top[max(line - 1, 0) :])], blocks)
    rows = Splitter(rest, max(line, 1), header, separator, quoted, guessed=guessed)
    if line:
        rows.skip_header()
    header.skip_labels(rows.to_end_of_file())
    return separator, _rows(rows, rest, footer, Grammar(header, separator, quoted is not False))


def _rows(
    rows: Splitter, blocks: Iterable[str], footer: Iterable[str], grammar: Grammar
) -> Iterator[FileRow | Plain]:
    yield from grammar.header.records(rows.to_end_of_block())
    for block in blocks:
        if plain := as_plain(block, rows.line, grammar):
            rows.line += plain.rows
            yield plain
        else:
            yield from grammar.header.records(rows.to_end_of_block(block))
    grammar.header.pass_over((split([line], grammar.separator) for line in footer), "footer_lines")


def _without_footer(blocks: Iterable[str], lines: int, footer: list[str]) -> Iterator[str]:
    """Move the last `lines` lines to `footer`, counting from the last that is not empty."""
    held = ""
    for block in blocks:
        held += block
        end = len(held.rstrip(f'{SEPARATORS}" \xa0\n'))
        for _ in range(lines):
            end = held.rfind("\n", 0, max(end, 0))
        if end >= 0:
            yield held[: end + 1]
            held = held[end + 1 :]
    footer += lines_of(held)


def _likeliest(line: str, candidates: str, wanted: Wanted) -> str:
    def score(separator: str) -> tuple[int, int]:
        cells = split([line], separator)
        return len(wanted.found_in(cells)), len(cells)

    return max(candidates, key=score)


def _first_row_separator(top: list[str], wanted: Wanted, stated: str) -> str:
    """With no header to go by: the only separator that gives the first row the listed columns.

    `Splitter` stops at any row that another would fit better, so this row decides for no other.
    A `stated` separator is only a candidate, since here its line could be someone's row.
    """
    width = len(wanted.header or ())
    first = next((line for line in top[wanted.header_line or 0 :] if line.strip()), None)
    if first is None or width == 1:
        return ","
    fitting = [mark for mark in set(SEPARATORS + stated) if len(split([first], mark)) == width]
    if len(fitting) != 1:
        raise DataError(
            f"{wanted.title}: the first row does not clearly have the {width} columns listed in "
            "`header`. Check that list, or set `separator` under `source`."
        )
    return fitting[0]
