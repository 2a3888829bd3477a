"""From the settings under `columns` to keys and bounds."""

from __future__ import annotations

import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from ...errors import ConfigError
from ...measurements.sparse_histogram import LARGEST_UNIVERSE
from ..sources.limits import KEY_CHARACTERS
from ..statistics.codes import fold, number_of
from ..statistics.columns import (
    MONTHS_IN_STEP,
    Bins,
    Bounds,
    DatePart,
    Dates,
    DateStep,
    Key,
    Keyed,
    Percent,
    Private,
    Range,
    Values,
)
from . import fields as f
from .contradictions import contradictions
from .document import Document, Quoted, read_text
from .fields import Strict, checked

MOST_KEYS = 1_000_000
MOST_KEY_FILE_BYTES = 64 << 20
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,9})?")


def verbatim(codes: Iterable[str]) -> frozenset[str]:
    """The codes such as "250.10", whose quotes keep them apart from 250.1."""
    quoted = (code.strip() for code in codes if isinstance(code, Quoted) and "." in code)
    return frozenset(code for code in quoted if number_of(code) is not None)


def values_of(name: str, given: list[str]) -> Values:
    """A key is a number if it is an unquoted number with no leading zero, and else text."""
    numeric = all(not isinstance(key, Quoted) and _PLAIN_NUMBER.fullmatch(key) for key in given)
    keys = tuple(key.strip() for key in given)
    if len(keys) > MOST_KEYS or max(map(len, keys)) > KEY_CHARACTERS:
        raise ConfigError(
            f"the limit is {MOST_KEYS:,} keys of {KEY_CHARACTERS:,} characters. "
            "Use `range` or `private` for more"
        )
    seen: dict[object, str] = {}
    for key in keys:
        same = Decimal(key) if numeric else fold(key, narrow=False)
        if same in seen:
            raise ConfigError(f"the keys `{seen[same]}` and `{key}` match the same cells. Keep one")
        seen[same] = key
    quoted = (key.strip() for key in given if isinstance(key, Quoted))
    return Values(name, keys, numeric, frozenset(k for k in quoted if number_of(k) is not None))


def keys_in_file(names: Sequence[str], path: Path) -> list[str]:
    """The keys under one of `names`, or every line of a file with one column and no header."""
    text = read_text(path, MOST_KEY_FILE_BYTES).replace("\0", "")
    text = re.sub(r"\Asep=.\s*?[\r\n]", "", text)

    def rows(separator: str) -> list[list[str]]:
        try:
            reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
            return [row for row in reader if any(cell.strip() for cell in row)]
        except csv.Error:
            return []

    for separator in ",;\t|":
        table = rows(separator)
        for line, row in enumerate(table[:20]):
            header = [fold(cell) for cell in row]
            named = [fold(name) for name in names if header.count(fold(name)) == 1]
            if named and table[line + 1 :]:
                if any(len(row) > len(header) for row in table[line + 1 :]):
                    break
                place = header.index(named[0])
                cells = (row[place].strip() for row in table[line + 1 :] if len(row) > place)
                if keys := [cell for cell in cells if cell]:
                    return keys
    table = rows(",")
    if not table or any(len(row) > 1 or re.search("[;\t]", row[0]) for row in table):
        raise ConfigError(
            f"{path} must be a table with a column `{names[0]}`, or list one key a line"
        )
    return [row[0].strip() for row in table]


class ColumnModel(Strict):
    """Public knowledge of a column: one kind of keys, bounds, or both."""

    values: list[f.Text] | None = Field(None, min_length=1)
    """The keys."""
    values_from: f.Text | None = None
    """A file that lists the keys."""
    range: tuple[f.Whole, f.Whole] | None = None
    """The first and last of a run of whole numbers."""
    bins: list[f.Edge] | None = Field(None, min_length=2, max_length=10_001)
    """Rising edges. A bin includes its left edge; the last both. The outer may be ±.inf."""
    dates: tuple[f.Date, f.Date] | None = None
    """The first and last day."""
    step: DateStep | None = None
    """The period that dates are grouped by. The default is day."""
    private: bool = False
    """Whether keys come from the data, which costs δ."""
    bounds: tuple[f.Number, f.Number] | None = None
    """The least and greatest value, for sums and means. Others are clamped."""
    source: f.Text | None = Field(None, alias="from")
    """The source's name for the column, so that one column can be declared in two ways."""
    recode: dict[f.Code, f.Code] = {}
    """Cells to read as something else."""
    missing: f.CodeList | None = None
    """Codes for no answer. They add to the usual words or, for text, replace them."""
    other: f.Text | None = None
    """A further key, for cells that match no key."""
    unanswered: f.Text | None = None
    """A further key, for missing cells."""
    part: DatePart | None = None
    """The part of a date or time that is read, as a number. Monday is 1."""
    percent: Percent | None = None
    """Whether 50% is read as 50 or as 0.5."""
    currency: f.Text | None = None
    """The sign or code of the only currency that is read."""

    @model_validator(mode="after")
    def _one_kind_of_keys(self) -> Self:
        kinds = self.values, self.values_from, self.range, self.bins, self.dates, self.private
        given = sum(map(bool, kinds))
        if given > 1 or not (given or self.bounds):
            raise ValueError(
                "give one of `values`, `values_from`, `range`, `bins`, `dates` and `private`, "
                "or `bounds`"
            )
        if self.step and not self.dates:
            raise ValueError("`step` goes with `dates`")
        return self


def read_column(
    document: Document, name: str, given: Any, folder: Path
) -> tuple[Key | None, Bounds | None] | None:
    """A column's keys and bounds, or None with its faults noted."""
    place = "columns", name
    if (model := checked(document, place, ColumnModel, given)) is None:
        return None
    try:
        key, bounds = keys_of(name, model, folder), bounds_of(name, model)
    except ConfigError as error:
        document.fault(place, str(error))
        return None
    faults = list(contradictions(key, bounds, set(given)))
    for inner, message in faults:
        document.fault((*place, *inner), message)
    return None if faults else (key, bounds)


def keys_of(name: str, column: ColumnModel, folder: Path) -> Key | None:
    """Raises `ConfigError` if the settings contradict each other."""
    if (key := _own_keys(name, column, folder)) is None:
        return None
    key = dataclasses.replace(key, **_reading(column))
    if isinstance(key, Private) or (isinstance(key, Values) and not key.numeric):
        codes = *column.recode, *column.recode.values(), *(column.missing or ())
        key = dataclasses.replace(key, verbatim=verbatim(codes))
    if isinstance(key, Keyed):
        other, unanswered = (label and label.strip() for label in (column.other, column.unanswered))
        key = dataclasses.replace(key, other=other, unanswered=unanswered)
        if key.size > LARGEST_UNIVERSE:
            raise ConfigError("`range` has more than 2^63 − 1 keys. Narrow it")
    return key


def _reading(column: ColumnModel) -> dict[str, Any]:
    """The fields that a column's keys and its bounds share."""
    return column.model_dump(include={"source", "part", "percent", "currency"}) | {
        "recode": tuple((old.strip(), new.strip()) for old, new in column.recode.items()),
        "missing": None if column.missing is None else tuple(map(str.strip, column.missing)),
    }


def _own_keys(name: str, column: ColumnModel, folder: Path) -> Key | None:
    if column.values:
        return values_of(name, column.values)
    if column.values_from:
        return values_of(
            name, keys_in_file([name, column.source or name], folder / column.values_from)
        )
    if column.range:
        if column.range[0] > column.range[1]:
            raise ConfigError("`range` must be [first, last], with the smaller first")
        return Range(name, *column.range)
    if column.bins:
        if any(left >= right for left, right in itertools.pairwise(column.bins)):
            raise ConfigError("each edge in `bins` must be greater than the one before")
        return Bins(name, tuple(column.bins))
    if column.dates:
        if column.dates[0] > column.dates[1]:
            raise ConfigError("`dates` must be [first, last], with the earlier first")
        if column.step in MONTHS_IN_STEP and column.dates[0].day != 1:
            raise ConfigError(
                f"with step {column.step}, `dates` must start on the first of a month"
            )
        return Dates(name, *column.dates, column.step or "day")
    return Private(name) if column.private else None


def bounds_of(name: str, column: ColumnModel) -> Bounds | None:
    if column.bounds is None:
        return None
    bounds = Bounds(name, *column.bounds, **_reading(column))
    if bounds.fixed_low >= bounds.fixed_high:
        raise ConfigError("`bounds` must be [least, greatest], differing within 12 digits")
    return bounds
