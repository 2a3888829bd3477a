"""The rows of a sheet, as a person who opens it sees them."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from .....errors import DataError
from ...limits import HEADER_LINES
from ...sql.reader import driver
from ...text import fold
from ..archive import check_expansion
from ..decoding import typed_text
from ..layout import Broken, Header, Line, Record, find_header, is_empty, skip_labels
from ..wanted import Wanted
from .marks import Marks, awaits_calculation

FORMULA = "\0"  # stands for a formula with no stored value: no text in a workbook can hold it
ESCAPED = re.compile("(?:_x[0-9A-Fa-f]{4}_)+")
NOT_PERCENT = re.compile(r'"[^"]*"|[\\_*].')  # the parts of a number's format that are literal


def read_workbook(path: Path, wanted: Wanted, name: str | None, mark: str) -> Iterator[Record]:
    """Numbers are written with the decimal `mark` that text is read with."""
    openpyxl = driver("openpyxl", "xlsx")
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:  # they quote cells
            with zipfile.ZipFile(file) as archive:
                check_expansion(archive, path, wanted.title, "Save the sheet as CSV.")
                stale = awaits_calculation(archive)
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                sheet = _choose(book.worksheets, name, wanted)
                yield from _records(sheet, Marks(sheet, zero_is_unknown=stale), wanted, mark)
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
        fitting = [sheet for sheet in sheets if fold(sheet.title) == fold(name)]
    if len(fitting) != 1:
        names = ", ".join(repr(sheet.title) for sheet in sheets)
        raise DataError(f"{wanted.title}: set `sheet` under `source` to one of {names}.")
    return fitting[0]


def _records(sheet: Any, marks: Marks, wanted: Wanted, mark: str) -> Iterator[Record]:
    top, names = find_header(_lines(sheet, mark), wanted)
    header = Header(names, wanted)
    percents = {header.places[name] for name in header.places.keys() & wanted.percents}
    lines = _with_formulas(islice(_lines(sheet, mark, percents), top, None), marks, header)
    skip_labels(lines, wanted)
    for line, cells in _with_merged(_without_footer(lines, wanted.footer_lines), marks, header):
        unknown = [name for name, at in header.places.items() if cells[at] == FORMULA]
        if unknown:
            reason = f"column {unknown[0]!r} has a formula with no stored value. Opening and "
            yield line, Broken(reason + "saving the workbook in a spreadsheet program stores one.")
        else:
            yield from header.records([(line, cells)])


def _with_formulas(lines: Iterable[Line], marks: Marks, header: Header) -> Iterator[Line]:
    for line, cells in lines:
        for column in marks.unknown.get(line, set()).intersection(header.places.values()):
            cells[column] = FORMULA
        yield line, cells


def _without_footer(lines: Iterable[Line], count: int) -> Iterator[Line]:
    """The lines that are not empty, but for any among the last `count`."""
    held: deque[Line] = deque()
    for line, cells in lines:
        if not is_empty(cells):
            held.append((line, cells))
            while held and held[0][0] <= line - count:
                yield held.popleft()


def _with_merged(lines: Iterable[Line], marks: Marks, header: Header) -> Iterator[Line]:
    """A merged key or id holds for each row it spans. A merged amount is one amount."""
    filled = [at for name, at in header.places.items() if name not in header.wanted.amounts]
    spanning: dict[int, tuple[str, int]] = {}
    for line, cells in lines:
        cells += [""] * (header.width - len(cells))
        for columns, last in marks.merged.get(line, ()):
            spanning |= {at: (cells[columns[0]], last) for at in filled if at in columns}
        for at, (text, last) in spanning.items():
            if line <= last:
                cells[at] = cells[at] or text
        yield line, cells


def _lines(sheet: Any, mark: str, percents: Collection[int] = ()) -> Iterator[Line]:
    for line, row in enumerate(sheet.rows, 1):
        cells = [_unescaped(typed_text(cell.value, mark)) for cell in row]
        for at in percents:
            if at < len(row) and _shows_percent(row[at]):
                cells[at] = f"{Decimal(repr(row[at].value)).scaleb(2):f}%".replace(".", mark)
        yield line, cells


def _shows_percent(cell: Any) -> bool:
    return type(cell.value) in (int, float) and "%" in NOT_PERCENT.sub("", cell.number_format)


def _unescaped(text: str) -> str:
    """Workbooks write a character that XML cannot hold, such as a carriage return, as _x000D_."""

    def characters(found: re.Match[str]) -> str:
        units = bytes.fromhex(found[0].replace("_x", "").replace("_", ""))
        return units.decode("utf-16-be", errors="replace").replace("\0", "")

    return ESCAPED.sub(characters, text) if "_x" in text else text
