"""The kinds of keys that a column can have."""

from __future__ import annotations

import datetime as dt
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

from .reading import Column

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
    def own_size(self) -> int: ...

    @abstractmethod
    def own_label(self, index: int) -> str: ...

    @property
    def further(self) -> tuple[str, ...]:
        return tuple(label for label in (self.other, self.unanswered) if label is not None)

    @property
    def size(self) -> int:
        return self.own_size + len(self.further)

    def label(self, index: int) -> str:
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


@dataclass(frozen=True)
class Private(Column):
    """Keys that come from the data, as folded text."""


Declared = Values | Range | Bins | Dates
Key = Declared | Private
