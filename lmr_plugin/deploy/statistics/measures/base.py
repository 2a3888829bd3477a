"""What a measure must say: its totals, their sensitivity, its estimate and its description.

Privacy rests on `totals`, `rounding`, `parts`, `movement` and `vector`. All that takes a `Noisy`
is post-processing.
"""

from __future__ import annotations

import decimal
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ....errors import ConfigError
from ....noise.family import Array
from ..columns import Bounds, Key
from ..query import OPTIONS, Query
from .rounding import Rounding

ALPHA = 0.05
"""The most often that an interval may miss the truth."""
Figures = dict[str, Array]
"""Named arrays with an entry for each cell, or for each row of a table."""


@dataclass(frozen=True)
class Totals:
    """What a source adds up beside the count. With `once`, a person counts once in a cell.

    `sums` names fields of `Aggregate`. With n `buckets`, the kept rows of a cell are also grouped
    by how many of the query's `bucket_starts` their amount reaches or, if it has none, by
    (amount − fixed_low)·n // (fixed_high − fixed_low + 1).
    """

    once: bool = False
    sums: tuple[str, ...] = ()
    buckets: int = 0

    @property
    def options(self) -> frozenset[str]:
        """Those of `OPTIONS` that a source must honour to give these totals."""
        return OPTIONS & {*self.sums, "buckets" if self.buckets else ""}


@dataclass(frozen=True)
class Noisy:
    """One tier's release of a measure's `vector`, with what is publicly known of its noise."""

    values: Array
    norm: int
    """The norm that the vector was prepared for: 1 or 2."""
    offset: float
    """The mean of the noise."""
    std_error: Any
    half_width: Callable[[], Any]
    """How far each value's noise strays from its mean, at 95%."""
    ratio_width: Callable[[], float]
    """The same for a weighted sum of two values, if the squares of the weights add up to 1."""
    combined_width: Callable[[int, float], float]
    """The same for a given number of values, and a given risk in place of 5%."""

    def columns(self, value: Array, low: Array, high: Array) -> Figures:
        """A table's columns, for figures that each carry the noise of one value."""
        error = np.broadcast_to(self.std_error, value.shape)
        unbiased = {"estimate": value - self.offset} if self.offset else {}
        return {"value": value, "std_error": error, "low": low, "high": high} | unbiased

    def as_amounts(self, size: float) -> Figures:
        """A table's columns for the values as they are, where 1 stands for `size`."""
        middle, width = self.values - self.offset, self.half_width()
        columns = self.columns(self.values, middle - width, middle + width)
        return {name: column * size for name, column in columns.items()}


def as_printed(distance: float) -> float:
    """The most that two figures so far apart can differ once printed, to four digits of it."""
    upwards = decimal.Context(prec=4, rounding=decimal.ROUND_CEILING)
    return float(upwards.create_decimal(str(distance)))


class Measure(ABC):
    """What the cells of a table show. Each is one vector that gets noise, and an estimate."""

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ("of",)
    """The settings that a statistic must have."""
    takes: ClassVar[tuple[str, ...]] = ()
    """The further ones that it may have. An `of` here only needs to have a value."""
    once: ClassVar[bool] = False
    """Whether a person counts once in a cell, however many rows they have there."""
    error_suffix: ClassVar[str] = ""
    """What follows its standard error in a plan."""
    error_legend: ClassVar[str] = ""
    """What that suffix stands for."""

    def measuring(
        self, query: Query, key: Key | None, bounds: Bounds | None, version: int
    ) -> Query:
        """`query` with its `of`, a declared column that has these keys or bounds.

        `version` is the file's. Raises `ConfigError` if the column lacks what the measure needs.
        """
        if bounds is None:
            raise ConfigError(f"column `{key and key.name}` needs `bounds`")
        return replace(query, of=bounds)

    @abstractmethod
    def totals(self, query: Query) -> Totals:
        """What the source must add up."""

    @abstractmethod
    def rounding(self, query: Query) -> Rounding:
        """The units of `vector`, and how many of them one row can add."""

    def parts(self, query: Query, norm: int) -> int:
        """How many numbers a cell has in `vector`."""
        return 1

    def movement(self, query: Query, norm: int) -> int:
        """The most that one row moves a cell's numbers, to the power of `norm`."""
        return int(self.parts(query, norm) * self.rounding(query).reach ** norm)

    @abstractmethod
    def vector(self, query: Query, norm: int, exact: Figures) -> Array:
        """The numbers that get noise, part after part, from every cell's `count` and sums."""

    @abstractmethod
    def estimate(self, query: Query, noisy: Noisy) -> Figures:
        """The table's `value`, `std_error`, `low` and `high`."""

    def noisy_count(self, query: Query, noisy: Noisy, figures: Figures) -> Array:
        """For each row of `figures`, its cell's noisy rows or weight, if it takes `thresholds`."""
        raise NotImplementedError

    def margin(self, query: Query, noisy: Noisy, rows: int | None) -> float:
        """How far an end of a printed interval can lie from its value, if it takes `margin`.

        `rows` is the cell's rows or weight, if it takes `at_rows`. The answer never falls as the
        noise grows, and uses nothing of `noisy.values` but their type.
        """
        raise NotImplementedError

    def error_gain(self, query: Query, norm: int) -> float:
        """The largest standard error that a plan shows, for noise of one step's `size`."""
        return 1.0

    def further_keys(self, query: Query) -> dict[str, list[str]]:
        """Columns of its own after the keys, each with its labels, which split a cell into rows."""
        return {}

    def meaning(self, query: Query) -> dict[str, Any]:
        """Whatever else its ladder's values depend on."""
        return {}

    def describe(self, meaning: dict[str, Any]) -> str:
        """What the figures are, for a reader."""
        return f"{self.name} of {meaning['bounds']['column']}"

    def details(self, meaning: dict[str, Any]) -> list[str]:
        """Whatever else a reader needs, in sentences."""
        return []

    def gain_in_version_2(self, query: Query) -> str | None:
        """A clause on how `version: 2` would improve a version 1 query, apart from its noise."""
        return None
