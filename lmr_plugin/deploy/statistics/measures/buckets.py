"""The buckets of a quantile's histogram in version 2: a column's `range`, `bins` or `bounds`."""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np

from ....errors import ConfigError
from ....noise.family import Array
from ..columns import Bins, Bounds, Column, Key, Range
from ..query import Query

MOST_BUCKETS = 2000
EQUAL_BUCKETS = 256
"""The buckets between two bounds. A rounder number would put heaped values at their low edges."""


@dataclass(frozen=True)
class Bucketed(Bounds):
    """The outer ends of some buckets, and the setting that they come from."""

    setting: Literal["range", "bins", "bounds"]

    def fixed(self, edge: Decimal) -> int:
        """The least fixed-point amount that reaches `edge`."""
        return math.ceil(edge.scaleb(self.digits))


def with_buckets(query: Query, key: Key | None, bounds: Bounds | None) -> Query:
    """`query` with its `of` and `bucket_starts`. Raises `ConfigError` if the column gives none."""
    if isinstance(key, Range | Bins):
        _check_size(key)
        of, starts = _of_range(key) if isinstance(key, Range) else _of_bins(key, bounds)
        edges = of.fixed_low, *starts, of.fixed_high + 1
        if any(left >= right for left, right in itertools.pairwise(edges)):
            raise ConfigError(
                f"values keep 13 digits of the largest, too few to tell apart the `{of.setting}` "
                f"of column `{of.name}`. {_declare_again(key)}"
            )
    elif bounds:
        of, starts = _of_bounds(bounds)
    else:
        raise ConfigError(f"column `{key and key.name}` needs `bounds`, `range` or `bins`")
    return dataclasses.replace(query, of=of, bucket_starts=tuple(starts))


def spans(query: Query) -> tuple[Array, Array]:
    """The least and greatest value that each bucket stands for. Those of a `range` are whole."""
    of = query.of
    assert isinstance(of, Bucketed)
    if of.setting == "range":
        whole = np.arange(int(of.low), int(of.high) + 1, dtype=np.int64)
        return whole, whole
    fixed = of.fixed_low, *query.bucket_starts, of.fixed_high
    edges = np.array([float(Decimal(edge).scaleb(-of.digits)) for edge in fixed])
    return edges[:-1], np.where(np.diff(fixed) > 1, edges[1:], edges[:-1])


def _of_range(key: Range) -> tuple[Bucketed, list[int]]:
    """A value counts as the nearest whole number."""
    of = _bucketed(key, Decimal(key.low), Decimal(key.high), "range")
    return of, [of.fixed(whole + Decimal("0.5")) for whole in range(key.low, key.high)]


def _of_bins(key: Bins, bounds: Bounds | None) -> tuple[Bucketed, list[int]]:
    """An open bin ends at the column's bound. Without one, its values count as its finite edge."""
    low, *inner, high = key.edges
    if low.is_infinite():
        low = min(inner[0], bounds.low) if bounds else inner[0]
    if high.is_infinite():
        high = max(inner[-1], bounds.high) if bounds else inner[-1]
    if low == high:
        raise ConfigError(f"the `bins` of column `{key.name}` are both open. Give it `bounds` too")
    of = _bucketed(key, low, high, "bins")
    return of, [min(max(of.fixed(edge), of.fixed_low + 1), of.fixed_high) for edge in inner]


def _of_bounds(bounds: Bounds) -> tuple[Bucketed, list[int]]:
    """Each bound is a bucket by itself."""
    of = _bucketed(bounds, bounds.low, bounds.high, "bounds")
    low, span = of.fixed_low, of.fixed_high - of.fixed_low
    starts = {low + max(span * n // EQUAL_BUCKETS, 1) for n in range(EQUAL_BUCKETS + 1)}
    return of, sorted(starts)


def _bucketed(
    column: Column, low: Decimal, high: Decimal, setting: Literal["range", "bins", "bounds"]
) -> Bucketed:
    return Bucketed(low=low, high=high, setting=setting, **column.reading())


def _check_size(key: Range | Bins) -> None:
    if not 2 <= key.own_size <= MOST_BUCKETS:
        raise ConfigError(
            f"a quantile takes its buckets from the `range` or `bins` of column `{key.name}`, and "
            f"needs from 2 to {MOST_BUCKETS:,}, not {key.own_size:,}. {_declare_again(key)}"
        )


def _declare_again(key: Range | Bins) -> str:
    return (
        f"Give it `bounds` in their place or, if `by` needs them, declare another column with "
        f"`from: {key.stored}` and `bounds`"
    )
