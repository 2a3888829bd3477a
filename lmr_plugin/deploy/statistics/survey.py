"""What would become of the rows under one query."""

from __future__ import annotations

from dataclasses import dataclass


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
