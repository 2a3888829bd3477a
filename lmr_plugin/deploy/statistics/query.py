"""What one statistic asks of the data, and what comes back."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

from numpy.typing import NDArray

from .columns import COLUMN_OPTIONS, Bounds, Column, Declared, Key, Private
from .conditions import Condition

OPTIONS = COLUMN_OPTIONS | {
    "where",
    "several ids",
    "having",
    "weight",
    "clamp",
    "squares",
    "buckets",
    "bucket starts",
    "exact ids",
    "tables",
    "periods",
}
"""All that a source is asked for only if it says that it `honours` it."""


PERIOD = "period"
"""The first column of a table that has one, which holds the period's name."""


@dataclass(frozen=True)
class Unit:
    """What tells people apart, and either `max_rows` or both of the other bounds.

    `id` is a column, or a tuple of two or more. With `exact`, no two spellings are one person.
    """

    id: str | tuple[str, ...]
    max_rows: int | None = None
    max_groups: int | None = None
    max_rows_per_group: int | None = None
    exact: bool = False

    @property
    def ids(self) -> tuple[str, ...]:
        return (self.id,) if isinstance(self.id, str) else self.id


@dataclass(frozen=True)
class Period:
    """The rows whose date in `column` is from `first` to `last`. A row with no date is lost."""

    column: Column
    first: dt.date
    last: dt.date
    name: str = ""


@dataclass(frozen=True)
class Query:
    """A measure by keys. Without a `unit`, each row is a person.

    A row takes part if it meets `where` and has a person, a key in every `by` column, and a value
    in each of `of`, `having` and `weight`. Bounds apply to those rows, by their final keys.
    `people` counts a person once in each of at most `max_groups` (or `max_rows`) cells. With
    `clamp` "person" they keep as many cells, with all their rows, and their total in each is
    clamped.
    """

    measure: str
    by: tuple[Key, ...] = ()
    of: Bounds | None = None
    unit: Unit | None = None
    where: tuple[Condition, ...] = ()
    having: Column | None = None
    """The `of` of a count, which only needs to have a value."""
    weight: Bounds | None = None
    clamp: Literal["row", "person"] = "row"
    at: tuple[Decimal, ...] = ()
    """The quantiles to show. They are read from the release, so a source need not heed them."""
    trials: bool = False
    """Whether the first key numbers the audit's trials, each a small table of its own."""
    tables: tuple[tuple[Declared, ...], ...] = ()
    """Tables to total in place of the cross of `by`. Each key is one of a `by` key's `levels`."""
    totals: bool = False
    """Whether tables get their subtotals. Like `strategy`, a source need not heed it."""
    strategy: str = ""
    """With `tables` or `totals`: the weights that were applied, as JSON, if any have been."""
    period: Period | None = None
    bucket_starts: tuple[int, ...] = ()
    """Where each bucket of `of` but the first starts, in fixed point, unless they are all alike."""

    @property
    def declared(self) -> tuple[Declared, ...]:
        return tuple(key for key in self.by if not isinstance(key, Private))

    @property
    def private(self) -> bool:
        """Whether some keys come from the data."""
        return len(self.declared) < len(self.by)

    @property
    def cells(self) -> int:
        """The number of combinations of declared keys."""
        return math.prod(key.size for key in self.declared)

    @property
    def groupings(self) -> tuple[tuple[Declared, ...], ...]:
        """The declared keys of each table. Without `tables` there is one, the cross of `by`."""
        return self.tables or (self.declared,)

    @property
    def sizes(self) -> list[int]:
        """The number of cells in each of the `groupings`."""
        return [math.prod(key.size for key in keys) for keys in self.groupings]

    def axis_of(self, key: Declared) -> int:
        """Which of the `declared` keys has `key` as one of its levels."""
        return [own.levels[0].name for own in self.declared].index(key.levels[0].name)

    @property
    def counts(self) -> bool:
        """Whether the answer is a whole number."""
        return self.of is None and self.weight is None

    @property
    def options(self) -> frozenset[str]:
        """Those of `OPTIONS` that it uses, apart from the totals that its measure needs."""
        own = {
            "several ids": self.unit and len(self.unit.ids) > 1,
            "exact ids": self.unit and self.unit.exact,
            "tables": self.tables,
            "periods": self.period,
            "bucket starts": self.bucket_starts,
            "having": self.having,
            "weight": self.weight,
            "clamp": self.clamp == "person",
        }
        parts = *self.by, self.of, self.having, self.weight, *self.where
        used = frozenset(option for option in own if own[option])
        return used.union(*(part.options for part in parts if part))


@dataclass(frozen=True, repr=False)
class Aggregate:
    """The exact, bounded answer to a query: one entry for each cell that has rows, in any order.

    `keys` has an array for each `by` column: int64 positions among the declared keys, or `str`
    objects for a private column. `count` is the rows (or people) kept, as int64. The sums are
    Python integers in each column's fixed point, or None if the measure does not need them: `total`
    of `of`, `squares` of its square, `weights` of `weight`, and `weighted` of the two multiplied.
    If the measure needs buckets, there is an entry for each cell and `bucket` that has rows.

    If the query has `tables`, there is an entry for each cell of each, and `table` says which it
    is in. A key is then a position in the level that the table has of that column, or 0 if none.
    """

    keys: tuple[NDArray[Any], ...]
    count: NDArray[Any]
    total: list[int] | None = None
    squares: list[int] | None = None
    weights: list[int] | None = None
    weighted: list[int] | None = None
    bucket: NDArray[Any] | None = None
    table: NDArray[Any] | None = None
