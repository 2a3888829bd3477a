"""`measure: mean`: centred sums, and counts that are scaled so that a row moves both alike."""

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import Columns, Measure, Noisy, Totals
from .steps import Steps, rounded


def fieller(total: Array, count: Array, width: float) -> tuple[Array, Array]:
    """The ratios m in [−1, 1] with |total − m·count| ≤ width·√(1 + m²), as an interval.

    Where the count cannot be told from 0, that is all of them.
    """
    with np.errstate(all="ignore"):
        lead = count**2 - width**2
        reach = width * np.sqrt(total**2 + lead)
        low = np.where(count > width, (total * count - reach) / lead, -1.0)
        high = np.where(count > width, (total * count + reach) / lead, 1.0)
    return np.clip(low, -1, 1), np.clip(high, -1, 1)


class Mean(Measure):
    name = "mean"
    takes = ("weight",)
    error_suffix = "/n"
    error_legend = "n: rows in a cell, or their weight"

    def totals(self, query: Query) -> Totals:
        return Totals(sums=("weights", "weighted") if query.weight else ("total",))

    def steps(self, query: Query) -> Steps:
        return Steps.of(query.of, query.weight, centred=True)

    def parts(self, query: Query, norm: int) -> int:
        return 2

    def vector(self, query: Query, norm: int, exact: Columns) -> Array:
        steps = self.steps(query)
        if query.weight:
            total, rows, heaviest = exact["weighted"], exact["weights"], query.weight.fixed_high
        else:
            total, rows, heaviest = exact["total"], exact["count"].astype(object), 1
        sums = rounded(total - rows * steps.centre, steps.step)
        return np.concatenate((sums, rounded(rows * steps.reach, heaviest)))

    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        """Sum over count, with Fieller's interval. At first the bounds are −1 and 1."""
        total, count = np.split(noisy.values - noisy.offset, 2)
        width, steps, bounds = noisy.ratio_width(), self.steps(query), query.of
        with np.errstate(all="ignore"):
            mean = np.where(count > 0, np.clip(total / count, -1, 1), 0.0)
            error = np.minimum(noisy.std_error * np.hypot(1, mean) / count, 1)
        assert bounds is not None
        heaviest = query.weight.fixed_high * 10.0**-query.weight.digits if query.weight else 1
        radius, centre = steps.reach * steps.size / heaviest, steps.centre * 10.0**-bounds.digits
        value, low, high = (
            np.clip(centre + radius * scaled, float(bounds.low), float(bounds.high))
            for scaled in (mean, *fieller(total, count, width))
        )
        error = radius * np.where(count > width, error, 1.0)
        return {"value": value, "std_error": error, "low": low, "high": high}

    def error_gain(self, query: Query, norm: int) -> float:
        return float(np.sqrt(2))  # for a mean at a bound
