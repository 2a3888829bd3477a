"""The rows of a sheet, as a person who opens it sees them."""

from __future__ import annotations

import warnings
import zipfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from .....errors import DataError
from ....statistics.codes import fold
from ...limits import HEADER_LINES
from ...sql.reader import driver
from ..archive import check_expansion
from ..layout import Broken, FileRow, HeaderRow, Line, find_header, is_empty
from ..wanted import Wanted
from .cells import as_text, signs_that_count
from .markup import SheetMarkup, awaits_calculation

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
            yield line, Broken(reason + "saving the workbook in a spreadsheet program stores one.")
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
    header.pass_over((cells for _, cells in held), "footer_lines")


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
