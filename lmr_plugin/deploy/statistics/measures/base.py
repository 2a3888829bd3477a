"""What a measure must say: its totals, their sensitivity, its estimate and its description."""

from __future__ import annotations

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
Figures = dict[str, Array]


@dataclass(frozen=True)
class Totals:
    """What a source adds up beside the count. With `once`, a person counts once in a cell.

    `sums` names fields of `Aggregate`. With n `buckets`, the kept rows of a cell are also grouped
    by (amount − fixed_low)·n // (fixed_high − fixed_low + 1).
    """

    once: bool = False
    sums: tuple[str, ...] = ()
    buckets: int = 0

    @property
    def options(self) -> frozenset[str]:
        return OPTIONS & {*self.sums, "buckets" if self.buckets else ""}


@dataclass(frozen=True)
class Noisy:
    """One release, with the mean of its noise, its standard error and the widths that hold it.

    `norm` is the one that the values were prepared for. The widths are worked out on request: those
    of each value and of a ratio at 95%, and `Mechanism.combined_width` for some terms and an α.
    """

    values: Array
    norm: int
    offset: float
    std_error: Any
    half_width: Callable[[], Any]
    ratio_width: Callable[[], float]
    combined_width: Callable[[int, float], float]

    def columns(self, value: Array, low: Array, high: Array) -> Figures:
        error = np.broadcast_to(self.std_error, value.shape)
        unbiased = {"estimate": value - self.offset} if self.offset else {}
        return {"value": value, "std_error": error, "low": low, "high": high} | unbiased

    def as_amounts(self, size: float) -> Figures:
        """The values as they are, where 1 stands for `size`."""
        middle, width = self.values - self.offset, self.half_width()
        columns = self.columns(self.values, middle - width, middle + width)
        return {name: column * size for name, column in columns.items()}


class Measure(ABC):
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
    def totals(self, query: Query) -> Totals: ...

    @abstractmethod
    def rounding(self, query: Query) -> Rounding: ...

    def parts(self, query: Query, norm: int) -> int:
        """How many numbers a cell has."""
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
        """For each row of `figures`, the noisy count that `thresholds` is compared with."""
        return figures["value"]

    def margin(self, query: Query, noisy: Noisy, rows: int | None) -> float:
        """How far an end of a printed interval can lie from its value, in a cell of `rows` rows.

        It never falls as the noise grows, and uses nothing of `noisy.values` but their type.
        """
        raise NotImplementedError

    def further_keys(self, query: Query) -> dict[str, list[str]]:
        """Columns of its own after the keys, each with its labels, which split a cell into rows."""
        return {}

    def error_gain(self, query: Query, norm: int) -> float:
        """The largest standard error that a plan shows, for noise of one step's `size`."""
        return 1.0

    def meaning(self, query: Query) -> dict[str, Any]:
        """Whatever else its ladder's values depend on."""
        return {}

    def describe(self, meaning: dict[str, Any]) -> str:
        """What the figures are, for a reader."""
        return f"{self.name} of {meaning['bounds']['column']}"

    def details(self, meaning: dict[str, Any]) -> list[str]:
        """Whatever else a reader needs, in sentences."""
        return []
