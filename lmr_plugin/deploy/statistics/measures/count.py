"""`measure: count`: the rows in each cell, or the sum of their weights."""

from typing import Any, ClassVar

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import Columns, Measure, Noisy, Totals
from .steps import Steps, rounded


class Count(Measure):
    name = "count"
    needs = ()
    takes: ClassVar[tuple[str, ...]] = ("of", "weight", "thresholds", "nonnegative")

    def totals(self, query: Query) -> Totals:
        return Totals(sums=("weights",) if query.weight else ())

    def steps(self, query: Query) -> Steps:
        return Steps.of(query.weight) if query.weight else Steps()

    def vector(self, query: Query, norm: int, exact: Columns) -> Array:
        return rounded(exact["weights"], self.steps(query).step) if query.weight else exact["count"]

    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        if query.weight:
            return noisy.as_amounts(self.steps(query).size)
        value, offset, width = noisy.values, noisy.offset, noisy.half_width()
        if value.dtype.kind == "i":  # the truth is whole, so the ends move inwards at no loss
            low = np.ceil(value - offset - width - 1e-9).astype(np.int64)
            high = np.floor(value - offset + width + 1e-9).astype(np.int64)
        else:  # rounding moves the value by up to a half, which the interval allows for
            value = np.rint(value).astype(np.int64)
            low = value + np.floor(0.5 - offset - width).astype(np.int64)
            high = value + np.ceil(width - offset - 0.5).astype(np.int64)
        return noisy.columns(value, low, high)

    def describe(self, meaning: dict[str, Any]) -> str:
        having = meaning.get("having")
        return f"count of rows with a value for {having['column']}" if having else self.name
