"""What is publicly known about a column: how it is read, and its keys or its bounds."""

from __future__ import annotations

import datetime as dt
import hashlib
import json
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray

from .codes import canonical, currency_of, fold, parse_number

DatePart = Literal["year", "month", "weekday", "hour"]
Percent = Literal["points", "fraction"]
PARTS: dict[DatePart, range] = {
    "year": range(1, 10_000),
    "month": range(1, 13),
    "weekday": range(1, 8),
    "hour": range(24),
}
COLUMN_OPTIONS = frozenset(
    {"from", "recode", "missing", "part", "percent", "currency"}
    | {"other", "unanswered", "open bins", "within", "via"}
)


@dataclass(frozen=True)
class Column:
    """How a cell is read: `recode`, then `missing`, then parsing. Alone, an undeclared column."""

    name: str
    _: KW_ONLY
    source: str | None = None
    """The source's name for the column, if it differs."""
    recode: tuple[tuple[str, str], ...] = ()
    """Pairs of a code and what it is read as."""
    missing: tuple[str, ...] | None = None
    """Codes for no answer. They add to the usual words or, for text, replace them."""
    part: DatePart | None = None
    percent: Percent | None = None
    currency: str | None = None
    """The only currency whose amounts are read."""
    verbatim: frozenset[str] = frozenset()
    """The codes that look like numbers, but are meant as text."""

    def reading(self) -> dict[str, Any]:
        """The arguments for a column of another kind whose cells are read as these are."""
        return {each.name: getattr(self, each.name) for each in fields(Column)}

    def canonical(self, code: str) -> str:
        """The same text for any two of the column's codes that match the same cells."""
        return f'"{fold(code)}"' if code in self.verbatim else canonical(code)

    @property
    def stored(self) -> str:
        """The column of the source that is read."""
        return self.source or self.name

    @property
    def inputs(self) -> tuple[Column, ...]:
        """Each column of the source that decides a row's reading, as it is read for this one."""
        return (self,)

    @property
    def options(self) -> frozenset[str]:
        """Those of `COLUMN_OPTIONS` that are in use."""
        return frozenset(self.meaning())

    @property
    def texts(self) -> tuple[str, ...]:
        """The codes and listed keys that cells are compared with."""
        return *(old for old, _ in self.recode), *(self.missing or ())

    def number_for(self, target: str) -> Decimal | None:
        """The number that a cell recoded to `target` has, if any."""
        number = parse_number(target)
        return _part_of(target, self.part) if number is None and self.part else number

    def meaning(self) -> dict[str, Any]:
        """The options in use as JSON, the same for any order or spelling that reads alike."""
        same, source = self.canonical, fold(self.source or self.name)
        given = {
            "from": source if source != fold(self.name) else None,
            "recode": {same(old): same(new) for old, new in self.recode} or None,
            "missing": None if self.missing is None else sorted({*map(same, self.missing)}),
            "part": self.part,
            "percent": self.percent,
            "currency": self.currency and currency_of(self.currency),
        }
        return {option: value for option, value in given.items() if value is not None}


def _part_of(text: str, part: DatePart) -> Decimal | None:
    """A part of an ISO date or time."""
    try:
        if part == "hour" and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
            return Decimal(dt.time(int(text.partition(":")[0])).hour)
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        return None
    return Decimal(moment.isoweekday() if part == "weekday" else getattr(moment, part))


@dataclass(frozen=True)
class Bounds(Column):
    """A numeric column whose values are clamped to [`low`, `high`] and summed in fixed point.

    A value `x` counts as floor(x·10^digits + ½), clamped to [`fixed_low`, `fixed_high`].
    """

    low: Decimal
    high: Decimal

    @property
    def digits(self) -> int:
        """Decimal places kept: thirteen significant digits of the larger bound."""
        return 12 - max(abs(self.low), abs(self.high)).adjusted()

    @property
    def fixed_low(self) -> int:
        return math.ceil(self.low.scaleb(self.digits))

    @property
    def fixed_high(self) -> int:
        return math.floor(self.high.scaleb(self.digits))


DateStep = Literal["day", "week", "month", "quarter", "year"]
DAYS_IN_STEP = {"day": 1, "week": 7}
MONTHS_IN_STEP = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True, kw_only=True)
class Keyed(Column, ABC):
    """A column with declared keys: its own, then `other`, then `unanswered`."""

    other: str | None = None
    """The key of cells that match none of the column's own."""
    unanswered: str | None = None
    """The key of missing cells."""

    @property
    @abstractmethod
    def own_size(self) -> int:
        """The number of keys, not counting `other` and `unanswered`."""

    @abstractmethod
    def own_label(self, index: int) -> str:
        """The label of one of those keys."""

    @property
    def own_positions(self) -> Sequence[int]:
        """The positions of the keys other than `other` and `unanswered`."""
        return range(self.own_size)

    @property
    def levels(self) -> tuple[Declared, ...]:
        """The columns that it nests in, from the outermost, and then itself."""
        return (cast("Declared", self),)

    @property
    def parents(self) -> NDArray[np.int64]:
        """For each key, the position of its parent in the level above. These never fall."""
        return np.zeros(self.size, np.int64)

    @property
    def further(self) -> tuple[str, ...]:
        """The labels of `other` and `unanswered`, if they are given."""
        return tuple(label for label in (self.other, self.unanswered) if label is not None)

    @property
    def size(self) -> int:
        return self.own_size + len(self.further)

    def label(self, index: int) -> str:
        """The key at a position, as tables show it."""
        beyond = index - self.own_size
        return self.own_label(index) if beyond < 0 else self.further[beyond]

    def meaning(self) -> dict[str, Any]:
        labels = {"other": self.other, "unanswered": self.unanswered}
        return super().meaning() | {option: text for option, text in labels.items() if text}


@dataclass(frozen=True)
class Values(Keyed):
    """Listed keys. All are numbers if `numeric`; otherwise only those that look it, unquoted."""

    keys: tuple[str, ...]
    numeric: bool
    quoted: frozenset[str] = frozenset()
    """The keys that look like numbers, but are meant as text."""

    @property
    def texts(self) -> tuple[str, ...]:
        return *super().texts, *self.keys

    @property
    def own_size(self) -> int:
        return len(self.keys)

    def own_label(self, index: int) -> str:
        return self.keys[index]


@dataclass(frozen=True)
class Range(Keyed):
    """The whole numbers from `low` to `high`, both included."""

    low: int
    high: int

    @property
    def own_size(self) -> int:
        return self.high - self.low + 1

    def own_label(self, index: int) -> str:
        return str(self.low + index)


@dataclass(frozen=True)
class Bins(Keyed):
    """Intervals that include their left edge. The last includes both. The outer may be open."""

    edges: tuple[Decimal, ...]

    @property
    def own_size(self) -> int:
        return len(self.edges) - 1

    def own_label(self, index: int) -> str:
        left, right = self.edges[index : index + 2]
        opening = f"[{left:f}" if left.is_finite() else "(-inf"
        closing = f"{right:f}]" if index == self.own_size - 1 else f"{right:f})"
        return f"{opening}, {closing if right.is_finite() else 'inf)'}"

    def meaning(self) -> dict[str, Any]:
        closed = self.edges[0].is_finite() and self.edges[-1].is_finite()
        return super().meaning() | ({} if closed else {"open bins": True})


@dataclass(frozen=True)
class Dates(Keyed):
    """The days from `first` to `last`, in periods named by their first day.

    Periods count from `first`, which is the first of a month when the step is a month or more.
    """

    first: dt.date
    last: dt.date
    step: DateStep

    @property
    def own_size(self) -> int:
        if self.step in DAYS_IN_STEP:
            return (self.last - self.first).days // DAYS_IN_STEP[self.step] + 1
        months = 12 * (self.last.year - self.first.year) + self.last.month - self.first.month
        return months // MONTHS_IN_STEP[self.step] + 1

    def own_label(self, index: int) -> str:
        if self.step in DAYS_IN_STEP:
            return str(self.first + dt.timedelta(days=index * DAYS_IN_STEP[self.step]))
        years, month = divmod(self.first.month - 1 + index * MONTHS_IN_STEP[self.step], 12)
        return str(dt.date(self.first.year + years, month + 1, 1))

    def position(self, day: dt.date) -> int | None:
        """The period that starts on `day`, if one does."""
        if not self.first <= day <= self.last:
            return None
        index = replace(self, last=day).own_size - 1
        return index if self.own_label(index) == str(day) else None


@dataclass(frozen=True, kw_only=True)
class Mapped(Keyed):
    """Keys that a file lists `within` those of a `parent`, or `via` another column, or both.

    A row's key depends on its parent's key and on which of the keys of `cell` it matches. With
    `via`, that is the other column, and otherwise this one, read as if it were flat.

    Positions are grouped by parent, and each parent's `other` and `unanswered` follow its own keys.
    If there are neither, a parent with no keys listed has one of its own name, for all its rows.
    A column with no parent has all its keys under the position 0.
    """

    parent: Values | Mapped | None = field(repr=False)
    cell: Values = field(repr=False, compare=False)
    via: bool
    keys: tuple[str, ...] = field(repr=False, compare=False)
    """The label at each position."""
    parent_positions: tuple[int, ...] = field(repr=False, compare=False)
    matches: tuple[tuple[int, int], ...] = field(repr=False, compare=False)
    """Pairs of a position in `cell` and the position that it gives under that key's parent."""
    _meaning: str = field(init=False)
    """Stands for the long fields when columns are hashed and compared."""

    def __post_init__(self) -> None:
        spelled = sorted((position, self.cell.keys[i]) for i, position in self.matches)
        lists = self.parent and self.parent.keys, self.keys, self.parent_positions, spelled
        listing = hashlib.sha256(json.dumps(lists).encode()).hexdigest()
        meaning = {"values": self.size, "sha256": listing, "numeric": self.cell.numeric}
        cell = self.cell.meaning()
        meaning |= {"via": {"column": self.cell.name} | cell} if self.via else cell
        if self.parent:
            meaning["within"] = {"column": self.parent.name} | self.parent.meaning()
        object.__setattr__(self, "_meaning", json.dumps(super().meaning() | meaning))

    def meaning(self) -> dict[str, Any]:
        return dict(json.loads(self._meaning))

    @property
    def stored(self) -> str:
        return self.cell.stored

    @property
    def inputs(self) -> tuple[Column, ...]:
        return *(self.parent.inputs if self.parent else ()), self.cell

    @property
    def options(self) -> frozenset[str]:
        above = self.parent.options if self.parent else frozenset()
        return COLUMN_OPTIONS.intersection(self.meaning()) | self.cell.options | above

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(text for column in self.inputs for text in column.texts)

    @property
    def levels(self) -> tuple[Declared, ...]:
        return *(self.parent.levels if self.parent else ()), self

    @property
    def parents(self) -> NDArray[np.int64]:
        return np.array(self.parent_positions, np.int64)

    @property
    def size(self) -> int:
        return len(self.keys)

    def label(self, index: int) -> str:
        return self.keys[index]

    @cached_property
    def own_positions(self) -> Sequence[int]:
        return sorted({position for _, position in self.matches})

    @property
    def own_size(self) -> int:
        return len(self.own_positions)

    def own_label(self, index: int) -> str:
        return self.keys[self.own_positions[index]]


@dataclass(frozen=True)
class Private(Column):
    """Keys that come from the data, as folded text."""


Declared = Values | Range | Bins | Dates | Mapped
Key = Declared | Private
