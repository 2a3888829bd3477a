"""Stata, SPSS and SAS files. The stored codes are the values; the missing codes are empty."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import DataError
from ..sql.reader import driver
from .decoding import typed_text
from .formats import Format, first_bytes
from .layout import Record
from .wanted import Wanted

CELLS_AT_ONCE = 5_000_000
PRODUCTS = {"stata": "Stata", "spss": "SPSS", "sas": "SAS"}


def read_survey(
    path: Path, wanted: Wanted, form: Format, encoding: str | None, mark: str
) -> Iterator[Record]:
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
    for start in count(0, step):
        values, _ = read(usecols=needed, row_offset=start, row_limit=step)
        rows = max(map(len, values.values()), default=0)
        columns = [
            _texts(values[stored[name]], about.readstat_variable_types[stored[name]], mark)
            if name in stored
            else [wanted.folders[name]] * rows
            for name in wanted.names
        ]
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


def _texts(values: Sequence[Any], stored_as: str, mark: str) -> Iterator[str]:
    for value in values:
        if stored_as == "float" and isinstance(value, float):
            value = float(str(np.float32(value)))  # 0.1 as it was typed, not 0.10000000149
        yield typed_text(value, mark)
