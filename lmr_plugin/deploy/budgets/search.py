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
    from scipy import optimize  # slow to load, and seldom needed

    def excess(log_x: float) -> float:
        return math.log(min(max(cost(math.exp(log_x)), 1e-300), 1e300) / float(allowed))

    low = high = 0.0
    while excess(high) > 0:
        low, high = high, high + 2
    while excess(low) <= 0:
        low, high = low - 2, low
    root = math.exp(optimize.brentq(excess, low, high, xtol=1e-12, maxiter=500))
    return _rounded_up(cost, allowed, root)


def _rounded_up(cost: Callable[[float], float], allowed: Fraction, root: float) -> float:
    place = _last_digit(root)
    x, nudge = round(root, -place), 10.0**place
    while cost(x) > allowed:
        x, nudge = round(x + nudge, -place), 2 * nudge
    return x
