"""How fixed-point totals become the numbers that get noise."""

from __future__ import annotations

import secrets
from dataclasses import dataclass

import numpy as np

from ....noise.family import Array
from ..columns import Bounds

_DITHER = secrets.randbits(128)  # it must not depend on the data, but need not be secret


def rounded(totals: Array, step: int) -> Array:
    """Python integers in whole steps, each rounded up or down at random so as to have no bias.

    Always rounding to the nearest would add up along a running total. Whatever is drawn here,
    moving a total by k steps or less moves the result by at most k.
    """
    dither = np.random.default_rng(_DITHER).integers(2**32, size=len(totals)).astype(object)
    return np.asarray((totals + (dither * step >> 32)) // step)


@dataclass(frozen=True)
class Rounding:
    """A cell's total, less `centre` for each row, is `rounded` to a multiple of `step`.

    A step is about a millionth of the bounds. A row moves the total by at most `reach` steps: a
    whole number, so the rounding adds no sensitivity. `digits` are the total's decimal places.
    """

    centre: int = 0
    step: int = 1
    reach: int = 1
    digits: int = 0

    @classmethod
    def of(
        cls, bounds: Bounds | None, weight: Bounds | None = None, *, centred: bool = False
    ) -> Rounding:
        """For the total of a column, each row times its `weight` if there is one."""
        assert bounds is not None
        low, high = bounds.fixed_low, bounds.fixed_high
        centre = (low + high) // 2 if centred else 0
        furthest, digits = max(abs(low - centre), abs(high - centre)), bounds.digits
        if weight:
            furthest, digits = furthest * weight.fixed_high, digits + weight.digits
        step = 10 ** max(len(str(furthest)) - 6, 0)
        return cls(centre, step, -(-furthest // step), digits)

    @property
    def size(self) -> float:
        """One step, in the column's own units."""
        return float(self.step * 10.0**-self.digits)
