"""The tables of keys that `values_from` names."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import ConfigError
from ..statistics.codes import fold
from .document import read_text

MOST_KEY_FILE_BYTES = 64 << 20
MOST_LINES_ABOVE_HEADER = 19

Rows = list[tuple[int, list[str]]]
"""The number and cells of each line that is not blank."""


@dataclass(frozen=True)
class _Table:
    header: list[str]
    rows: Rows

    def place(self, names: Sequence[str]) -> int | None:
        """Where the first of `names` is that the header has exactly once."""
        once = (name for name in map(fold, names) if self.header.count(name) == 1)
        return next(map(self.header.index, once), None)

    def cells(self, place: int) -> dict[int, str]:
        cells = ((line, row[place].strip()) for line, row in self.rows if len(row) > place)
        return {line: cell for line, cell in cells if cell}


class KeyFile:
    """A file of keys, read once for all the columns that name it.

    Its methods take the names that a column may have in the header, best first. They give the
    column's cells that are not blank, by the number of their line.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, MOST_KEY_FILE_BYTES).replace("\0", "")
        self._text = re.sub(r"\Asep=.\s*?(?=[\r\n])", "", text)
        self._parsed: dict[str, Rows] = {}

    def keys(self, names: Sequence[str]) -> dict[int, str]:
        """A column's cells, or every line of a file with one column and no header."""
        if found := next(self._tables(names), None):
            return found[1]
        rows = self._rows(",")
        if not rows or any(len(row) > 1 or re.search("[;\t]", row[0]) for _, row in rows):
            raise ConfigError(
                f"{self.path} must be a table with a column `{names[0]}`, or list one key a line"
            )
        return {line: row[0].strip() for line, row in rows}

    def beside(self, names: Sequence[str], others: Sequence[str]) -> dict[int, str]:
        """The cells under `others`. Each line must have both that cell and the one of `names`."""
        table, keys = next(self._tables(names), (None, {}))
        if table is None or (place := table.place(others)) is None:
            raise ConfigError(
                f"{self.path} must be a table with one column `{names[0]}` and one column "
                f"`{others[0]}`. Name them in its header, and list each pair on a line"
            )
        cells = table.cells(place)
        if line := min(keys.keys() ^ cells.keys(), default=None):
            blank = others[0] if line in keys else names[0]
            raise ConfigError(
                f"{self.path}:{line}: `{blank}` is blank. Fill it in, or remove the line"
            )
        return cells

    def _tables(self, names: Sequence[str]) -> Iterator[tuple[_Table, dict[int, str]]]:
        """Each way to read the file as a table with keys under one of `names`, and those keys."""
        for separator in ",;\t|":
            rows = self._rows(separator)
            for i, (_, header) in enumerate(rows[: MOST_LINES_ABOVE_HEADER + 1]):
                table = _Table([fold(cell) for cell in header], rows[i + 1 :])
                if (place := table.place(names)) is None:
                    continue
                if any(len(row) > len(header) for _, row in table.rows):
                    break
                if keys := table.cells(place):
                    yield table, keys

    def _rows(self, separator: str) -> Rows:
        if separator not in self._parsed:
            lines = io.StringIO(self._text, newline="")
            reader = csv.reader(lines, delimiter=separator, strict=True)
            try:
                rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
            except csv.Error:
                rows = []
            self._parsed[separator] = rows
        return self._parsed[separator]
