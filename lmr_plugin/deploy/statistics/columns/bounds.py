"""A column of numbers to add up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal

from .reading import Column


@dataclass(frozen=True)
class Bounds(Column):
    """A numeric column whose values are clamped to [`low`, `high`] and summed in fixed point.

    A value `x` counts as floor(x·10^digits + ½), clamped to [`fixed_low`, `fixed_high`].
    """

    low: Decimal
    high: Decimal

    @property
    def digits(self) -> int:
        """Decimal places kept: thirteen significant digits of the larger bound."""
        return 12 - max(abs(self.low), abs(self.high)).adjusted()

    @property
    def fixed_low(self) -> int:
        return math.ceil(self.low.scaleb(self.digits))

    @property
    def fixed_high(self) -> int:
        return math.floor(self.high.scaleb(self.digits))
