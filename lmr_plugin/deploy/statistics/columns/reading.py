"""How the cells of a column are read, before they are matched or clamped."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any, Literal

from ..codes import canonical, currency_of, fold, parse_number

Part = Literal["year", "month", "weekday", "hour"]
Percent = Literal["points", "fraction"]
PARTS: dict[Part, range] = {
    "year": range(1, 10_000),
    "month": range(1, 13),
    "weekday": range(1, 8),
    "hour": range(24),
}
COLUMN_OPTIONS = frozenset(
    {"from", "recode", "missing", "part", "percent", "currency", "other", "unanswered", "open bins"}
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
    part: Part | None = None
    percent: Percent | None = None
    currency: str | None = None
    """The only currency whose amounts are read."""
    verbatim: frozenset[str] = frozenset()
    """The codes that look like numbers, but are meant as text."""

    def canonical(self, code: str) -> str:
        """The same text for any two of the column's codes that match the same cells."""
        return f'"{fold(code)}"' if code in self.verbatim else canonical(code)

    @property
    def stored(self) -> str:
        """The column of the source that is read."""
        return self.source or self.name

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
        same = self.canonical
        given = {
            "from": fold(self.stored) if fold(self.stored) != fold(self.name) else None,
            "recode": {same(old): same(new) for old, new in self.recode} or None,
            "missing": None if self.missing is None else sorted({*map(same, self.missing)}),
            "part": self.part,
            "percent": self.percent,
            "currency": self.currency and currency_of(self.currency),
        }
        return {option: value for option, value in given.items() if value is not None}


def _part_of(text: str, part: Part) -> Decimal | None:
    """A part of an ISO date or time."""
    try:
        if part == "hour" and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
            return Decimal(dt.time(int(text.partition(":")[0])).hour)
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        return None
    return Decimal(moment.isoweekday() if part == "weekday" else getattr(moment, part))
