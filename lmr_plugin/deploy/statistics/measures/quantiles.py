"""`quantiles` and `median`: read from one noisy histogram a cell, so any number cost the same.

What gets noise is not the histogram x but R·x, for a matrix R of whole numbers under which ranks
come out well. Stored ladders hold R·x, so R may never change for a number of buckets and a norm.
"""

import hashlib
import json
import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any, ClassVar

import numpy as np

from ....noise.family import Array
from ..columns import Bounds, Key
from ..query import Query
from .base import ALPHA, Figures, Measure, Noisy, Totals
from .buckets import EQUAL_BUCKETS, Bucketed, spans, with_buckets
from .rounding import Rounding

BUCKETS_IN_TRIAL = 4
DIGITS = 5
"""R is in fixed point, with this many decimal places."""
RUNS_FROM = 48
"""With fewer buckets than this, Laplace noise does best on the plain histogram."""
WINDOW = 3
"""An estimate is averaged over the ranks in a window of this many standard errors."""
UNIFORM_ERROR = 12**-0.5
"""The standard error, in buckets, of not knowing where in its bucket a row lies."""


class Quantiles(Measure):
    """A row for each level in `at`, with an interval that runs between the edges of buckets."""

    name = "quantiles"
    needs: ClassVar[tuple[str, ...]] = ("of", "at")
    takes = ("thresholds",)
    error_suffix = " rows"
    error_legend = "rows: how far from its rank a quantile may be"

    def levels(self, query: Query) -> tuple[Decimal, ...]:
        return query.at

    def measuring(
        self, query: Query, key: Key | None, bounds: Bounds | None, version: int
    ) -> Query:
        if version == 1:
            return super().measuring(query, key, bounds, version)
        return with_buckets(query, key, bounds)

    def totals(self, query: Query) -> Totals:
        return Totals(buckets=_buckets(query))

    def rounding(self, query: Query) -> Rounding:
        return Rounding(reach=10**DIGITS, digits=DIGITS)

    def parts(self, query: Query, norm: int) -> int:
        return len(encoding(_buckets(query), norm))

    def movement(self, query: Query, norm: int) -> int:
        return _largest_column(_buckets(query), norm)

    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        # On integers, `einsum` is several times as fast as `@`.
        return np.ravel(np.einsum("ij,jk->ik", encoding(_buckets(query), norm), exact["count"]))

    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        found = [_locate(query, noisy, level) for level in self.levels(query)]
        read = _in_buckets if query.bucket_starts else _in_equal_buckets
        return {name: np.ravel(column, "F") for name, column in read(query, found).items()}

    def noisy_count(self, query: Query, noisy: Noisy, figures: Figures) -> Array:
        rows = decoding(_buckets(query), noisy.norm)[-1] @ _by_cell(query, noisy)
        return np.repeat(np.rint(rows), len(self.levels(query)))

    def error_gain(self, query: Query, norm: int) -> float:
        weights = (_rank_weights(query, norm, level) for level in self.levels(query))
        worst = max(np.linalg.norm(each, axis=1).max() for each in weights)
        return float(worst * self.rounding(query).reach)

    def further_keys(self, query: Query) -> dict[str, list[str]]:
        return {"quantile": [f"{level:f}" for level in query.at]}

    def meaning(self, query: Query) -> dict[str, Any]:
        if not isinstance(query.of, Bucketed):
            return {"buckets": _buckets(query)}
        listing = hashlib.sha256(json.dumps(query.bucket_starts).encode()).hexdigest()
        edges = {"from": query.of.setting, "sha256": listing}
        return {"buckets": _buckets(query), "bucket_edges": edges}

    def details(self, meaning: dict[str, Any]) -> list[str]:
        low, high, buckets = meaning["bounds"]["low"], meaning["bounds"]["high"], meaning["buckets"]
        setting = meaning.get("bucket_edges", {}).get("from")
        if setting == "range":
            return [f"Values count as the nearest whole number from {low} to {high}."]
        if setting == "bins":
            return [f"Values are limited to between {low} and {high}, in {buckets:,} bins."]
        between = max(buckets - 2, 1) if setting else buckets
        width = float((Decimal(high) - Decimal(low)) / between)
        return [f"Values are told apart to within {width:.3g}."]

    def gain_in_version_2(self, query: Query) -> str | None:
        assert query.of is not None
        return (
            f"a quantile of {query.of.name} would be exact where many rows lie at a bound, or at "
            "a whole number of a declared `range`"
        )


class Median(Quantiles):
    name = "median"
    needs = ("of",)

    def levels(self, query: Query) -> tuple[Decimal, ...]:
        return (Decimal("0.5"),)

    def further_keys(self, query: Query) -> dict[str, list[str]]:
        return {}


def _buckets(query: Query) -> int:
    if query.trials:
        return BUCKETS_IN_TRIAL
    return len(query.bucket_starts) + 1 if query.bucket_starts else EQUAL_BUCKETS


@cache
def encoding(buckets: int, norm: int) -> Array:
    """R, with a column for each bucket."""
    matrix = _root_of_signs(buckets) if norm == 2 else _buckets_and_runs(buckets)
    return np.asarray(np.rint(matrix * 10**DIGITS), np.int64)


@cache
def _largest_column(buckets: int, norm: int) -> int:
    """A row adds one column of R to R·x. This is the largest norm of one, to that power."""
    return int((np.abs(encoding(buckets, norm)) ** norm).sum(axis=0).max())


def _root_of_signs(buckets: int) -> Array:
    """The square root of the matrix that gives the rows below each edge less those above it.

    For Gaussian noise, no other R gives those differences a smaller worst error.
    """
    lag = np.arange(buckets)[:, None] - np.arange(buckets)
    return np.asarray(np.where(lag < 0, -1, 1) * first_column(buckets)[lag])


def first_column(buckets: int) -> Array:
    """That of `_root_of_signs`, which is circulant but for a change of sign.

    A twisted Fourier transform makes such a matrix diagonal. Its floating-point error is far too
    small to change how any entry is rounded, so every machine gets the same R.
    """
    twist = np.exp(1j * np.pi * np.arange(buckets) / buckets)
    return np.asarray((np.fft.ifft(np.sqrt(np.fft.fft(twist))) / twist).real)


def _buckets_and_runs(buckets: int) -> Array:
    """Each bucket, and runs of √buckets of them. Laplace noise wants few entries in a column."""
    if buckets < RUNS_FROM:
        return np.eye(buckets)
    run = np.arange(buckets) // math.isqrt(buckets)
    return np.vstack((np.eye(buckets), run == np.unique(run)[:, None]))


@cache
def decoding(buckets: int, norm: int) -> Array:
    """From R·x to the rows below each edge, from the first to the last, by least squares."""
    matrix = encoding(buckets, norm).astype(np.float64)
    inverse = np.linalg.solve(matrix.T @ matrix, matrix.T)
    return np.vstack((np.zeros(len(matrix)), np.cumsum(inverse, axis=0)))


def _by_cell(query: Query, noisy: Noisy) -> Array:
    """The noisy R·x, with a column for each cell."""
    return (noisy.values - noisy.offset).reshape(-1, query.cells)


def _rank_weights(query: Query, norm: int, level: Decimal) -> Array:
    """From R·x to the rows below each edge, less `level` of all the cell's rows."""
    below = decoding(_buckets(query), norm)
    return np.asarray(below - float(level) * below[-1])


@dataclass(frozen=True)
class _Location:
    """Where one quantile lies in each cell, in buckets from the lower bound."""

    value: Array
    low: Array
    high: Array
    earlier: Array
    later: Array
    """With `earlier`, where it would lie if its rank were off by a standard error."""


def _locate(query: Query, noisy: Noisy, level: Decimal) -> _Location:
    """The interval runs between the outer edges of the buckets that could hold the wanted rank.

    Each end is wrong only if the noise at one edge, that of the true bucket, is large in one
    direction. So the many edges need no allowance for being many, and ties do no harm.
    """
    numbers, weights = _by_cell(query, noisy), _rank_weights(query, noisy.norm, level)
    gains = np.linalg.norm(weights, axis=1, keepdims=True)
    excess = weights @ numbers + float(level) - 0.5
    # The half covers both rows that an interpolated quantile lies between.
    width = noisy.combined_width(len(numbers), ALPHA) * gains + 0.5
    reached, unpassed = (excess >= -width)[1:], (excess <= width)[:-1]
    low, high = reached.argmax(axis=0), len(unpassed) - unpassed[::-1].argmax(axis=0)
    noise = noisy.std_error * gains.mean()
    earlier, value, later = (
        _crossing(excess + shift, np.maximum(WINDOW * noise, 1)) for shift in (noise, 0, -noise)
    )
    return _Location(np.clip(value, low, high), low, high, earlier, later)


def _crossing(excess: Array, window: Array) -> Array:
    """Where the rows below each edge pass the wanted rank, in buckets. `excess` is by how much.

    It is the mean position of the ranks in `window`, with each bucket's rows spread evenly. That
    needs no single crossing, and with a window of one row it is the usual interpolated quantile.
    """
    share = 0.5 - excess / window
    area = np.clip(share, 0, 1) ** 2 / 2 + np.maximum(share - 1, 0)
    rise = np.diff(share, axis=0)
    level = np.abs(rise) < 1e-3
    sloping = np.diff(area, axis=0) / np.where(level, 1, rise)
    return np.asarray(np.where(level, np.clip(share[1:], 0, 1), sloping).sum(axis=0))


def _in_order(found: list[_Location]) -> Array:
    """The values, lows and highs by level. Sorting keeps the order where windows differ."""
    return np.sort([(at.value, at.low, at.high) for at in found], axis=0).transpose(1, 0, 2)


def _in_equal_buckets(query: Query, found: list[_Location]) -> Figures:
    """The figures of version 1, by level and cell."""
    assert query.of is not None
    bucket = float(query.of.high - query.of.low) / _buckets(query)
    value, low, high = float(query.of.low) + bucket * _in_order(found)
    error = bucket * np.hypot([(at.later - at.earlier) / 2 for at in found], UNIFORM_ERROR)
    return {"value": value, "std_error": error, "low": low, "high": high}


def _in_buckets(query: Query, found: list[_Location]) -> Figures:
    """The figures of version 2, by level and cell. A bucket of one value gives that value."""
    least, most = spans(query)
    position, low, high = _in_order(found)
    first, last = low.astype(np.int64), high.astype(np.int64) - 1

    def read(position: Array) -> tuple[Array, Array]:
        """The value there, kept within the interval, and the width of its bucket."""
        bucket = np.clip(position.astype(np.int64), first, last)
        width = (most - least)[bucket]
        return least[bucket] + np.clip(position - bucket, 0, 1) * width, width

    value, width = read(position)
    earlier, _ = read(np.array([at.earlier for at in found]))
    later, _ = read(np.array([at.later for at in found]))
    error = np.hypot((later - earlier) / 2, width * UNIFORM_ERROR)
    low, high = least[first], most[last]
    error = np.where(error > 0, error, (high - low) / 4)  # only a certain value has no error
    return {"value": value.astype(low.dtype), "std_error": error, "low": low, "high": high}
