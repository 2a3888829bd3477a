"""The measures that are one total a cell: `count`, `people` and `sum`."""

from typing import Any, ClassVar

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import Figures, Measure, Noisy, Totals
from .rounding import Rounding, rounded


class Count(Measure):
    name = "count"
    needs = ()
    takes: ClassVar[tuple[str, ...]] = ("of", "weight", "thresholds", "nonnegative")

    def totals(self, query: Query) -> Totals:
        return Totals(sums=("weights",) if query.weight else ())

    def rounding(self, query: Query) -> Rounding:
        return Rounding.of(query.weight) if query.weight else Rounding()

    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        return (
            rounded(exact["weights"], self.rounding(query).step) if query.weight else exact["count"]
        )

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        if query.weight:
            return noisy.as_amounts(self.rounding(query).size)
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


class People(Count):
    name = "people"
    takes = ("thresholds", "nonnegative")
    once = True

    def totals(self, query: Query) -> Totals:
        return Totals(once=self.once)

    def details(self, meaning: dict[str, Any]) -> list[str]:
        unit = meaning["unit"] or {}
        if (
            "workload" in meaning["mechanism"]
            and unit.get("max_groups", unit.get("max_rows", 1)) > 1
        ):
            return ["A total counts a person once for each of its cells that they are in."]
        return []


class Sum(Measure):
    name = "sum"
    takes = ("weight", "clamp")

    def totals(self, query: Query) -> Totals:
        return Totals(sums=("weighted" if query.weight else "total",))

    def rounding(self, query: Query) -> Rounding:
        return Rounding.of(query.of, query.weight)

    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        (name,) = self.totals(query).sums
        return rounded(exact[name], self.rounding(query).step)

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        return noisy.as_amounts(self.rounding(query).size)
