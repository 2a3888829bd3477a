"""Periods: the calendar that a series follows, and reading `periods` from a file."""

from __future__ import annotations

import datetime as dt
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from ..statistics.codes import fold
from ..statistics.columns import (
    DAYS_IN_STEP,
    MONTHS_IN_STEP,
    Column,
    Dates,
    DateStep,
    Private,
    Values,
)
from ..statistics.query import Period
from . import fields as f
from .columns import DeclaredColumns
from .document import Document
from .fields import Strict, checked

LONGEST_WAIT = 3650
IN_PATH = "{period}"


def today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


@dataclass(frozen=True)
class PeriodCalendar:
    """Time cut into numbered steps. Weeks start on `weekday`, where Monday is 0."""

    step: DateStep
    weekday: int = 0

    @classmethod
    def starting(cls, step: DateStep, day: dt.date) -> PeriodCalendar:
        return cls(step, day.weekday() if step == "week" else 0)

    def number(self, day: dt.date) -> int:
        """Of the step that holds `day`."""
        if self.step in DAYS_IN_STEP:
            return (day.toordinal() - 1 - self.weekday) // DAYS_IN_STEP[self.step]
        return (12 * day.year + day.month - 1) // MONTHS_IN_STEP[self.step]

    def first_day(self, number: int) -> dt.date:
        if self.step in DAYS_IN_STEP:
            return dt.date.fromordinal(number * DAYS_IN_STEP[self.step] + self.weekday + 1)
        year, month = divmod(number * MONTHS_IN_STEP[self.step], 12)
        return dt.date(year, month + 1, 1)

    def name(self, first: dt.date) -> str:
        if self.step == "quarter":
            return f"{first.year}-Q{first.month // 3 + 1}"
        return first.isoformat()[: {"year": 4, "month": 7}.get(self.step)]


@dataclass(frozen=True)
class Series:
    """A file's `periods`: every step of `calendar` from the day `start` on, without end."""

    column: Column
    calendar: PeriodCalendar
    start: dt.date
    wait: int

    def __iter__(self) -> Iterator[Period]:
        firsts = map(self.calendar.first_day, itertools.count(self.calendar.number(self.start)))
        for first, following in itertools.pairwise(firsts):
            last = following - dt.timedelta(1)
            yield Period(self.column, first, last, self.calendar.name(first))

    def due_on(self, period: Period) -> dt.date:
        """The first day, in UTC, on which `period` may be released."""
        return period.last + dt.timedelta(1 + self.wait)

    def due(self, until: dt.date | None = None) -> Iterator[Period]:
        """The periods that may be released today, but for those that end after `until`."""
        now, until = today(), until or dt.date.max
        return itertools.takewhile(lambda p: self.due_on(p) <= now and p.last <= until, self)


class PeriodsModel(Strict):
    """One snapshot for each period, holding the rows whose date falls in it."""

    of: f.Text
    """The source's column of dates."""
    step: DateStep
    """The length of a period."""
    start: f.Date = Field(alias="from")
    """The first day of the first period."""
    wait: f.Whole = 0
    """Days to wait after a period ends, in UTC, for late rows."""

    @model_validator(mode="after")
    def _starts_a_period(self) -> Self:
        if not 0 <= self.wait <= LONGEST_WAIT:
            raise ValueError(f"`wait` must be a number of days from 0 to {LONGEST_WAIT}")
        if not 1000 <= self.start.year < 9000:
            raise ValueError("`from` must lie in the years 1000 to 8999")
        calendar = PeriodCalendar.starting(self.step, self.start)
        if (first := calendar.first_day(number := calendar.number(self.start))) != self.start:
            raise ValueError(
                f"`from` must be the first day of a {self.step}, such as {first} or "
                f"{calendar.first_day(number + 1)}"
            )
        return self


def read_series(document: Document, columns: DeclaredColumns) -> Series | None:
    """None if the file has no `periods`, or if they have a fault, which is noted."""
    if "periods" not in document.root:
        return None
    model = checked(document, ("periods",), PeriodsModel, document.root["periods"])
    if model is None or (column := _date_column(document, model.of, columns)) is None:
        return None
    return Series(column, PeriodCalendar.starting(model.step, model.start), model.start, model.wait)


def _date_column(document: Document, name: str, columns: DeclaredColumns) -> Column | None:
    """A column needs no declaration. A declared one keeps its `from`, `recode` and `missing`."""
    if (own := next((own for own in columns if fold(own) == fold(name)), None)) is None:
        return Column(name)
    if (declared := columns[own]) is None:
        return None
    key, bounds = declared
    listed = isinstance(key, Values) and all(re.match(r"\d{4}-\d\d-\d\d", k) for k in key.keys)
    if key is None or bounds or key.part or not (listed or isinstance(key, Dates | Private)):
        document.fault(
            ("periods", "of"),
            f"`{own}` is declared under `columns` as something other than dates. Name a column of "
            f"dates, or declare that one under another name, with `from: {name}`",
        )
        return None
    return Column(**key.reading())
