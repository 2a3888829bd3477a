"""`measure: variance`: of the rows in a cell, dividing by their number.

With the bounds moved to −1 and 1, a row z adds z, 1 and 2z² − 1 to its cell's three numbers S, N
and Q. None of these passes 1 in size, so a row moves all three alike.
"""

from typing import ClassVar

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import ALPHA, Columns, Measure, Noisy, Totals
from .mean import fieller
from .steps import Steps, rounded

ALPHA_OF_MEAN = ALPHA / 10


def _spread(mean: Array, variance: Array) -> Array:
    """The norm of the weights in Q/2 − 2m·S + (½ + m² − v)·N, which is 0 without noise."""
    return np.asarray(np.sqrt(0.25 + 4 * mean**2 + (0.5 + mean**2 - variance) ** 2))


def _interval(total: Array, count: Array, seen: Array, noisy: Noisy) -> tuple[Array, Array]:
    """The variances that fit the release, for some mean that does. `count` is above 0.

    At the true m and v, the sum in `_spread` is noise alone, and equals N·(seen + (m − S/N)² − v).
    So v is near `seen` unless that noise is large or m is outside its own, wider, interval.
    """
    least, most = fieller(total, count, noisy.combined_width(2, ALPHA_OF_MEAN))
    width = noisy.combined_width(3, ALPHA - ALPHA_OF_MEAN) / count
    drift = np.maximum((least - total / count) ** 2, (most - total / count) ** 2)
    nearest, furthest = np.clip(0, least, most), np.maximum(-least, most)
    low, high = np.zeros(len(count)), np.ones(len(count))
    for _ in range(2):  # a narrower range for v bounds the weights better
        weight = np.maximum(np.abs(0.5 + furthest**2 - low), np.abs(0.5 + nearest**2 - high))
        reach = width * np.sqrt(0.25 + 4 * furthest**2 + weight**2)
        low, high = np.clip(seen - reach, 0, 1), np.clip(seen + drift + reach, 0, 1)
    return low, high


class Variance(Measure):
    name = "variance"
    error_suffix: ClassVar[str] = "/n"
    error_legend: ClassVar[str] = "n: rows in a cell, or their weight"

    def totals(self, query: Query) -> Totals:
        return Totals(sums=("total", "squares"))

    def steps(self, query: Query) -> Steps:
        return Steps.of(query.of, centred=True)

    def parts(self, query: Query, norm: int) -> int:
        return 3

    def vector(self, query: Query, norm: int, exact: Columns) -> Array:
        steps, rows, total = self.steps(query), exact["count"].astype(object), exact["total"]
        centre, radius = steps.centre, steps.reach * steps.step
        squares = exact["squares"] - 2 * centre * total + rows * centre**2
        sums = rounded(total - rows * centre, steps.step)
        second = rounded(2 * squares - rows * radius**2, radius * steps.step)
        return np.concatenate((sums, rows * steps.reach, second))

    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        """Where the count cannot be told from 0, the interval is all that the bounds allow."""
        total, count, second = np.split(noisy.values - noisy.offset, 3)
        informative = count > noisy.combined_width(2, ALPHA_OF_MEAN)
        count = np.maximum(count, 1)
        seen = 0.5 + second / (2 * count) - (total / count) ** 2
        value, (low, high) = np.clip(seen, 0, 1), _interval(total, count, seen, noisy)
        error = noisy.std_error * _spread(np.clip(total / count, -1, 1), value) / count
        columns = {
            "value": value,
            "std_error": np.where(informative, np.minimum(error, 1), 1),
            "low": np.where(informative, low, 0),
            "high": np.where(informative, high, 1),
        }
        assert query.of is not None
        most = float((query.of.high - query.of.low) / 2) ** 2
        size = self._radius(query) ** 2
        return {name: np.minimum(column * size, most) for name, column in columns.items()}

    def error_gain(self, query: Query, norm: int) -> float:
        return float(_spread(np.array(1), np.array(0)) * self._radius(query))  # all at one bound

    def _radius(self, query: Query) -> float:
        return self.steps(query).reach * self.steps(query).size
