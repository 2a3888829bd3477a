"""From a column's settings to its keys and bounds."""

from __future__ import annotations

import csv
import io
import itertools
import re
from decimal import Decimal
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from ...errors import ConfigError
from ...measurements.sparse_histogram import LARGEST_UNIVERSE
from ..sources.limits import KEY_CHARACTERS
from ..sources.text import fold
from ..statistics.columns import (
    MONTHS_IN_STEP,
    Bins,
    Bounds,
    Dates,
    DateStep,
    Key,
    Private,
    Range,
    Values,
)
from . import fields as f
from .checking import Strict
from .document import Quoted, read_text

MOST_KEYS = 1_000_000
MOST_KEY_FILE_BYTES = 64 << 20
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,9})?")


class ColumnModel(Strict):
    """Public knowledge of a column: one kind of keys, bounds, or both."""

    values: list[f.Text] | None = Field(None, min_length=1)
    """The keys."""
    values_from: f.Text | None = None
    """A file that lists the keys."""
    range: tuple[f.Whole, f.Whole] | None = None
    """The first and last of a run of whole numbers."""
    bins: list[f.Number] | None = Field(None, min_length=2, max_length=10_001)
    """Rising edges. A bin includes its left edge; the last includes both."""
    dates: tuple[f.Date, f.Date] | None = None
    """The first and last day."""
    step: DateStep | None = None
    """The period that dates are grouped by. The default is day."""
    private: bool = False
    """Whether keys come from the data, which costs δ."""
    bounds: tuple[f.Number, f.Number] | None = None
    """The least and greatest value, for sums and means. Others are clamped."""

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


def keys_of(name: str, column: ColumnModel, folder: Path) -> Key | None:
    """Raises `ConfigError` if the settings contradict each other."""
    if column.values:
        return _values(name, column.values)
    if column.values_from:
        return _values(name, _listed(name, folder / column.values_from))
    if column.range:
        if column.range[0] > column.range[1]:
            raise ConfigError("`range` must be [first, last], with the smaller first")
        if column.range[1] - column.range[0] >= LARGEST_UNIVERSE:
            raise ConfigError("`range` has more than 2^63 − 1 keys. Narrow it")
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
    bounds = Bounds(name, *column.bounds)
    if bounds.fixed_low >= bounds.fixed_high:
        raise ConfigError("`bounds` must be [least, greatest], differing within 12 digits")
    return bounds


def _values(name: str, given: list[str]) -> Values:
    """Keys are numbers if each is an unquoted number with no leading zero, and else text."""
    numeric = all(not isinstance(key, Quoted) and _PLAIN_NUMBER.fullmatch(key) for key in given)
    keys = tuple(key.strip() for key in given)
    if len(keys) > MOST_KEYS or max(map(len, keys)) > KEY_CHARACTERS:
        raise ConfigError(
            f"the limit is {MOST_KEYS:,} keys of {KEY_CHARACTERS:,} characters. "
            "Use `range` or `private` for more"
        )
    seen: dict[object, str] = {}
    for key in keys:
        same = Decimal(key) if numeric else fold(key)
        if same in seen:
            raise ConfigError(f"the keys `{seen[same]}` and `{key}` match the same cells. Keep one")
        seen[same] = key
    return Values(name, keys, numeric)


def _listed(name: str, path: Path) -> list[str]:
    """The keys under the header `name`, or every line of a file with one column and no header."""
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
            if header.count(fold(name)) == 1 and table[line + 1 :]:
                if any(len(row) > len(header) for row in table[line + 1 :]):
                    break
                place = header.index(fold(name))
                cells = (row[place].strip() for row in table[line + 1 :] if len(row) > place)
                if keys := [cell for cell in cells if cell]:
                    return keys
    table = rows(",")
    if not table or any(len(row) > 1 or re.search("[;\t]", row[0]) for row in table):
        raise ConfigError(f"{path} must be a table with a column `{name}`, or list one key a line")
    return [row[0].strip() for row in table]
