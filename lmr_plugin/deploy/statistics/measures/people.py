"""`measure: people`: a count in which a person counts once in a cell."""

from ..query import Query
from .base import Totals
from .count import Count


class People(Count):
    name = "people"
    takes = ("thresholds", "nonnegative")

    def totals(self, query: Query) -> Totals:
        return Totals(once=True)
