"""`measure: median`: the quantile at a half, in a table with no column for that."""

from decimal import Decimal

from ..query import Query
from .quantiles import Quantiles


class Median(Quantiles):
    name = "median"
    needs = ("of",)

    def levels(self, query: Query) -> tuple[Decimal, ...]:
        return (Decimal("0.5"),)

    def further_keys(self, query: Query) -> dict[str, list[str]]:
        return {}
