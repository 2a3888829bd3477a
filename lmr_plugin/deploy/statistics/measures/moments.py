"""The measures that are ratios of totals: `mean`, `variance` and `std_dev`.

Think of the bounds as moved to −1 and 1. A row z then adds z to its cell's total S, 1 to its count
N and, for a variance, 2z² − 1 to a third number Q. None of these passes 1 in size, so a row moves
them all alike. In the vector, 1 is `Rounding.reach` steps.
"""

import math
from typing import Any

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import ALPHA, Figures, Measure, Noisy, Totals, as_printed
from .rounding import Rounding, rounded

PER_ROW = "/n", "n: rows in a cell, or their weight"
"""The suffix and legend of a standard error that falls with the size of a cell."""
ALPHA_OF_MEAN = ALPHA / 10
"""The part of a variance's risk that is spent on the interval of its mean."""


def fieller(total: Array, count: Array, width: float) -> tuple[Array, Array]:
    """The least and greatest ratio m with |total − m·count| ≤ width·√(1 + m²).

    Where the count cannot be told from 0, they are infinite.
    """
    with np.errstate(all="ignore"):
        lead = count**2 - width**2
        reach = width * np.sqrt(total**2 + lead)
        low = np.where(count > width, (total * count - reach) / lead, -np.inf)
        high = np.where(count > width, (total * count + reach) / lead, np.inf)
    return low, high


class Mean(Measure):
    """S over N, with Fieller's interval. A weight, as a part of its bound, multiplies both."""

    name = "mean"
    takes = ("weight", "thresholds", "margin", "at_rows")
    error_suffix, error_legend = PER_ROW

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
        total, count = np.split(noisy.values - noisy.offset, 2)
        width, rounding, bounds = noisy.ratio_width(), self.rounding(query), query.of
        with np.errstate(all="ignore"):
            mean = np.where(count > 0, np.clip(total / count, -1, 1), 0.0)
            error = np.minimum(noisy.std_error * np.hypot(1, mean) / count, 1)
        assert bounds is not None
        radius = rounding.reach * rounding.size / _heaviest(query)
        centre = rounding.centre * 10.0**-bounds.digits
        value, low, high = (
            np.clip(centre + radius * scaled, float(bounds.low), float(bounds.high))
            for scaled in (mean, *np.clip(fieller(total, count, width), -1, 1))
        )
        error = radius * np.where(count > width, error, 1.0)
        return {"value": value, "std_error": error, "low": low, "high": high}

    def noisy_count(self, query: Query, noisy: Noisy, figures: Figures) -> Array:
        _, count = np.split(noisy.values - noisy.offset, 2)
        rows: Array = count / self.rounding(query).reach * _heaviest(query)
        return rows if query.weight else np.rint(rows)

    def margin(self, query: Query, noisy: Noisy, rows: int | None) -> float:
        """For the worst mean, when the noisy count is as low as its own interval allows.

        An end m of Fieller's interval is width·√(1 + m²)/N from the value, and |m| is at most 1.
        """
        assert rows is not None
        assert query.of is not None
        width, rounding = noisy.ratio_width(), self.rounding(query)
        least = rows * rounding.reach / _heaviest(query) - float(np.max(noisy.half_width()))
        if least <= width:
            return as_printed(float(query.of.high - query.of.low))
        radius = rounding.reach * rounding.size / _heaviest(query)
        return as_printed(radius * math.sqrt(2) * width / least)

    def error_gain(self, query: Query, norm: int) -> float:
        return math.sqrt(2)  # for a mean at a bound


def _heaviest(query: Query) -> float:
    """The greatest weight that a row can have."""
    return query.weight.fixed_high * 10.0**-query.weight.digits if query.weight else 1


def _noise_gain(mean: Array, variance: Array) -> Array:
    """The norm of the weights in Q/2 − 2m·S + (½ + m² − v)·N, which is 0 without noise."""
    return np.asarray(np.sqrt(0.25 + 4 * mean**2 + (0.5 + mean**2 - variance) ** 2))


def _variances(total: Array, count: Array, seen: Array, noisy: Noisy) -> tuple[Array, Array]:
    """The least and greatest variance that fit the release, for some mean that does.

    `seen` is the variance that the noisy S, N and Q give, and `count` is above 0. At the true mean
    m and variance v, N·(seen + (m − S/N)² − v) is the noise that `_noise_gain` describes. So v is
    near `seen` unless that noise is large or m is outside its own interval.
    """
    least, most = np.clip(fieller(total, count, noisy.combined_width(2, ALPHA_OF_MEAN)), -1, 1)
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
    """The variance of a cell's rows, dividing by their number: ½ + Q/2N − (S/N)²."""

    name = "variance"
    takes = ("thresholds",)
    error_suffix, error_legend = PER_ROW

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
        value, (low, high) = np.clip(seen, 0, 1), _variances(total, count, seen, noisy)
        error = noisy.std_error * _noise_gain(np.clip(total / count, -1, 1), value) / count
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

    def noisy_count(self, query: Query, noisy: Noisy, figures: Figures) -> Array:
        _, count, _ = np.split(noisy.values - noisy.offset, 3)
        return np.asarray(np.rint(count / self.rounding(query).reach))

    def error_gain(self, query: Query, norm: int) -> float:
        return float(_noise_gain(np.array(1), np.array(0)) * self._radius(query))  # at one bound

    def _radius(self, query: Query) -> float:
        return self.rounding(query).reach * self.rounding(query).size


class StdDev(Variance):
    """The square root of a variance and of the ends of its interval."""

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
