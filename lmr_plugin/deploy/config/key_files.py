"""The tables of keys that `values_from` names."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from ...errors import ConfigError
from ..statistics.codes import fold
from .document import read_text

MOST_KEY_FILE_BYTES = 64 << 20
MOST_LINES_ABOVE_HEADER = 19

Rows = list[tuple[int, list[str]]]
"""The number and cells of each line that is not blank."""


class _Table:
    """The lines of a file under one that is taken for its header."""

    def __init__(self, header: list[str], rows: Rows) -> None:
        self._header, self._rows = [fold(cell) for cell in header], rows
        self._cells: dict[int, dict[int, str]] = {}

    @cached_property
    def too_wide(self) -> bool:
        return any(len(row) > len(self._header) for _, row in self._rows)

    def cells(self, names: Sequence[str]) -> dict[int, str] | None:
        """The cells under the first of `names` that the header has exactly once, if any."""
        once = (name for name in map(fold, names) if self._header.count(name) == 1)
        if (place := next(map(self._header.index, once), None)) is None:
            return None
        if place not in self._cells:
            cells = ((line, row[place].strip()) for line, row in self._rows if len(row) > place)
            self._cells[place] = {line: cell for line, cell in cells if cell}
        return self._cells[place]


class KeyFile:
    """A file of keys, read once for all the columns that name it.

    Its methods take the names that a column may have in the header, best first. They give the
    column's cells that are not blank, by the number of their line.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, MOST_KEY_FILE_BYTES).replace("\0", "")
        self._text = re.sub(r"\Asep=.\s*?(?=[\r\n])", "", text)
        self._tables: dict[str, list[_Table]] = {}

    def keys(self, names: Sequence[str]) -> dict[int, str]:
        """A column's cells, or every line of a file with one column and no header."""
        if table := self._table(names):
            return table.cells(names) or {}
        rows = self._rows(",")
        if not rows or any(len(row) > 1 or re.search("[;\t]", row[0]) for _, row in rows):
            raise ConfigError(
                f"{self.path} must be a table with a column `{names[0]}`, or list one key a line"
            )
        return {line: row[0].strip() for line, row in rows}

    def beside(self, names: Sequence[str], others: Sequence[str]) -> dict[int, str]:
        """The cells under `others`. Each line must have both that cell and the one of `names`."""
        table = self._table(names)
        if table is None or (cells := table.cells(others)) is None:
            raise ConfigError(
                f"{self.path} must be a table with one column `{names[0]}` and one column "
                f"`{others[0]}`. Name them in its header, and list each pair on a line"
            )
        keys = self.keys(names)
        if line := min(keys.keys() ^ cells.keys(), default=None):
            blank = others[0] if line in keys else names[0]
            raise ConfigError(
                f"{self.path}:{line}: `{blank}` is blank. Fill it in, or remove the line"
            )
        return cells

    def _table(self, names: Sequence[str]) -> _Table | None:
        """The first way to read the file as a table that has keys under one of `names`."""
        for separator in ",;\t|":
            if separator not in self._tables:
                rows = self._rows(separator)
                headers = enumerate(rows[: MOST_LINES_ABOVE_HEADER + 1], 1)
                self._tables[separator] = [_Table(row, rows[i:]) for i, (_, row) in headers]
            for table in self._tables[separator]:
                if (cells := table.cells(names)) is not None and table.too_wide:
                    break
                if cells:
                    return table
        return None

    def _rows(self, separator: str) -> Rows:
        reader = csv.reader(io.StringIO(self._text, newline=""), delimiter=separator, strict=True)
        try:
            return [(reader.line_num, row) for row in reader if "".join(row).strip()]
        except csv.Error:
            return []
