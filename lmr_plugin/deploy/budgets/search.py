"""Finding the least noise that a budget allows."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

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
    return rounded_up(cost, allowed, math.exp(_root(excess, low, high)))


def _root(f: Callable[[float], float], a: float, b: float) -> float:
    """The Illinois method. Loading scipy's solvers would slow a small `apply` by a quarter."""
    at_a, at_b = f(a), f(b)
    while abs(b - a) > 1e-12 and abs(at_b) > 1e-14:
        x = b - at_b * (b - a) / (at_b - at_a)
        at_x = f(x)
        a, at_a = (b, at_b) if at_x * at_b < 0 else (a, at_a / 2)
        b, at_b = x, at_x
    return b


def rounded_up(cost: Callable[[float], float], allowed: Fraction, root: float) -> float:
    """The first x of ten digits, from the one nearest to `root`, whose `cost` is `allowed`."""
    place = math.floor(math.log10(root)) + 1 - DIGITS
    x, nudge = round(root, -place), 10.0**place
    while cost(x) > allowed:
        x, nudge = round(x + nudge, -place), 2 * nudge
    return x
