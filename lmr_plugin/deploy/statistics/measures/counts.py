"""The measures that are one total a cell: `count`, `people` and `sum`."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import Figures, Measure, Noisy, Totals, as_printed
from .rounding import Rounding, rounded


class _OneTotal(Measure):
    """A measure whose intervals are as wide whatever the data."""

    def margin(self, query: Query, noisy: Noisy, rows: int | None) -> float:
        """It is read off the table that a release of zeros would give."""
        cells = np.broadcast(noisy.std_error, noisy.half_width()).size
        table = self.estimate(query, replace(noisy, values=np.zeros(cells, noisy.values.dtype)))
        furthest = float(np.abs((table["low"], table["high"])).max())
        return furthest if query.counts else as_printed(furthest)


class Count(_OneTotal):
    """Without a `weight`, the counts get noise as they are, and a row moves one of them by 1."""

    name = "count"
    needs: ClassVar[tuple[str, ...]] = ()
    takes: ClassVar[tuple[str, ...]] = (
        "of",
        "weight",
        "thresholds",
        "nonnegative",
        "margin",
        "tables",
        "totals",
    )

    def totals(self, query: Query) -> Totals:
        return Totals(self.once, ("weights",) if query.weight else ())

    def rounding(self, query: Query) -> Rounding:
        return Rounding.of(query.weight) if query.weight else Rounding()

    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        if query.weight:
            return rounded(exact["weights"], self.rounding(query).step)
        return exact["count"]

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

    def noisy_count(self, query: Query, noisy: Noisy, figures: Figures) -> Array:
        return figures["value"]

    def describe(self, meaning: dict[str, Any]) -> str:
        having = meaning.get("having")
        return f"count of rows with a value for {having['column']}" if having else self.name


class People(Count):
    """A count in which a person's rows in one cell count once."""

    name = "people"
    takes = ("thresholds", "nonnegative", "margin")
    once = True

    def details(self, meaning: dict[str, Any]) -> list[str]:
        unit = meaning["unit"] or {}
        cells = unit.get("max_groups", unit.get("max_rows", 1))
        if "workload" in meaning["mechanism"] and cells > 1:
            return ["A total counts a person once for each of its cells that they are in."]
        return []


class Sum(_OneTotal):
    """The total of `of`. It has no noisy count, so it takes no `thresholds`."""

    name = "sum"
    takes = ("weight", "clamp", "margin", "tables", "totals")

    def totals(self, query: Query) -> Totals:
        return Totals(sums=("weighted" if query.weight else "total",))

    def rounding(self, query: Query) -> Rounding:
        return Rounding.of(query.of, query.weight)

    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        (name,) = self.totals(query).sums
        return rounded(exact[name], self.rounding(query).step)

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        return noisy.as_amounts(self.rounding(query).size)
