"""`measure: sum`: the total of a bounded column."""

from ....noise.family import Array
from ..query import Query
from .base import Columns, Measure, Noisy
from .steps import Steps


class Sum(Measure):
    name = "sum"

    def steps(self, query: Query) -> Steps:
        return Steps.of(query.of)

    def vector(self, query: Query, exact: Columns) -> Array:
        return self.steps(query).rounded(exact["total"])

    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        middle, width = noisy.values - noisy.offset, noisy.half_width()
        columns = noisy.columns(noisy.values, middle - width, middle + width)
        return {name: column * self.steps(query).size for name, column in columns.items()}
