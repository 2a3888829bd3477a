"""What would become of a source's rows under one query. It is exact, so it is not private."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from typing import Literal

from .query import Period

NOTABLE = Fraction(5, 100)
"""The operator is warned of a statistic that loses, clamps or bounds away more of its rows."""

Cause = Literal[
    "invalid", "no_date", "no_person", "no_key", "unmatched", "no_value", "below", "above", "totals"
]
"""`no_key` is a missing cell, and `unmatched` one that matches no key. The last three clamp."""


@dataclass(frozen=True)
class Filtering:
    """How one condition of `where` may have done other than was meant."""

    column: str
    blank: int
    """The rows that are left out only because this cell is missing."""
    absent: tuple[str, ...]
    """The values that it lists and no row has."""


@dataclass(frozen=True)
class LostRows:
    """The rows that one column loses or clamps in one way. With no column, whole rows."""

    cause: Cause
    column: str | None
    rows: int
    alike: int = 0
    """If they are clamped, the most of them that have one value."""


@dataclass(frozen=True)
class Survey:
    """Exact counts of what one query does with a source's rows. They are not private.

    Each row is `left_out`, or falls in the first of `invalid`, `no_person`, `unmatched`,
    `no_value`, `over_bound` and `kept` that fits it.

    Args:
        rows: All the rows of the source.
        invalid: Rows that are unreadable, or have an unreadable cell that the query needs.
        no_person: Rows whose id is missing.
        unmatched: Rows in which a `by` cell is missing or matches no key.
        no_value: Rows whose value or weight is missing. If the query has a period, also all
            readable rows with no date.
        over_bound: Rows dropped because their person has more than the unit keeps.
        kept: Rows that are totalled.
        clamped: Rows outside the bounds, before any is dropped for being over a person's bound.
        left_out: Rows left out on purpose: by `where`, for a code listed under `missing`, or
            because they belong to another period.
        undecided: Lost rows of which it is unknown whether they meet `where`, or are in the period.
        in_period: If the query has a period, the rows whose date is in it, whatever `where` says.
        losses: The columns at fault, if the source can tell. A row may count under several.
        filtering: An entry for each condition of `where`, in order, if the source can tell.
    """

    rows: int
    invalid: int
    no_person: int
    unmatched: int
    no_value: int
    over_bound: int
    kept: int
    clamped: int
    _: KW_ONLY
    left_out: int = 0
    undecided: int = 0
    in_period: int | None = None
    losses: tuple[LostRows, ...] | None = field(default=None, compare=False)
    filtering: tuple[Filtering, ...] = field(default=(), compare=False)

    @property
    def meant(self) -> int:
        """The rows that the query is meant to have."""
        return self.rows - self.left_out

    @property
    def decided(self) -> int:
        """Those of them that are known to meet `where`, and to be in the period."""
        return self.meant - self.undecided

    @property
    def lost(self) -> int:
        """The rows that it is meant to have, but that take no part."""
        return self.invalid + self.no_person + self.unmatched + self.no_value

    @property
    def lost_share(self) -> Fraction:
        """The share of its rows that the query loses: 1 if the source or period has none at all.

        An undecided row is weighed against all rows, as it may belong anywhere. Otherwise one
        damaged line would stop a table exactly when `where` finds nobody.
        """
        if not self.rows or self.in_period == 0:
            return Fraction(1)
        unknown = Fraction(int(self.undecided), int(self.rows))
        known = Fraction(int(self.lost - self.undecided), int(self.decided) or 1)
        return unknown + (1 - unknown) * known


def part_of(some: int, rows: int) -> str:
    """Words such as `30 of 1,000 rows (3%)`."""
    percent = 100 * some / rows if rows else 0
    shown = "under 0.1" if 0 < percent < 0.1 else f"{percent:.1f}".removesuffix(".0")
    return f"{some:,} of {rows:,} {'row' if rows == 1 else 'rows'} ({shown}%)"


def may_be_late(period: Period) -> str:
    """Words for a period with no rows at all, to follow the name of what has none."""
    return (
        f"has no rows from {period.first} to {period.last} in column {period.column.name!r}. "
        "They may be late: run this again once they have arrived."
    )
