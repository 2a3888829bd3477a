"""The rows of a sheet, as a person who opens it sees them."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ....errors import DataError
from ...statistics.codes import fold
from ...statistics.columns import Bins, Bounds, Column
from ..limits import HEADER_LINES
from ..sql.reader import driver
from .decoding import typed_text
from .formats import check_expansion
from .layout import BrokenRow, FileRow, HeaderRow, Line, find_header, is_empty
from .wanted import Wanted

FORMULA = "\0"  # stands for a formula with no stored value: no text in a workbook can hold it


def read_workbook(path: Path, wanted: Wanted, name: str | None, mark: str) -> Iterator[FileRow]:
    """Numbers are written with the decimal `mark` that text is read with."""
    openpyxl = driver("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:  # they quote cells
            with zipfile.ZipFile(file) as archive:
                check_expansion(archive, path, wanted.title, "Save the sheet as CSV.")
                stale = awaits_calculation(archive)
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                sheet = _choose(book.worksheets, name, wanted)
                yield from _records(sheet, SheetMarkup(sheet, zero_is_unknown=stale), wanted, mark)
        return
    except DataError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        cause = type(error).__name__
    raise DataError(
        f"{wanted.title} cannot be read as an xlsx workbook ({cause}). "
        "Save it again, with no password."
    )


def _choose(sheets: list[Any], name: str | None, wanted: Wanted) -> Any:
    def has_header(sheet: Any) -> bool:
        top = islice(_lines(sheet, "."), wanted.header_line or HEADER_LINES)
        return any(not wanted.absent_from(cells) for _, cells in top)

    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state a size that leaves rows out
    if name is None:
        fitting = [sheet for sheet in sheets if any(map(any, sheet.values))] or sheets[:1]
        if len(fitting) > 1 and not wanted.header:
            fitting = list(filter(has_header, fitting))
    else:
        folded = fold(name, narrow=False)
        fitting = [sheet for sheet in sheets if fold(sheet.title, narrow=False) == folded]
    if len(fitting) != 1:
        names = ", ".join(repr(sheet.title) for sheet in sheets)
        raise DataError(f"{wanted.title}: set `sheet` under `source` to one of {names}.")
    return fitting[0]


def _records(sheet: Any, marks: SheetMarkup, wanted: Wanted, mark: str) -> Iterator[FileRow]:
    top, names = find_header(_lines(sheet, mark), wanted)
    header = HeaderRow(names, wanted)
    lines = _with_formulas(islice(_lines(sheet, mark, header), top, None), marks, header)
    header.skip_labels(lines)
    for line, cells in _with_merged(_without_footer(lines, header), marks, header):
        unknown = [name for name, at in header.places.items() if cells[at] == FORMULA]
        if unknown:
            reason = f"column {unknown[0]!r} has a formula with no stored value. Opening and "
            yield (
                line,
                BrokenRow(reason + "saving the workbook in a spreadsheet program stores one."),
            )
        else:
            yield from header.records([(line, cells)])


def _with_formulas(lines: Iterable[Line], marks: SheetMarkup, header: HeaderRow) -> Iterator[Line]:
    for line, cells in lines:
        cells += [""] * (header.width - len(cells))
        for column in marks.unknown.get(line, set()).intersection(header.places.values()):
            cells[column] = FORMULA
        yield line, cells


def _without_footer(lines: Iterable[Line], header: HeaderRow) -> Iterator[Line]:
    """The lines that are not empty, but for any among the last `footer_lines`."""
    held: deque[Line] = deque()
    for line, cells in lines:
        if not is_empty(cells):
            held.append((line, cells))
            while held and held[0][0] <= line - header.wanted.footer_lines:
                yield held.popleft()
    header.check_dropped((cells for _, cells in held), "footer_lines")


def _with_merged(lines: Iterable[Line], marks: SheetMarkup, header: HeaderRow) -> Iterator[Line]:
    """A merged key or id holds for each row it spans. A merged amount is one amount."""
    wanted = header.wanted
    filled = {at: name for name, at in header.places.items() if name in wanted.attributes}
    amounts = {at for name, at in header.places.items() if name in wanted.amounts}
    spanning: dict[int, tuple[str, int]] = {}
    for line, cells in lines:
        for columns, last in marks.merged.get(line, ()):
            spanning |= {at: (cells[columns[0]], last) for at in filled if at in columns}
        for at, (text, last) in spanning.items():
            if line <= last and text and not cells[at]:
                if at in amounts:
                    raise DataError(
                        f"{wanted.title}, line {line}: column {filled[at]!r} has a merged cell, "
                        "which is one amount but would be a key, weight or condition for several "
                        "rows. Unmerge it, or use the column in only one of these ways."
                    )
                cells[at] = text
        yield line, cells


def _lines(sheet: Any, mark: str, header: HeaderRow | None = None) -> Iterator[Line]:
    shown = signs_that_count(header) if header else {}
    for line, row in enumerate(sheet.rows, 1):
        yield line, [as_text(cell, mark, shown.get(at, "")) for at, cell in enumerate(row)]


CURRENCIES = "$€£¥₹₩₽"
LARGEST_FRACTION = 10
ESCAPED = re.compile("(?:_x[0-9A-Fa-f]{4}_)+")


def signs_that_count(header: HeaderRow) -> dict[int, str]:
    """By place: the signs to write beside a number, so that it is read as it would be in a CSV."""
    wanted = header.wanted
    return {
        at: "%" * any(map(_may_mean_points, wanted.readings(name)))
        + CURRENCIES * (name in wanted.amounts)
        for name, at in header.places.items()
    }


def as_text(cell: Any, mark: str, signs: str) -> str:
    if signs and type(cell.value) in (int, float) and (sign := _sign(cell.number_format, signs)):
        number = Decimal(repr(cell.value))
        if sign == "%":
            return f"{number.scaleb(2):f}%".replace(".", mark)
        places = max(4, -int(number.as_tuple().exponent))  # three could be taken for thousands
        return f"{number:.{places}f}{sign}".replace(".", mark)
    text = typed_text(cell.value, mark)
    return ESCAPED.sub(_unescaped, text) if "_x" in text else text


def _may_mean_points(column: Column) -> bool:
    """50% is stored as 0.5, which suits bounds or bins made for fractions, and no others."""
    if isinstance(column, Bounds):
        edges = [column.high]
    else:
        edges = list(filter(Decimal.is_finite, column.edges)) if isinstance(column, Bins) else []
    return bool(column.percent) or max(edges, default=0) > LARGEST_FRACTION


@lru_cache(maxsize=256)
def _sign(number_format: str, signs: str) -> str | None:
    shown = re.sub(r"[_*].|\[\$", "", number_format)  # spacing, and the start of [$€-407]
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", shown)  # a quoted one does not scale the number
    return next((sign for sign in signs if (percent if sign == "%" else sign in shown)), None)


def _unescaped(found: re.Match[str]) -> str:
    """Workbooks write a character that XML cannot hold, such as a carriage return, as _x000D_."""
    units = bytes.fromhex(found[0].replace("_x", "").replace("_", ""))
    return units.decode("utf-16-be", errors="replace").replace("\0", "")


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
