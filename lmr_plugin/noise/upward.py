"""Exact numbers as floats that are never too small."""

from __future__ import annotations

import math
import sys
from fractions import Fraction


def float_up(exact: Fraction | int) -> float:
    """The least float that is at least `exact`."""
    if exact > sys.float_info.max:
        return math.inf
    near = float(exact)
    return near if near >= exact else math.nextafter(near, math.inf)


def root_up(exact: Fraction | int, power: int = 2) -> float:
    """A float that is never under the root. For a square root, it is the least such float."""
    root = float(float_up(exact) ** (1 / power))
    while math.isfinite(root) and Fraction(root) ** power < exact:
        root = math.nextafter(root, math.inf)
    for _ in range(2):  # the first guess may be a last place too high
        if 0 < root < math.inf and Fraction(lower := math.nextafter(root, 0)) ** power >= exact:
            root = lower
    return root


def as_written(number: float) -> Fraction:
    """The decimal that a person would have typed to get this float."""
    return Fraction(repr(number))
