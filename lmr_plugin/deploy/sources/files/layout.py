"""Where the table lies in a sheet of cells: its header, its labels, and the cells of each row."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice
from operator import itemgetter

from ....errors import DataError
from ...statistics.codes import fold
from ..limits import HEADER_LINES
from .decoding import cp1252_if_invalid
from .wanted import Wanted


@dataclass(frozen=True)
class BrokenRow:
    """A row that cannot be read as a whole."""

    reason: str


Line = tuple[int, list[str]]
"""A line's number, and its cells."""
FileRow = tuple[int, Sequence[str] | BrokenRow]
"""A line's number, and the wanted cells."""

HEADER_LINE = "If the header is not the first line that could be one, set `header_line`."
LONG = BrokenRow(f"the row has more cells than the header. {HEADER_LINE}")
NOTE = BrokenRow("the line ends early, and looks more like a note than a row.")
LABELS_NEAR, FOOTER_NEAR = 2, 30
LABELS = " If this row holds labels, set `label_lines` under `source` to the number of such rows."
FOOTER = (
    " If the table ends before this line, set `footer_lines` under `source` to the number of lines "
    "from here to the end."
)


def is_empty(cells: Sequence[str]) -> bool:
    return not cells or not (cells[0].strip() or "".join(cells).strip())


def find_header(lines: Iterable[Line], wanted: Wanted) -> Line:
    """The first line that names every wanted column. `lines` is read up to there."""
    if wanted.header:
        if wanted.header_line:
            next((line for line, _ in lines if line >= wanted.header_line), None)
        return wanted.header_line or 0, list(wanted.header)
    misses: list[list[str]] = []
    for line, cells in lines:
        if line > (wanted.header_line or HEADER_LINES):
            break
        if line >= (wanted.header_line or 0) and not is_empty(cells):
            misses.append(wanted.absent_from(cells))
            if not misses[-1]:
                if not (wanted.header_line or wanted.found_in(cells)):  # any line would pass
                    wanted.warn_if_like_comment(cells[0], line)
                return line, [cp1252_if_invalid(cell) for cell in cells]
    if not misses:
        raise DataError(
            f"{wanted.title} is empty where its header should be. Check `path`, `header_line` and "
            "`footer_lines`. If it is an export of no rows, list its columns as `header`."
        )
    # What looks like a header may be a person's row, so none of it is quoted.
    absent = min(misses, key=len)
    raise DataError(
        f"{wanted.title} has no column {', '.join(map(repr, absent))}. Check the "
        "name in the configuration. If the file has no header, list its columns as `header` under "
        "`source`; an unusual `separator` or `encoding` goes there too."
        + " If the header starts like a `comment`, set `header_line`."
        * bool(wanted.comment)
    )


class HeaderRow:
    """A file's header, which says what to take from each row under it."""

    def __init__(self, names: list[str], wanted: Wanted) -> None:
        self.wanted = wanted
        self.places = wanted.places_in(names)
        named = [i for i, name in enumerate(names) if name.strip()] or [0]
        self._names = [fold(name) for name in names[: named[-1] + 1]]
        # A lone name may be a title that was padded with separators, so nothing may lie beyond it.
        self.width = len(names) if len(named) > 1 else len(self._names)
        first = names[0]
        self.firsts = {first, fold(first), first.upper(), first.title(), "\ufeff" + first}
        """How a repeat of the header may start."""

        self._given = [wanted.folders.get(name, "") for name in wanted.names]
        at = [self.places.get(name, self.width + i) for i, name in enumerate(wanted.names)]
        self._pick = itemgetter(*at, 0, 0)  # the spare cells make it return a tuple for any number

    def records(self, lines: Iterable[Line]) -> Iterator[FileRow]:
        """The wanted cells of each row. Empty rows and repeats of the header are passed over."""
        for line, cells in lines:
            if is_empty(cells) or (cells[0] in self.firsts and self._is_repeat(cells)):
                continue
            if len(cells) != self.width:
                if broken := self.shape_fault(cells):
                    yield line, broken
                    continue
                cells = (cells + [""] * self.width)[: self.width]
            yield line, self._pick(cells + self._given)[:-2]

    def skip_labels(self, lines: Iterable[Line]) -> None:
        """Read past `label_lines` rows, counting from the first that is not empty."""
        rows = (cells for _, cells in lines)
        self.check_dropped(
            islice(dropwhile(is_empty, rows), self.wanted.label_lines), "label_lines"
        )

    def check_dropped(self, rows: Iterable[list[str]], option: str) -> None:
        """Stop if rows that `option` drops by their position look like data.

        They must be nobody's, or one person's presence would decide whether another is read.
        """
        keys = {at: self.wanted.keys[n] for n, at in self.places.items() if n in self.wanted.keys}
        for cells in rows:
            if (
                keys
                and not self.shape_fault(cells)
                and all(fold(cells[i]) in keys[i] for i in keys)
            ):
                raise DataError(
                    f"{self.wanted.title}: `{option}` covers a row that has declared keys, as data "
                    "does. Lower it. To leave out rows of subtotals, use `where`."
                )

    def _is_repeat(self, cells: list[str]) -> bool:
        names = self._names
        return len(names) > 1 and [fold(cell) for cell in cells[: len(names)]] == names

    def shape_fault(self, cells: list[str]) -> BrokenRow | None:
        """Why a row does not fit the header, if so. It may add empty cells, or omit unused ones."""
        if len(cells) >= len(self._names):
            return None if is_empty(cells[self.width :]) else LONG
        for name, place in self.places.items():
            if place >= len(cells):
                return BrokenRow(f"the row ends before column {name!r}.")
        first = fold(cp1252_if_invalid(cells[0]))
        prose = re.search("[ :,;|]" if len(cells) == 1 else ": ", first)
        return NOTE if prose and first not in self.wanted.codes else None


class RowExtent:
    """Where a file's rows begin and end. A fault there may be a row of labels, or a footer."""

    def __init__(self) -> None:
        self._first = self._last = 0

    def see(self, line: int, rows: int = 1) -> None:
        self._first, self._last = self._first or line, line + rows - 1

    def advice(self, line: int) -> str:
        labels = line < self._first + LABELS_NEAR and line < self._last
        footer = line > self._last - FOOTER_NEAR and line > self._first
        return LABELS * labels + FOOTER * footer
