"""What a measure must say: its totals, their sensitivity, its estimate and its description."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ....noise.family import Array
from ..query import Query
from .steps import Steps

Columns = dict[str, Array]


@dataclass(frozen=True)
class Totals:
    """What a source adds up beside the count. With `once`, a person counts once in a cell."""

    once: bool = False
    sums: tuple[str, ...] = ()
    buckets: int = 0


@dataclass(frozen=True)
class Noisy:
    """One release, with the mean of its noise, its standard error and its 95% widths."""

    values: Array
    offset: float
    std_error: Any
    half_width: Callable[[], Any]
    ratio_width: Callable[[], float]

    def columns(self, value: Array, low: Array, high: Array) -> Columns:
        error = np.broadcast_to(self.std_error, value.shape)
        unbiased = {"estimate": value - self.offset} if self.offset else {}
        return {"value": value, "std_error": error, "low": low, "high": high} | unbiased


class Measure(ABC):
    name: ClassVar[str]
    needs_of: ClassVar[bool] = True
    parts: ClassVar[int] = 1
    """How many numbers a cell has. A row moves each by at most the `reach` of its steps."""
    error_suffix: ClassVar[str] = ""
    error_gain: ClassVar[float] = 1.0

    def totals(self, query: Query) -> Totals:
        return Totals(sums=("total",))

    @abstractmethod
    def steps(self, query: Query) -> Steps: ...

    @abstractmethod
    def vector(self, query: Query, exact: Columns) -> Array:
        """The numbers that get noise, from every cell's `count` and sums."""

    @abstractmethod
    def estimate(self, query: Query, noisy: Noisy) -> Columns:
        """The table's `value`, `std_error`, `low` and `high`."""

    def describe(self, meaning: dict[str, Any]) -> str:
        return f"{self.name} of {meaning['bounds']['column']}" if self.needs_of else self.name
