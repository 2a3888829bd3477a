"""What a sheet's XML says that openpyxl keeps to itself when it reads row by row."""

from __future__ import annotations

import re
import zipfile
from collections import defaultdict
from typing import Any
from xml.parsers import expat

from ...sql.reader import driver


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether the writer asked for every formula to be computed. Such writers store 0 meanwhile."""
    return any(
        re.search(rb"""fullCalcOnLoad=["'](1|true)""", archive.read(name))
        for name in archive.namelist()
        if name.endswith("workbook.xml")
    )


class SheetMarkup:
    """A sheet's merged ranges, and its formulas with no stored value. Columns count from 0."""

    def __init__(self, sheet: Any, *, zero_is_unknown: bool) -> None:
        self.merged: dict[int, list[tuple[range, int]]] = defaultdict(list)
        """By first line: the columns, and the last line."""
        self.unknown: dict[int, set[int]] = defaultdict(set)
        """By line: the columns."""
        self._bounds = driver("openpyxl.utils.cell", "xlsx").range_boundaries
        self._placeholders = ("", "0") if zero_is_unknown else ("",)
        self._line = self._column = 0
        self._cell: dict[str, str] = {}
        self._formula: dict[str, str] | None = None
        self._value: str | None = None
        self._in_value = False
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        with sheet._get_source() as xml:  # openpyxl has no public way to a sheet's XML
            parser.ParseFile(xml)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        match name.rpartition(" ")[2]:
            case "c":
                self._cell, self._formula, self._value = attributes, None, None
                self._column += 1
            case "v" | "is":
                self._value, self._in_value = "", True
            case "f":
                self._formula = attributes
            case "row":
                self._line, self._column = int(attributes.get("r", self._line + 1)), 0
            case "mergeCell":
                left, top, right, bottom = self._bounds(attributes["ref"])
                self.merged[top].append((range(left - 1, right), bottom))

    def _characters(self, text: str) -> None:
        if self._in_value:
            self._value = f"{self._value}{text}"

    def _end(self, name: str) -> None:
        self._in_value = False
        if self._formula is None or name.rpartition(" ")[2] != "c":
            return
        empty_text = self._value == "" and self._cell.get("t") == "str"
        if (self._value or "") in self._placeholders and not empty_text:
            column = self._bounds(self._cell["r"])[0] if "r" in self._cell else self._column
            self.unknown[self._line].add(column - 1)
