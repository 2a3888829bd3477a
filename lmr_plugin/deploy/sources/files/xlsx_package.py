"""The XML parts of a workbook, read as sheets of typed cells.

Elements are matched whatever their namespace, which is all that sets Strict Open XML apart here.
openpyxl's own reader would not do: reading row by row, it hides merged ranges and which cells are
formulas, and it gives up on the whole file at one cell that holds NaN.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse

from ..sql.reader import driver
from .decoding import NOT_A_DATE

LAST_ROW = 2**20
FORMULA = "\0"
"""The value of a formula for which none is stored. No text in a workbook can hold this."""
ESCAPED = re.compile("(?:_x[0-9A-Fa-f]{4}_)+")
# Built-in formats of East Asian and Thai versions of Excel, which a workbook gives only by number.
LOCAL_FORMATS = {
    **dict.fromkeys([*range(27, 37), *range(50, 59), *range(71, 79), 80, 81], "yyyy-mm-dd h:mm"),
    **dict.fromkeys([67, 68], "0%"),
    79: "[h]:mm:ss",
}


class SheetCell(NamedTuple):
    value: Any
    number_format: str


EMPTY = SheetCell(None, "General")


@dataclass(frozen=True)
class MergedRange:
    """Columns count from 0, and lines from 1."""

    columns: range
    last_line: int


class Workbook:
    """`sheets` gives the part of the archive that holds each worksheet, by its name."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {name.lower(): name for name in archive.namelist()}
        self._cells, self._dates, self._styles = (
            driver(f"openpyxl.{module}", "xlsx")
            for module in ("utils.cell", "utils.datetime", "styles.numbers")
        )
        (main,) = self._related("", "officeDocument").values()
        book, parts = self._tree(main), self._related(main, "worksheet")
        self.sheets = {
            sheet.attrib["name"]: parts[value]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id") and value in parts
        }
        from_1904 = _is_set(book.find("{*}workbookPr"), "date1904")
        self._epoch = self._dates.CALENDAR_MAC_1904 if from_1904 else self._dates.WINDOWS_EPOCH
        # A writer that asks for every formula to be computed on opening stores 0 meanwhile.
        self._no_value = ("", "0") if _is_set(book.find("{*}calcPr"), "fullCalcOnLoad") else ("",)
        self._strings = [
            _text(string)
            for part in self._related(main, "sharedStrings").values()
            for string in self._each(part, "si")
        ]
        self._formats: dict[int, tuple[str, bool, bool]] = {}
        """By style: its number format, whether that is for dates or times, and for durations."""
        for part in self._related(main, "styles").values():
            self._formats |= enumerate(self._number_formats(self._tree(part)))

    def rows(self, sheet: str) -> Iterator[tuple[int, list[SheetCell]]]:
        """Every line's number and cells, from the first line to the last that the sheet lists."""
        line = 0
        for row in self._each(self.sheets[sheet], "row"):
            previous, line = line, int(float(row.get("r", line + 1)))
            if not previous < line <= max(LAST_ROW, previous + 1):
                raise ValueError("The rows are out of order.")
            yield from ((skipped, []) for skipped in range(previous + 1, line))
            cells, column = {}, 0
            for cell in row.iterfind("{*}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = self._cells.column_index_from_string(letters) if letters else column + 1
                cells[column] = self._cell(cell)
            yield line, [cells.get(at + 1, EMPTY) for at in range(max(cells, default=0))]

    def merged(self, sheet: str) -> dict[int, list[MergedRange]]:
        """The sheet's merged ranges, by their first line."""
        ranges = defaultdict(list)
        for element in self._each(self.sheets[sheet], "mergeCell"):
            left, top, right, bottom = self._cells.range_boundaries(element.attrib["ref"])
            ranges[top].append(MergedRange(range(left - 1, right), bottom))
        return dict(ranges)

    def _cell(self, cell: Element) -> SheetCell:
        namespace, kind = cell.tag[:-1], cell.get("t", "n")
        shown, is_date, is_duration = self._formats.get(int(cell.get("s") or 0), ("", False, False))
        stored = cell.findtext(f"{namespace}v")
        value: Any = stored or None
        if kind == "inlineStr":
            value = "".join(map(_text, cell.findall(f"{namespace}is")))
        elif kind == "str" and stored == "":  # a formula whose value is the empty text
            pass
        elif (stored or "") in self._no_value and cell.find(f"{namespace}f") is not None:
            value = FORMULA
        elif value and kind == "s":
            value = self._strings[int(value)]
        elif value and kind == "b":
            value = value not in ("0", "false")
        elif value and kind in ("n", "d"):
            value = self._number_or_date(value, kind, is_date, is_duration)
        elif value:
            value = _unescaped(value)
        return SheetCell(value, shown)

    def _number_or_date(self, stored: str, kind: str, is_date: bool, is_duration: bool) -> Any:
        try:
            if kind == "d":
                return self._dates.from_ISO8601(stored)
            number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
            if is_date and number == number:  # NaN is missing in any format
                return self._dates.from_excel(number, self._epoch, timedelta=is_duration)
        except (OverflowError, ValueError):
            return NOT_A_DATE
        return number

    def _number_formats(self, styles: Element) -> Iterator[tuple[str, bool, bool]]:
        codes = LOCAL_FORMATS | self._styles.BUILTIN_FORMATS
        for own in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(own.attrib["numFmtId"])] = own.get("formatCode", "")
        for style in styles.iterfind("{*}cellXfs/{*}xf"):
            code = codes.get(int(style.get("numFmtId", 0)), "")
            yield code, self._styles.is_date_format(code), self._styles.is_timedelta_format(code)

    def _related(self, part: str, kind: str) -> dict[str, str]:
        """The parts of one `kind` that `part` refers to, by the id of the reference."""
        folder, name = posixpath.split(part)
        found = {}
        for link in self._tree(posixpath.join(folder, "_rels", f"{name}.rels")):
            target = posixpath.join("/", folder, link.attrib["Target"].replace("\\", "/"))
            target = posixpath.normpath(target).lstrip("/")
            if link.attrib["Type"].endswith(f"/{kind}") and target.lower() in self._members:
                found[link.attrib["Id"]] = target
        return found

    def _tree(self, part: str) -> Element:
        return fromstring(self._archive.read(self._members[part.lower()]))

    def _each(self, part: str, tag: str) -> Iterator[Element]:
        """The elements with this tag, one at a time, in a part that may be too large to hold."""
        with self._archive.open(self._members[part.lower()]) as xml:
            for _, element in iterparse(xml):
                name = element.tag.rpartition("}")[2]
                if name == tag:
                    yield element
                if name in (tag, "row"):
                    element.clear()


def _is_set(element: Element | None, attribute: str) -> bool:
    return element is not None and element.get(attribute) in ("1", "true")


def _text(string: Element) -> str:
    """A string's plain text or its formatted runs, without the guides to its pronunciation."""
    runs = [string, *(child for child in string if child.tag.endswith("}r"))]
    return _unescaped("".join(t.text or "" for run in runs for t in run if t.tag.endswith("}t")))


def _unescaped(text: str) -> str:
    """Workbooks write a character that XML cannot hold, such as a carriage return, as _x000D_."""

    def characters(found: re.Match[str]) -> str:
        units = bytes.fromhex(found[0].replace("_x", "").replace("_", ""))
        return units.decode("utf-16-be", errors="replace").replace("\0", "")

    return ESCAPED.sub(characters, text) if "_x" in text else text
