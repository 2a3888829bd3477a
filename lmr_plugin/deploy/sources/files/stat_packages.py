"""Stata, SPSS and SAS files. The stored codes are the values; the missing codes are empty."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count, repeat
from operator import or_
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import DataError
from ...statistics.codes import canonical
from ..sql.reader import driver
from .decoding import typed_text
from .formats import Format, first_bytes
from .layout import FileRow
from .wanted import Wanted

CELLS_AT_ONCE = 5_000_000
PRODUCTS = {"stata": "Stata", "spss": "SPSS", "sas": "SAS"}
TELLS_CODES = ("dta", "sav", "sas7bdat")  # in the others, one missing code is like another
PERIODS = {"%tm": 12, "%tq": 4, "%th": 2}


def read_stat_file(
    path: Path, wanted: Wanted, form: Format, encoding: str | None, mark: str
) -> Iterator[FileRow]:
    """Numbers are written with the decimal `mark` that text is read with."""
    variant = _variant(form, first_bytes(path, wanted.title))
    reader = getattr(driver("pyreadstat", "survey"), f"read_{variant}")
    stated = {"encoding": encoding.upper()} if encoding and variant != "por" else {}

    def read(**options: Any) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):
                return reader(str(path), output_format="dict", **stated, **options)
        except Exception as error:  # of many classes, and they may quote cells
            undecodable = isinstance(error, UnicodeError) or "encoding" in str(error)
        fix = "Set `encoding` under `source`" if undecodable else "Check that it is whole"
        raise DataError(f"{wanted.title} cannot be read as a file of {PRODUCTS[form]}. {fix}.")

    _, about = read(metadataonly=True)
    stored = {
        name: about.column_names[i] for name, i in wanted.places_in(about.column_names).items()
    }
    needed = list(dict.fromkeys(stored.values())) or about.column_names[:1]
    step = max(CELLS_AT_ONCE // max(len(needed), 1), 1)
    lists_codes = variant in TELLS_CODES and any(c.recode or c.missing for c in wanted.columns)
    for start in count(0, step):
        batch = {"usecols": needed, "row_offset": start, "row_limit": step}
        values, _ = read(**batch)
        rows = max(map(len, values.values()), default=0)
        coded = read(user_missing=True, **batch)[0] if lists_codes else values
        columns: list[Iterator[str]] = []
        for name in wanted.names:
            if own := stored.get(name):
                types = about.readstat_variable_types[own], about.original_variable_types[own]
                texts = _texts(values[own], *types, mark)
                columns.append(_with_codes(texts, values[own], coded[own], name, wanted, mark))
            else:
                columns.append(repeat(wanted.folders[name], rows))
        for row, *cells in zip(range(start + 1, start + rows + 1), *columns, strict=True):
            yield row, cells
        if rows < step:
            return


def _variant(form: Format, start: bytes) -> str:
    if form == "spss":
        return "sav" if start.startswith(b"$FL") else "por"
    if form == "sas":
        return "xport" if start.startswith(b"HEADER RECORD") else "sas7bdat"
    return "dta"


def _texts(values: Sequence[Any], stored_as: str, shown_as: str | None, mark: str) -> Iterator[str]:
    per_year = PERIODS.get((shown_as or "").replace("-", "")[:3])
    for value in values:
        if per_year and isinstance(value, int | float):
            value = _first_day(int(value), per_year)
        elif stored_as == "float" and isinstance(value, float):
            value = float(str(np.float32(value)))  # 0.1 as it was typed, not 0.10000000149
        yield typed_text(value, mark)


def _first_day(period: int, per_year: int) -> str:
    """Stata counts months, quarters and half-years from 1960."""
    years, part = divmod(period, per_year)
    return f"{1960 + years:04}-{1 + part * 12 // per_year:02}-01"


def _with_codes(
    texts: Iterator[str],
    values: Sequence[Any],
    coded: Sequence[Any],
    name: str,
    wanted: Wanted,
    mark: str,
) -> Iterator[str]:
    """Put back those of the file's missing codes that the configuration lists for this column."""
    readings = wanted.readings(name)

    @cache
    def listed(value: Any) -> str:
        tagged = isinstance(value, str) and len(value) == 1 and not value.isdigit()  # .a to .z
        for code in (typed_text(value, "."), *[f".{value}"] * tagged):
            recoding = [canonical(code) in map(canonical, dict(c.recode)) for c in readings]
            excusing = [canonical(code) in map(canonical, c.missing or ()) for c in readings]
            if readings and all(map(or_, recoding, excusing)):
                return code if isinstance(value, str) else typed_text(value, mark)
            if any(recoding):
                raise DataError(
                    f"{wanted.title}: one reading of column {name!r} recodes a missing code of the "
                    "file, and another does not list it. List it there under `missing`."
                )
        return ""

    for text, value, code in zip(texts, values, coded, strict=True):
        yield listed(code) if value is None and code is not None else text
