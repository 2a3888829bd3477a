"""`quantiles` and `median`: read from one noisy histogram a cell, so any number cost the same."""

import math
from decimal import Decimal
from functools import cache
from typing import Any, ClassVar

import numpy as np

from ....noise.family import Array
from ..query import Query
from .base import ALPHA, Figures, Measure, Noisy, Totals
from .rounding import Rounding

# How a histogram is measured so that ranks come out well: as R·x, for whole numbers R.
#
# Stored ladders hold R·x, so R may never change for a number of buckets and a norm.


DIGITS = 5
"""R is in fixed point, with this many decimal places."""


@cache
def encoding(buckets: int, norm: int) -> Array:
    matrix = _root_of_signs(buckets) if norm == 2 else _two_levels(buckets)
    return np.asarray(np.rint(matrix * 10**DIGITS), np.int64)


@cache
def decoding(buckets: int, norm: int) -> Array:
    """From R·x to the rows below each edge, from the first to the last, by least squares."""
    matrix = encoding(buckets, norm).astype(np.float64)
    inverse = np.linalg.solve(matrix.T @ matrix, matrix.T)
    return np.vstack((np.zeros(len(matrix)), np.cumsum(inverse, axis=0)))


def _root_of_signs(buckets: int) -> Array:
    """The square root of the matrix that gives the rows below each edge less those above it.

    That matrix is circulant but for a change of sign, so a twisted Fourier transform makes it
    diagonal. For Gaussian noise, no other R gives those differences a smaller worst error.
    """
    places = np.arange(buckets)
    twist = np.exp(1j * np.pi * places / buckets)
    column = (np.fft.ifft(np.sqrt(np.fft.fft(twist))) / twist).real
    lag = places[:, None] - places
    return np.asarray(np.where(lag < 0, -1, 1) * column[lag])


def _two_levels(buckets: int) -> Array:
    """Each bucket, and runs of √buckets of them. Laplace noise wants few entries in a column."""
    run = math.isqrt(buckets)
    return np.vstack((np.eye(buckets), np.repeat(np.eye(buckets // run), run, axis=1)))


BUCKETS = 256
BUCKETS_IN_TRIAL = 4
IN_A_BUCKET = 12**-0.5  # the standard error of not knowing where in it a row lies
RAMP = 3  # standard errors of a rank, over which an estimate is averaged


def _position(excess: Array, ramp: Array) -> Array:
    """Where the rows below each edge pass the wanted rank, in buckets. `excess` is by how much.

    It is the mean position of the ranks within `ramp`, with each bucket's rows spread evenly. That
    needs no single crossing, and with a ramp of one row it is the usual interpolated quantile.
    """
    share = 0.5 - excess / ramp
    area = np.clip(share, 0, 1) ** 2 / 2 + np.maximum(share - 1, 0)
    rise = np.diff(share, axis=0)
    level = np.abs(rise) < 1e-3
    sloping = np.diff(area, axis=0) / np.where(level, 1, rise)
    return np.asarray(np.where(level, np.clip(share[1:], 0, 1), sloping).sum(axis=0))


def _interval(excess: Array, width: Array) -> tuple[Array, Array]:
    """The outer edges of the buckets that could hold the wanted rank.

    Each end is wrong only if the noise at one edge, that of the true bucket, passes `width` in one
    direction. So the many edges need no allowance for being many.
    """
    reached, unpassed = (excess >= -width)[1:], (excess <= width)[:-1]
    return reached.argmax(axis=0), len(unpassed) - unpassed[::-1].argmax(axis=0)


class Quantiles(Measure):
    name = "quantiles"
    needs: ClassVar[tuple[str, ...]] = ("of", "at")
    error_suffix = " rows"
    error_legend = "rows: how far from its rank a quantile may be"

    def levels(self, query: Query) -> tuple[Decimal, ...]:
        return query.at

    def totals(self, query: Query) -> Totals:
        return Totals(buckets=BUCKETS_IN_TRIAL if query.trials else BUCKETS)

    def rounding(self, query: Query) -> Rounding:
        return Rounding(reach=10**DIGITS, digits=DIGITS)

    def parts(self, query: Query, norm: int) -> int:
        return len(encoding(self.totals(query).buckets, norm))

    def movement(self, query: Query, norm: int) -> int:
        matrix = encoding(self.totals(query).buckets, norm)
        return int((np.abs(matrix) ** norm).sum(axis=0).max())

    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        return np.ravel(encoding(self.totals(query).buckets, norm) @ exact["count"])

    def _weights(self, query: Query, norm: int, level: Decimal) -> Array:
        """From a cell's numbers to the rows below each edge, less `level` of all its rows."""
        below = decoding(self.totals(query).buckets, norm)
        return np.asarray(below - float(level) * below[-1])

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        assert query.of is not None
        numbers = (noisy.values - noisy.offset).reshape(-1, query.cells)
        width, found, errors = noisy.combined_width(len(numbers), ALPHA), [], []
        for level in self.levels(query):
            weights = self._weights(query, noisy.norm, level)
            gains = np.linalg.norm(weights, axis=1, keepdims=True)
            excess = weights @ numbers + float(level) - 0.5
            # The half covers both rows that an interpolated quantile lies between.
            low, high = _interval(excess, width * gains + 0.5)
            noise = noisy.std_error * gains.mean()
            earlier, value, later = (
                _position(excess + shift, np.maximum(RAMP * noise, 1))
                for shift in (noise, 0, -noise)
            )
            found.append((np.clip(value, low, high), low, high))
            errors.append(np.hypot((later - earlier) / 2, IN_A_BUCKET))
        start, bucket = float(query.of.low), float(query.of.high - query.of.low) / len(excess[1:])
        # Sorting keeps quantiles in order where their ramps differ.
        value, low, high = start + bucket * np.sort(found, axis=0).transpose(1, 2, 0).reshape(3, -1)
        return {
            "value": value,
            "std_error": bucket * np.ravel(errors, "F"),
            "low": low,
            "high": high,
        }

    def further_keys(self, query: Query) -> dict[str, list[str]]:
        return {"quantile": [f"{level:f}" for level in query.at]}

    def error_gain(self, query: Query, norm: int) -> float:
        weights = (self._weights(query, norm, level) for level in self.levels(query))
        worst = max(np.linalg.norm(each, axis=1).max() for each in weights)
        return float(worst * self.rounding(query).reach)

    def meaning(self, query: Query) -> dict[str, Any]:
        return {"buckets": self.totals(query).buckets}

    def details(self, meaning: dict[str, Any]) -> list[str]:
        span = Decimal(meaning["bounds"]["high"]) - Decimal(meaning["bounds"]["low"])
        return [f"Values are told apart to within {float(span / meaning['buckets']):.3g}."]


class Median(Quantiles):
    name = "median"
    needs = ("of",)

    def levels(self, query: Query) -> tuple[Decimal, ...]:
        return (Decimal("0.5"),)

    def further_keys(self, query: Query) -> dict[str, list[str]]:
        return {}
