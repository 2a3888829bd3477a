"""Excel workbooks."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from ....errors import DataError
from ..limits import HEADER_LINES
from ..sql.reader import driver
from ..text import fold
from .staging import Line, Record, Wanted, find_header, records


def read_workbook(
    path: Path, wanted: Wanted, title: str, sheet: str | None, mark: str
) -> Iterator[Record]:
    """Numbers are written with the decimal `mark` that text is read with."""
    openpyxl = driver("openpyxl", "xlsx")
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # they quote cells
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            lines = _lines(_choose(book.worksheets, sheet, wanted, title), mark)
            _, header = find_header(lines, wanted, title)
            yield from records(lines, header, wanted, title, ragged=True)
        return
    except DataError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        cause = type(error).__name__
    raise DataError(
        f"{title} cannot be read as an xlsx workbook ({cause}). Save it again, with no password."
    )


def _choose(sheets: list[Any], name: str | None, wanted: Wanted, title: str) -> Any:
    def has_header(sheet: Any) -> bool:
        top = islice(_lines(sheet, "."), wanted.header_line or HEADER_LINES)
        return any(wanted.found_in(cells) == wanted.names for _, cells in top)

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
        raise DataError(f"{title}: set `sheet` under `source` to one of {names}.")
    return fitting[0]


def _lines(sheet: Any, mark: str) -> Iterator[Line]:
    for line, values in enumerate(sheet.values, 1):
        yield line, [_text(value, mark) for value in values]


def _text(value: object, mark: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", mark)
    return "" if value is None else str(value)
