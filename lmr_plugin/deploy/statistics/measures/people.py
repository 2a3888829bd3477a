"""`measure: people`: a count in which a person counts once in a cell."""

from typing import Any

from ..query import Query
from .base import Totals
from .count import Count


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
