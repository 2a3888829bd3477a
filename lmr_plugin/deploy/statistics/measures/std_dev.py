"""`measure: std_dev`: the square root of the variance."""

from typing import Any

import numpy as np

from ..query import Query
from .base import Columns, Noisy
from .variance import Variance


class StdDev(Variance):
    name = "std_dev"
    error_suffix = "/(n·s)"
    error_legend = "n·s: rows in a cell, times their standard deviation"

    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        variance = super().estimate(query, noisy)
        roots = {name: np.sqrt(column) for name, column in variance.items()}
        # Near 0 the root is too steep for its slope to tell the error.
        slope = 1 / np.maximum(2 * roots["value"], roots["std_error"])
        return roots | {"std_error": variance["std_error"] * slope}

    def error_gain(self, query: Query, norm: int) -> float:
        return super().error_gain(query, norm) / 2

    def describe(self, meaning: dict[str, Any]) -> str:
        return f"standard deviation of {meaning['bounds']['column']}"
