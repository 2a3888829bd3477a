"""What is publicly known about a column: its keys, or its bounds."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

DateStep = Literal["day", "week", "month", "quarter", "year"]
DAYS_IN_STEP = {"day": 1, "week": 7}
MONTHS_IN_STEP = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Values:
    """Listed keys, compared as numbers if `numeric` and otherwise as folded text."""

    name: str
    keys: tuple[str, ...]
    numeric: bool

    @property
    def size(self) -> int:
        return len(self.keys)

    def label(self, index: int) -> str:
        return self.keys[index]


@dataclass(frozen=True)
class Range:
    """The whole numbers from `low` to `high`, both included."""

    name: str
    low: int
    high: int

    @property
    def size(self) -> int:
        return self.high - self.low + 1

    def label(self, index: int) -> str:
        return str(self.low + index)


@dataclass(frozen=True)
class Bins:
    """Intervals that include their left edge. The last includes both edges."""

    name: str
    edges: tuple[Decimal, ...]

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    def label(self, index: int) -> str:
        closing = "]" if index == self.size - 1 else ")"
        return f"[{self.edges[index]:f}, {self.edges[index + 1]:f}{closing}"


@dataclass(frozen=True)
class Dates:
    """The days from `first` to `last`, in periods named by their first day.

    Periods count from `first`, which is the first of a month when the step is a month or more.
    """

    name: str
    first: dt.date
    last: dt.date
    step: DateStep

    @property
    def size(self) -> int:
        if self.step in DAYS_IN_STEP:
            return (self.last - self.first).days // DAYS_IN_STEP[self.step] + 1
        months = 12 * (self.last.year - self.first.year) + self.last.month - self.first.month
        return months // MONTHS_IN_STEP[self.step] + 1

    def label(self, index: int) -> str:
        if self.step in DAYS_IN_STEP:
            return str(self.first + dt.timedelta(days=index * DAYS_IN_STEP[self.step]))
        years, month = divmod(self.first.month - 1 + index * MONTHS_IN_STEP[self.step], 12)
        return str(dt.date(self.first.year + years, month + 1, 1))


@dataclass(frozen=True)
class Private:
    """Keys that come from the data, as folded text."""

    name: str


@dataclass(frozen=True)
class Bounds:
    """A numeric column whose values are clamped to [`low`, `high`] and summed in fixed point.

    A value `x` counts as floor(x·10^digits + ½), clamped to [`fixed_low`, `fixed_high`].
    """

    name: str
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


Declared = Values | Range | Bins | Dates
Key = Declared | Private
