"""How fixed-point totals become the numbers that get noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....noise.family import Array
from ..columns import Bounds


@dataclass(frozen=True)
class Steps:
    """A cell's total, less `centre` for each row, is rounded to a multiple of `step`.

    A step is about a millionth of the bounds. A row moves the total by at most `reach` steps: a
    whole number, so the rounding adds no sensitivity.
    """

    centre: int = 0
    step: int = 1
    reach: int = 1
    digits: int = 0

    @classmethod
    def of(cls, bounds: Bounds | None, *, centred: bool = False) -> Steps:
        assert bounds is not None
        low, high = bounds.fixed_low, bounds.fixed_high
        centre = (low + high) // 2 if centred else 0
        furthest = max(abs(low - centre), abs(high - centre))
        step = 10 ** max(len(str(furthest)) - 6, 0)
        return cls(centre, step, -(-furthest // step), bounds.digits)

    @property
    def size(self) -> float:
        """One step, in the column's own units."""
        return float(self.step * 10.0**-self.digits)

    def rounded(self, totals: Array) -> Array:
        return np.asarray((totals + self.step // 2) // self.step)
