"""One entry of `where`: which cells of a column let a row take part."""

from __future__ import annotations

import datetime as dt
import hashlib
import json
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from .codes import canonical, fold, numeral
from .columns import Bins, Column, Dates, Keyed, Mapped, Range, Values

Limit = Decimal | dt.date
Reads = Literal["text", "number", "date"]
USE_LIMITS = "For a month or a year, give `where` its days as `min` and `max`"


def names_period(value: str) -> bool:
    return bool(re.fullmatch(r"[12][0-9]{3}(-[0-9]{2})?", value))


@dataclass(frozen=True)
class Condition:
    """A cell meets it if it passes every test that is given, and is not missing.

    The exception is a column with `unanswered`, whose missing cells are tested as that key.

    `among` and `excluded` hold codes, numerals or ISO dates, according to `reads`. They may also
    hold labels of the column's keys, which are then listed in `labels` too.
    """

    column: Column
    reads: Reads = "text"
    among: tuple[str, ...] | None = None
    excluded: tuple[str, ...] = ()
    least: Limit | None = None
    most: Limit | None = None
    below: Limit | None = None
    labels: tuple[tuple[str, int], ...] = ()
    """Each value that names a key, with the key's position. In a nest it may name several."""
    quoted: frozenset[str] = frozenset()
    """The values that look like numbers, but are meant as text."""

    @property
    def values(self) -> tuple[str, ...]:
        return *(self.among or ()), *self.excluded

    @property
    def texts(self) -> tuple[str, ...]:
        """All that cells are compared with."""
        return *self.column.texts, *self.values

    @property
    def keeps_missing(self) -> bool:
        """Whether missing cells are read as the key `unanswered`, and that key passes."""
        label = self.column.unanswered if isinstance(self.column, Keyed) else None
        if label is None or self._limits or label in self.excluded:
            return False
        return self.among is None or label in self.among

    @property
    def options(self) -> frozenset[str]:
        return self.column.options | {"where"}

    @property
    def _limits(self) -> dict[str, str]:
        given = {"min": self.least, "max": self.most, "below": self.below}
        return {
            name: numeral(limit) if isinstance(limit, Decimal) else str(limit)
            for name, limit in given.items()
            if limit is not None
        }

    def meaning(self) -> dict[str, Any]:
        """As JSON, the same for any order or spelling that keeps the same rows."""
        labels = dict(self.labels)
        meaning: dict[str, Any] = {"column": fold(self.column.name), "as": self.reads}
        meaning |= self.column.meaning()
        for name, values in (("in", self.among), ("not", self.excluded)):
            if values:
                meaning[name] = sorted({canonical(v) for v in values if v not in self.quoted})
                meaning[name] += sorted({f'"{fold(v)}"' for v in values if v in self.quoted})
        if isinstance(self.column, Mapped):
            return meaning
        if isinstance(self.column, Keyed) and self.column.other in labels:
            meaning["keys"] = _extent(self.column)
        else:  # the further keys play no part
            meaning = {k: v for k, v in meaning.items() if k not in ("other", "unanswered")}
        if labels and isinstance(self.column, Dates):
            meaning |= {"step": self.column.step, "keys": _extent(self.column)}
        if self.keeps_missing:
            meaning["keeps_missing"] = True
        meaning.pop("open bins", None)
        return meaning | self._limits


def _extent(key: Keyed) -> Any:
    """What decides whether a cell matches one of the column's own keys."""
    if isinstance(key, Values):
        return hashlib.sha256(json.dumps(sorted(map(fold, key.keys))).encode()).hexdigest()
    if isinstance(key, Dates):
        return [str(key.first), str(key.last)]
    if isinstance(key, Bins):
        return {"from": f"{key.edges[0]:f}", "to": f"{key.edges[-1]:f}"}
    assert isinstance(key, Range)
    return [key.low, key.high]
