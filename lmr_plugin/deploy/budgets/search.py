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
    return _as_power(cost, allowed) or _searched(cost, allowed)


def _last_digit(x: float) -> int:
    return math.floor(math.log10(x)) + 1 - DIGITS


def _as_power(cost: Callable[[float], float], allowed: Fraction) -> float | None:
    """Most costs fall as 1/x or 1/x². That gives the answer at once, and `cost` confirms it."""
    first, second = cost(1.0), cost(2.0)
    for power in 1, 2:
        if 0 < first < math.inf and math.isclose(first, second * 2**power, rel_tol=1e-12):
            root = (first / allowed) ** (1 / power)
            place = _last_digit(root)
            x = round(root, -place)
            x = x if x > root * (1 - 1e-14) else round(x + 10.0**place, -place)
            if math.isclose(found := cost(x), first / x**power, rel_tol=1e-12):
                return x if found <= allowed else _rounded_up(cost, allowed, root)
    return None


def _searched(cost: Callable[[float], float], allowed: Fraction) -> float:
    def excess(log_x: float) -> float:
        return math.log(min(max(cost(math.exp(log_x)), 1e-300), 1e300) / float(allowed))

    low = high = 0.0
    while excess(high) > 0:
        low, high = high, high + 2
    while excess(low) <= 0:
        low, high = low - 2, low
    return _rounded_up(cost, allowed, math.exp(_root(excess, low, high)))


def _root(f: Callable[[float], float], a: float, b: float) -> float:
    """The Illinois method. Loading scipy's solvers would take longer than a whole small plan."""
    at_a, at_b = f(a), f(b)
    while abs(b - a) > 1e-12 and abs(at_b) > 1e-14:
        x = b - at_b * (b - a) / (at_b - at_a)
        at_x = f(x)
        a, at_a = (b, at_b) if at_x * at_b < 0 else (a, at_a / 2)
        b, at_b = x, at_x
    return b


def _rounded_up(cost: Callable[[float], float], allowed: Fraction, root: float) -> float:
    place = _last_digit(root)
    x, nudge = round(root, -place), 10.0**place
    while cost(x) > allowed:
        x, nudge = round(x + nudge, -place), 2 * nudge
    return x
