"""The rows of a workbook's sheet, as a person who opens it sees them."""

from __future__ import annotations

import math
import re
import zipfile
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from pathlib import Path

from ....errors import DataError
from ...statistics.codes import CURRENCY, currency_of, fold
from ...statistics.columns import Bins, Bounds, Column
from ..limits import HEADER_LINES
from ..sql.reader import driver
from .decoding import typed_text
from .formats import check_expansion
from .layout import BrokenRow, FileRow, HeaderRow, Line, find_header, is_empty
from .wanted import Wanted
from .xlsx_package import FORMULA, MergedRange, SheetCell, Workbook

Merges = Mapping[int, Sequence[MergedRange]]

LARGEST_FRACTION = 10
DEEPEST_HEADER = 5
_NOT_MID_WORD = "(?:(?<![a-z])|(?![a-z]))"
SHOWN_CURRENCY = re.compile(f"{_NOT_MID_WORD}(?:{CURRENCY}){_NOT_MID_WORD}")


def read_workbook(path: Path, wanted: Wanted, name: str | None, mark: str) -> Iterator[FileRow]:
    """The wanted cells of each row. Numbers get the decimal `mark` that text is read with."""
    driver("openpyxl", "xlsx")
    try:
        with zipfile.ZipFile(path) as archive:
            check_expansion(archive, path, wanted.title, "Save the sheet as CSV.")
            book = Workbook(archive)
            yield from _records(book, _choose_sheet(book, name, wanted), wanted, mark)
        return
    except DataError:
        raise
    except Exception as error:  # zip and XML parsers raise many classes, which may quote cells
        cause = type(error).__name__
    raise DataError(
        f"{wanted.title} cannot be read as an xlsx workbook ({cause}). "
        "Save it again as an Excel Workbook (.xlsx), with no password."
    )


def _choose_sheet(book: Workbook, name: str | None, wanted: Wanted) -> str:
    def has_values(sheet: str) -> bool:
        return any(c.value and c.value != FORMULA for _, row in book.rows(sheet) for c in row)

    def has_header(sheet: str, merged: bool = False) -> bool:
        top = islice(_top_lines(book, sheet, wanted), wanted.header_line or HEADER_LINES)
        lines = _header_candidates(top, book.merged(sheet) if merged else {})
        return any(not wanted.absent_from(cells) for _, cells in lines)

    sheets = list(book.sheets)
    if not sheets:
        raise DataError(f"{wanted.title} has no sheet of cells. Check `path`.")
    if name is None:
        fitting = list(filter(has_values, sheets)) or sheets[:1]
        if len(fitting) > 1 and not wanted.header:  # merged ranges are slow to find
            fitting = [*filter(has_header, fitting)] or [s for s in fitting if has_header(s, True)]
    else:
        fitting = [s for s in sheets if fold(s, narrow=False) == fold(name, narrow=False)]
    if len(fitting) != 1:
        names = ", ".join(map(repr, sheets))
        raise DataError(f"{wanted.title}: set `sheet` under `source` to one of {names}.")
    return fitting[0]


def _records(book: Workbook, sheet: str, wanted: Wanted, mark: str) -> Iterator[FileRow]:
    merges = book.merged(sheet)
    top, names = find_header(_header_candidates(_top_lines(book, sheet, wanted), merges), wanted)
    width = max((merged.columns.stop for merged in _merges_on(top, merges)), default=0)
    header = HeaderRow(names + [""] * (width - len(names)), wanted)
    bottom = _last_header_line(top, names, merges, header)
    lower_header = [_folded(row) for _, row in islice(_top_lines(book, sheet, wanted), top, bottom)]
    lines = _lines(islice(book.rows(sheet), top, None), header, merges, mark)
    header.skip_labels(lines)  # `label_lines` counts the header's lower rows too
    rows = (
        (line, cells)
        for line, cells in _without_footer(lines, header)
        if line > bottom and not (lower_header and _folded(cells) in lower_header)
    )
    for line, cells in _with_merged(rows, merges, header):
        unknown = [name for name, at in header.places.items() if cells[at] == FORMULA]
        if unknown:
            reason = (
                f"column {unknown[0]!r} has a formula with no stored value. Opening and saving the "
                "workbook in a spreadsheet program stores one."
            )
            yield line, BrokenRow(reason)
        else:
            yield from header.records([(line, cells)])


# The header, and merged cells


def _header_candidates(lines: Iterable[Line], merges: Merges) -> Iterator[Line]:
    """Each line, and then the line again with the names that are merged into it from above."""
    above: dict[int, tuple[str, int]] = {}
    for line, cells in lines:
        yield line, cells
        above = {at: (text, last) for at, (text, last) in above.items() if last >= line}
        if above:
            names = dict(enumerate(cells)) | {at: text for at, (text, _) in above.items()}
            yield line, [names.get(at, "") for at in range(max(names) + 1)]
        for merged in merges.get(line, ()):
            if (at := merged.columns[0]) < len(cells):
                above[at] = cells[at], merged.last_line


def _last_header_line(top: int, names: Sequence[str], merges: Merges, header: HeaderRow) -> int:
    """The last line that the header's merged cells reach. No row of data has a say in it.

    A note at the side may be merged down past rows of data. So besides the columns that are used,
    only the first that is merged down counts. It does so for a few lines, and only if most names
    are merged, with all that are used among them.
    """
    wanted, used = header.wanted, set(header.places.values())
    named = {at for at, name in enumerate(names) if name.strip()}
    ranges = [merged for merged in _merges_on(top, merges) if merged.columns[0] in named]
    throughout = 2 * len(ranges) > len(named) and used <= {m.columns[0] for m in ranges}
    deepest = top + DEEPEST_HEADER - 1 if throughout else top
    down = {m.columns[0]: m.last_line for m in ranges if m.last_line > top}
    first = min((at for at, last in down.items() if last <= deepest), default=None)
    bottom = max((last for at, last in down.items() if at in used or at == first), default=top)
    below = [merged.columns for merged in merges.get(top + 1, ())]
    doubtful = [merged for merged in ranges if merged.columns not in below]
    ends_here = any(m.last_line == top and m not in merges.get(top, ()) for m in ranges)
    may_go_on = (doubtful and bottom == top and not ends_here) or bottom < max([0, *down.values()])
    if may_go_on and not wanted.label_lines:
        # `label_lines` starts at the first row that is not empty, which may lie below line top + 1.
        setting = "`label_lines: 1`" if bottom == top else "`label_lines` to count such rows"
        wanted.warn(
            "merged header",
            f"{wanted.title}: the header on line {top} has merged cells, and line {bottom + 1} is "
            f"read as a row. If it holds further names, then under `source` set {setting}.",
        )
    for name, at in header.places.items():
        if any(merged.columns[0] == at and len(merged.columns) > 1 for merged in doubtful):
            wanted.warn(
                f"merged name {name}",
                f"{wanted.title}: the name {name!r} spans several columns, and only the first is "
                "read. Unmerge it, and give each column a name of its own.",
            )
    return bottom


def _merges_on(line: int, merges: Merges) -> list[MergedRange]:
    return [m for first, ranges in merges.items() for m in ranges if first <= line <= m.last_line]


def _folded(cells: Sequence[str]) -> list[tuple[int, str]]:
    return [(at, fold(cell)) for at, cell in enumerate(cells) if cell]


def _without_footer(lines: Iterable[Line], header: HeaderRow) -> Iterator[Line]:
    """The lines that are not empty, but for any among the last `footer_lines`."""
    held: deque[Line] = deque()
    for line, cells in lines:
        if not is_empty(cells):
            held.append((line, cells))
            while held and held[0][0] <= line - header.wanted.footer_lines:
                yield held.popleft()
    header.check_dropped((cells for _, cells in held), "footer_lines")


def _with_merged(lines: Iterable[Line], merges: Merges, header: HeaderRow) -> Iterator[Line]:
    """A merged key or id holds for each row it spans. A merged amount is one amount."""
    wanted = header.wanted
    filled = {at: name for name, at in header.places.items() if name in wanted.attributes}
    amounts = {at for name, at in header.places.items() if name in wanted.amounts}
    spanning: dict[int, tuple[str, int]] = {}
    for line, cells in lines:
        for merged in merges.get(line, ()):
            for at in filled.keys() & merged.columns:
                spanning[at] = cells[merged.columns[0]], merged.last_line
        for at, (text, last) in spanning.items():
            if line <= last and text and not cells[at]:
                if at in amounts:
                    raise DataError(
                        f"{wanted.title}, line {line}: column {filled[at]!r} has a merged cell, "
                        "which is one amount but would be a key, weight or condition for several "
                        "rows. Unmerge it, or use the column in only one of these ways."
                    )
                cells[at] = text
        # A comment goes only now, so that what it shares with the rows below still reaches them.
        if not wanted.is_comment(cells[0]):
            wanted.warn_if_like_comment(cells[0], line)
            yield line, cells


# Cells as text


def _top_lines(book: Workbook, sheet: str, wanted: Wanted) -> Iterator[Line]:
    """Each line as text, for finding the header."""
    for line, row in book.rows(sheet):
        cells = [_plain_text(cell, ".") for cell in row]
        yield (
            line,
            [] if cells and wanted.is_comment(cells[0]) and line != wanted.header_line else cells,
        )


def _plain_text(cell: SheetCell, mark: str) -> str:
    return "" if cell.value == FORMULA else typed_text(cell.value, mark)


def _lines(
    rows: Iterable[tuple[int, list[SheetCell]]], header: HeaderRow, merges: Merges, mark: str
) -> Iterator[Line]:
    """Each line under the header as text, at least as wide as the header."""
    wanted = header.wanted
    writers = {at: _CellWriter(name, wanted, mark).text for name, at in header.places.items()}
    for line, row in rows:
        cells = [
            writers[at](cell) if at in writers else _plain_text(cell, mark)
            for at, cell in enumerate(row)
        ]
        if cells and line not in merges and wanted.is_comment(cells[0]):
            cells = []
        yield line, cells + [""] * (header.width - len(cells))


class _CellWriter:
    """Writes one column's cells as a CSV file would have them, with the sign of their format."""

    def __init__(self, name: str, wanted: Wanted, mark: str) -> None:
        self._name, self._wanted, self._mark = name, wanted, mark
        self._nan = wanted.nan_text(name)
        self._money = name in wanted.amounts or wanted.limits(name) is not None
        self._currencies: set[str] = set()
        self._percent = any(_may_mean_points(use.column) for use in wanted.uses(name))

    def text(self, cell: SheetCell) -> str:
        if type(cell.value) in (int, float):
            if cell.value != cell.value:
                return self._nan
            sign = _sign(cell.number_format) if abs(cell.value) < math.inf else None
            if sign == "%" and self._percent:
                return f"{Decimal(repr(cell.value)).scaleb(2):f}%".replace(".", self._mark)
            if sign and sign != "%" and self._money and self._is_known(sign):
                number = Decimal(repr(cell.value))
                places = max(4, -int(number.as_tuple().exponent))  # three may pass for thousands
                return f"{number:.{places}f}".replace(".", self._mark) + sign
        return typed_text(cell.value, self._mark)

    def _is_known(self, sign: str) -> bool:
        """Whether text may show this currency. With any other, a number is read without it."""
        if sign not in self._currencies:
            self._currencies.add(sign)
            if len(self._currencies) > 1 and not all(map(currency_of, self._currencies)):
                self._wanted.warn(
                    f"currencies {self._name}",
                    f"{self._wanted.title}: column {self._name!r} is formatted in more than one "
                    "currency, and its amounts are read as they are. Convert them to one.",
                )
        return currency_of(sign) is not None


def _may_mean_points(column: Column) -> bool:
    """50% is stored as 0.5, which suits bounds or bins made for fractions, and no others."""
    edges = column.edges if isinstance(column, Bins) else ()
    limits = (column.high,) if isinstance(column, Bounds) else edges
    return bool(column.percent) or any(LARGEST_FRACTION < limit < math.inf for limit in limits)


@lru_cache(maxsize=256)
def _sign(number_format: str) -> str | None:
    """`%` or the currency that a format shows, as in `0%`, `[$R$-416] 0` or `0 "kr"`."""
    if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", number_format):  # a quoted one does not scale
        return "%"
    if named := re.search(r"\[\$([^]-]+)", number_format):
        return currency_of(named[1]) or fold(named[1])
    shown = re.sub(r'"([^"]*)"|\\(.)|[_*].|\[[^]]*]', r"\1\2", number_format)
    found = SHOWN_CURRENCY.search(fold(shown))
    return currency_of(found[0]) if found else None
