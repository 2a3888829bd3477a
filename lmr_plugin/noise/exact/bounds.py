"""Real numbers that are not negative, held between two decimals. Nothing here uses floats."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction


@dataclass(frozen=True)
class Interval:
    """low ≤ the number ≤ high. Arithmetic keeps `digits` digits, and rounds outwards."""

    low: Decimal
    high: Decimal
    digits: int

    def __add__(self, other: Interval) -> Interval:
        down, up = _contexts(self.digits)
        return Interval(down.add(self.low, other.low), up.add(self.high, other.high), self.digits)

    def __mul__(self, other: Interval) -> Interval:
        down, up = _contexts(self.digits)
        low, high = down.multiply(self.low, other.low), up.multiply(self.high, other.high)
        return Interval(low, high, self.digits)

    def __truediv__(self, other: Interval) -> Interval:
        down, up = _contexts(self.digits)
        low, high = down.divide(self.low, other.high), up.divide(self.high, other.low)
        return Interval(low, high, self.digits)


Real = Callable[[int], Interval]
"""A number that gives its bounds to any count of digits. They close in on it as that grows."""


def _contexts(digits: int) -> tuple[Context, Context]:
    """Our own, with every field given, so that no setting of the program or thread has a say."""
    down = Context(digits, ROUND_FLOOR, MIN_EMIN, MAX_EMAX, 1, 0, [], [])
    return down, Context(digits, ROUND_CEILING, MIN_EMIN, MAX_EMAX, 1, 0, [], [])


def ratio(x: Fraction, digits: int) -> Interval:
    """`x` itself."""
    down, up = _contexts(digits)
    top, bottom = x.numerator, x.denominator
    return Interval(down.divide(top, bottom), up.divide(top, bottom), digits)


def decay(x: Fraction, digits: int) -> Interval:
    """exp(−x), for x ≥ 0.

    `Context.exp` rounds correctly to the nearest decimal, so the truth lies between its result's
    two neighbours. That also holds when the result underflows to 0.
    """
    down, up = _contexts(digits)
    power = ratio(x, digits)
    low = down.next_minus(down.exp(power.high.copy_negate()))
    high = up.next_plus(up.exp(power.low.copy_negate()))
    return Interval(max(low, Decimal(0)), high, digits)


def rise(x: Fraction, digits: int) -> Interval:
    """1 − exp(−x), for x > 0. Its lower bound is above 0, so it can be divided by."""
    cancelled = max(x.denominator.bit_length() - x.numerator.bit_length(), 0) // 3 + 2
    down, up = _contexts(digits)
    rest = decay(x, digits + cancelled)
    return Interval(down.subtract(1, rest.high), up.subtract(1, rest.low), digits)
