"""What one statistic asks of the data, and what comes back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from .columns import Bounds, Declared, Key, Private


@dataclass(frozen=True)
class Unit:
    """The column that tells people apart, and either `max_rows` or both of the other bounds."""

    id: str
    max_rows: int | None = None
    max_groups: int | None = None
    max_rows_per_group: int | None = None


@dataclass(frozen=True)
class Query:
    """A measure by keys. Without a `unit`, each row is a person.

    A row takes part if it has a person, a key in every `by` column and, for a sum or a mean, a
    value. Bounds apply to those rows, by their final keys. `people` counts a person once in each
    of at most `max_groups` (or `max_rows`) cells.
    """

    measure: str
    by: tuple[Key, ...] = ()
    of: Bounds | None = None
    unit: Unit | None = None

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
    def counts(self) -> bool:
        """Whether the answer is a whole number."""
        return self.of is None


@dataclass(frozen=True, repr=False)
class Aggregate:
    """The exact, bounded answer to a query: one entry for each cell that has rows, in any order.

    `keys` has an array for each `by` column: int64 positions among the declared keys, or `str`
    objects for a private column. `count` is the rows (or people) kept, as int64. `total` is the
    fixed-point sum of `of` as Python integers, or None for a count.
    """

    keys: tuple[NDArray[Any], ...]
    count: NDArray[Any]
    total: list[int] | None = None


@dataclass(frozen=True)
class Survey:
    """What would become of the rows under one query. Exact, so not private.

    Each row falls in the first of `invalid`, `no_person`, `unmatched`, `no_value`, `over_bound`
    and `kept` that fits it. `clamped` counts rows outside the bounds, before any is dropped for
    being over a person's bound.
    """

    rows: int
    invalid: int
    no_person: int
    unmatched: int
    no_value: int
    over_bound: int
    kept: int
    clamped: int
