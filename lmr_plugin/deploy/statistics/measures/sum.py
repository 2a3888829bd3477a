"""`measure: sum`: the total of a bounded column, clamped by row or by person."""

from ....noise.family import Array
from ..query import Query
from .base import Columns, Measure, Noisy, Totals
from .steps import Steps, rounded


class Sum(Measure):
    name = "sum"
    takes = ("weight", "clamp")

    def totals(self, query: Query) -> Totals:
        return Totals(sums=("weighted" if query.weight else "total",))

    def steps(self, query: Query) -> Steps:
        return Steps.of(query.of, query.weight)

    def vector(self, query: Query, norm: int, exact: Columns) -> Array:
        (name,) = self.totals(query).sums
        return rounded(exact[name], self.steps(query).step)

    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        return noisy.as_amounts(self.steps(query).size)
