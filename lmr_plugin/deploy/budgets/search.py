"""Finding the least noise that a budget allows."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from scipy import optimize

DIGITS = 10


def least_within(cost: Callable[[float], float], allowed: Fraction) -> float:
    """The least x, to ten digits and rounded up, at which the falling `cost` is within `allowed`.

    `cost` is expected to raise an error when x leaves its range.
    """

    def excess(log_x: float) -> float:
        return math.log(min(max(cost(math.exp(log_x)), 1e-300), 1e300) / float(allowed))

    low = high = 0.0
    while excess(high) > 0:
        low, high = high, high + 2
    while excess(low) <= 0:
        low, high = low - 2, low
    root = math.exp(optimize.brentq(excess, low, high, xtol=1e-12, maxiter=500))
    place = math.floor(math.log10(root)) + 1 - DIGITS
    x, nudge = round(root, -place), 10.0**place
    while cost(x) > allowed:
        x, nudge = round(x + nudge, -place), 2 * nudge
    return x
