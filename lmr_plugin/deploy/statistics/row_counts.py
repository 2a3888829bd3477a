"""What would become of a source's rows under one query. It is exact, so it is not private."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from typing import Literal

NOTABLE = Fraction(5, 100)
"""The operator is warned of a statistic that loses, clamps or bounds away more of its rows."""

Cause = Literal[
    "invalid", "no_person", "no_key", "unmatched", "no_value", "below", "above", "totals"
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


@dataclass(frozen=True)
class Survey:
    """Each row is `left_out`, or falls in the first of `invalid`, `no_person`, `unmatched`,
    `no_value`, `over_bound` and `kept` that fits it. `clamped` counts rows outside the bounds,
    before any is dropped for being over a person's bound.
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
    """Rows left out on purpose: by `where`, or for a code listed under `missing`."""
    undecided: int = 0
    """Those of the `invalid` rows that `where` could neither keep nor leave out."""
    losses: tuple[LostRows, ...] | None = field(default=None, compare=False)
    """The columns at fault, if the source can tell. A row may count under several."""
    filtering: tuple[Filtering, ...] = field(default=(), compare=False)
    """One for each condition, in their order, if the source can tell."""

    @property
    def meant(self) -> int:
        """The rows that the query is meant to have."""
        return self.rows - self.left_out

    @property
    def lost(self) -> int:
        return self.invalid + self.no_person + self.unmatched + self.no_value

    @property
    def lost_share(self) -> Fraction:
        """The share of its rows that the query loses: 1 if the source has none at all.

        An undecided row is weighed against all rows, as it may belong anywhere. Otherwise one
        damaged line would stop a table exactly when `where` finds nobody.
        """
        if not self.rows:
            return Fraction(1)
        unknown = Fraction(int(self.undecided), int(self.rows))
        known = Fraction(int(self.lost - self.undecided), int(self.meant - self.undecided) or 1)
        return unknown + (1 - unknown) * known


def part_of(some: int, rows: int) -> str:
    """Words such as `30 of 1,000 rows (3%)`."""
    percent = 100 * some / rows if rows else 0
    shown = "under 0.1" if 0 < percent < 0.1 else f"{percent:.1f}".removesuffix(".0")
    return f"{some:,} of {rows:,} {'row' if rows == 1 else 'rows'} ({shown}%)"
