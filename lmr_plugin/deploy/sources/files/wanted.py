"""The columns that the queries read from a file, and how they read them."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from ...statistics.codes import fold, parse_number
from ...statistics.columns import Bins, Bounds, Column, Dates, Range, Values
from ...statistics.conditions import Condition
from ...statistics.query import Period, Query
from ..sql.inputs import column_names
from ..sql.schema import positions
from .decoding import cp1252_if_invalid

USUAL_COMMENT = re.compile(r" *#(?!(N/?A|NULL|DIV/0|VALUE|REF|NAME|NUM)\b)")  # not Excel's errors


@dataclass(frozen=True)
class ColumnUse:
    """One way in which the queries read a column of the source, other than as an id."""

    column: Column
    texts: Sequence[str]
    """The keys and codes that its cells are compared with."""
    limits: Sequence[Decimal] | None
    """If it is read as a number, the finite bounds, edges or keys that are declared for that."""
    as_date: bool
    """Whether it is read as a date, or for a `part` of one."""

    @property
    def codes(self) -> tuple[str, ...]:
        """The texts that it lists under `recode` and `missing`."""
        return *dict(self.column.recode), *(self.column.missing or ())


@dataclass(frozen=True)
class Wanted:
    """What the queries read from one file, and what the configuration says of its layout."""

    names: Sequence[str]
    codes: frozenset[str]
    """Every text that the configuration compares cells with, folded."""
    keys: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The listed keys, folded, of the names that are grouped by."""
    amounts: frozenset[str] = frozenset()
    """The names whose values are measured, as by a sum."""
    attributes: frozenset[str] = frozenset()
    """The names that are read in any other way."""
    exact_ids: frozenset[str] = frozenset()
    """The names of ids that are compared exactly as written."""
    all_uses: Sequence[ColumnUse] = ()
    header: Sequence[str] | None = None
    header_line: int | None = None
    label_lines: int = 0
    footer_lines: int = 0
    comment: str | None = None
    title: str = ""
    alone: bool = True
    """Whether it is the only file."""
    folders: Mapping[str, str] = field(default_factory=dict)
    """The values that the file's folders give. They stand in for columns that it lacks."""
    warnings: dict[str, str] = field(default_factory=dict)
    """For the operator, by topic. All the files of a source add to the same dictionary."""

    @classmethod
    def by(cls, queries: Sequence[Query]) -> Wanted:
        queries = list(dict.fromkeys(map(_for_any_period, queries)))
        parts = dict.fromkeys(part for query in queries for part in _parts(query) if part)
        uses = [use for part in parts for use in _uses(part)]
        keys = dict.fromkeys(column for q in queries for key in q.by for column in key.inputs)
        exact = [query.unit for query in queries if query.unit and query.unit.exact]
        return cls(
            column_names(queries),
            frozenset(fold(text) for use in uses for text in use.texts),
            keys={k.stored: frozenset(map(fold, k.keys)) for k in keys if isinstance(k, Values)},
            amounts=frozenset(query.of.stored for query in queries if query.of),
            attributes=frozenset(column_names([replace(query, of=None) for query in queries])),
            exact_ids=frozenset(name for unit in exact for name in unit.ids),
            all_uses=uses,
        )

    def uses(self, name: str) -> list[ColumnUse]:
        return [use for use in self.all_uses if fold(use.column.stored) == fold(name)]

    def limits(self, name: str) -> list[Decimal] | None:
        """The limits of all the uses of a column, if it is only ever read as a number."""
        each = [use.limits for use in self.uses(name)]
        if not each or None in each:
            return None
        return [limit for limits in each for limit in limits or ()]

    def nan_text(self, name: str) -> str:
        """What a typed NaN is written as: an empty cell, unless the column has `nan` as a code."""
        codes = (code for use in self.uses(name) for code in use.codes)
        return "nan" if "nan" in map(fold, codes) else ""

    def found_in(self, cells: Iterable[str]) -> list[str]:
        present = {fold(cp1252_if_invalid(cell)) for cell in cells}
        return [name for name in self.names if fold(name) in present]

    def absent_from(self, cells: Iterable[str]) -> list[str]:
        found = self.found_in(cells)
        return [name for name in self.names if name not in found and name not in self.folders]

    def places_in(self, header: Sequence[str]) -> dict[str, int]:
        """Where the file's own columns are. Errors quote `header`, so it must not be data."""
        found = self.found_in(header)
        own = [name for name in self.names if name in found or name not in self.folders]
        return dict(zip(own, positions(header, own, self.title), strict=True))

    def warn(self, topic: str, message: str) -> None:
        """Keep a warning, unless this file or an earlier one has one on the same topic."""
        self.warnings.setdefault(topic, message)

    def is_comment(self, text: str) -> bool:
        return bool(self.comment and text.lstrip(" ").startswith(self.comment))

    def warn_if_like_comment(self, text: str, line: int) -> None:
        if self.comment is None and USUAL_COMMENT.match(text):
            self.warn(
                "comment",
                f"{self.title}, line {line} starts with #, and is read as part of the table. If "
                'such lines are comments, set `comment` to "#" under `source`. If they are not, '
                'set it to "" to end this warning.',
            )


def _for_any_period(query: Query) -> Query:
    """Queries that differ only in their period read the same columns, so one can stand for all."""
    if not query.period:
        return query
    return replace(query, period=Period(query.period.column, dt.date.min, dt.date.max))


def _parts(query: Query) -> list[Column | Condition | None]:
    dates = Condition(query.period.column, "date") if query.period else None
    return [*query.by, query.of, query.weight, query.having, dates, *query.where]


def _uses(part: Column | Condition) -> Iterator[ColumnUse]:
    if isinstance(part, Column):
        yield from map(_own_use, part.inputs)
        return
    *outer, column = part.column.inputs
    yield from map(_own_use, outer)
    limits = None
    if part.reads == "number" and not column.part:
        limits = _finite([part.least, part.most, part.below, *map(parse_number, part.values)])
        limits += _limits(column) or ()
    as_date = part.reads == "date" or _own_use(column).as_date
    yield ColumnUse(column, (*column.texts, *part.values), limits, as_date)


def _own_use(column: Column) -> ColumnUse:
    as_date = bool(column.part) or isinstance(column, Dates)
    return ColumnUse(column, column.texts, _limits(column), as_date)


def _limits(column: Column) -> list[Decimal] | None:
    if column.part:
        return None
    if isinstance(column, Bounds | Range):
        return [Decimal(column.low), Decimal(column.high)]
    if isinstance(column, Values) and column.numeric:
        return _finite(map(parse_number, column.keys))
    return _finite(column.edges) if isinstance(column, Bins) else None


def _finite(values: Iterable[object]) -> list[Decimal]:
    return [value for value in values if isinstance(value, Decimal) and value.is_finite()]
