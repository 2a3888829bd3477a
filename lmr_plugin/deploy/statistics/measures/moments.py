"""The measures that are ratios of totals: `mean`, `variance` and `std_dev`."""

from typing import Any, ClassVar

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import ALPHA, Figures, Measure, Noisy, Totals
from .rounding import Rounding, rounded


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

    def rounding(self, query: Query) -> Rounding:
        return Rounding.of(query.of, query.weight, centred=True)

    def parts(self, query: Query, norm: int) -> int:
        return 2

    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        rounding = self.rounding(query)
        if query.weight:
            total, rows, heaviest = exact["weighted"], exact["weights"], query.weight.fixed_high
        else:
            total, rows, heaviest = exact["total"], exact["count"].astype(object), 1
        sums = rounded(total - rows * rounding.centre, rounding.step)
        return np.concatenate((sums, rounded(rows * rounding.reach, heaviest)))

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        """Sum over count, with Fieller's interval. At first the bounds are −1 and 1."""
        total, count = np.split(noisy.values - noisy.offset, 2)
        width, rounding, bounds = noisy.ratio_width(), self.rounding(query), query.of
        with np.errstate(all="ignore"):
            mean = np.where(count > 0, np.clip(total / count, -1, 1), 0.0)
            error = np.minimum(noisy.std_error * np.hypot(1, mean) / count, 1)
        assert bounds is not None
        heaviest = query.weight.fixed_high * 10.0**-query.weight.digits if query.weight else 1
        radius, centre = (
            rounding.reach * rounding.size / heaviest,
            rounding.centre * 10.0**-bounds.digits,
        )
        value, low, high = (
            np.clip(centre + radius * scaled, float(bounds.low), float(bounds.high))
            for scaled in (mean, *fieller(total, count, width))
        )
        error = radius * np.where(count > width, error, 1.0)
        return {"value": value, "std_error": error, "low": low, "high": high}

    def error_gain(self, query: Query, norm: int) -> float:
        return float(np.sqrt(2))  # for a mean at a bound


# `measure: variance`: of the rows in a cell, dividing by their number.
#
# With the bounds moved to −1 and 1, a row z adds z, 1 and 2z² − 1 to its cell's three numbers S, N
# and Q. None of these passes 1 in size, so a row moves all three alike.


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

    def rounding(self, query: Query) -> Rounding:
        return Rounding.of(query.of, centred=True)

    def parts(self, query: Query, norm: int) -> int:
        return 3

    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        rounding, rows, total = self.rounding(query), exact["count"].astype(object), exact["total"]
        centre, radius = rounding.centre, rounding.reach * rounding.step
        squares = exact["squares"] - 2 * centre * total + rows * centre**2
        sums = rounded(total - rows * centre, rounding.step)
        second = rounded(2 * squares - rows * radius**2, radius * rounding.step)
        return np.concatenate((sums, rows * rounding.reach, second))

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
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
        return self.rounding(query).reach * self.rounding(query).size


class StdDev(Variance):
    name = "std_dev"
    error_suffix = "/(n·s)"
    error_legend = "n·s: rows in a cell, times their standard deviation"

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        variance = super().estimate(query, noisy)
        roots = {name: np.sqrt(column) for name, column in variance.items()}
        # Near 0 the root is too steep for its slope to tell the error.
        slope = 1 / np.maximum(2 * roots["value"], roots["std_error"])
        return roots | {"std_error": variance["std_error"] * slope}

    def error_gain(self, query: Query, norm: int) -> float:
        return super().error_gain(query, norm) / 2

    def describe(self, meaning: dict[str, Any]) -> str:
        return f"standard deviation of {meaning['bounds']['column']}"
