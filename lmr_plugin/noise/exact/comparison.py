"""Deciding exactly whether a uniform number is below a probability. Every sampler rests on this.

The file has three sections: bounds on real numbers, the scalar path that compares one uniform
number with such bounds, and the array path that settles nearly all comparisons in floats.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import partial

import numpy as np

from ..family import Array


@dataclass(frozen=True)
class Interval:
    """Bounds on a real number that is not negative: low ≤ the number ≤ high.

    Arithmetic keeps `digits` decimal digits and rounds outwards. It uses no floats.
    """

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
    """Contexts that round down and up. Every field is given, so no global setting has a say."""
    down = Context(digits, ROUND_FLOOR, MIN_EMIN, MAX_EMAX, 1, 0, [], [])
    return down, Context(digits, ROUND_CEILING, MIN_EMIN, MAX_EMAX, 1, 0, [], [])


def ratio(x: Fraction, digits: int) -> Interval:
    """Bounds on the fraction `x`."""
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


MORE_BYTES = 8


class Uniform:
    """The scalar path: a uniform number U, known so far to lie in [word, word + 1)/2^bits.

    Bits are only ever appended, so every answer is about the same U.
    """

    def __init__(self, rng: np.random.Generator, word: int, bits: int) -> None:
        self._rng, self._word, self._bits = rng, word, bits

    def _extend(self) -> None:
        more = int.from_bytes(self._rng.bytes(MORE_BYTES))
        self._word = self._word << 8 * MORE_BYTES | more
        self._bits += 8 * MORE_BYTES

    def below(self, chance: Real) -> bool:
        """Whether U < `chance`. It ends unless the two are equal, which has probability 0."""
        while True:
            digits = self._bits // 3 + 10  # a few more than U has
            bounds = chance(digits)
            if ratio(Fraction(self._word + 1, 1 << self._bits), digits).high <= bounds.low:
                return True
            if ratio(Fraction(self._word, 1 << self._bits), digits).low >= bounds.high:
                return False
            self._extend()

    def count(self, rate: Fraction) -> int:
        """The greatest g with U < exp(−g·rate). Floats only choose where the search starts."""
        while self._word * min(rate, Fraction(1)) < 1:
            self._extend()
        count = max(int((self._bits * math.log(2) - math.log(self._word)) / rate), 0)
        while count and not self.below(partial(decay, count * rate)):
            count -= 1
        while self.below(partial(decay, (count + 1) * rate)):
            count += 1
        return count


# The array path: floats decide what they can prove, and the scalar path decides the rest.
#
# We assume of numpy that + − × ÷ round as IEEE 754 says, and that `exp` and `log` are within 2⁻⁵¹
# of the truth, relatively. The tests check both. `MARGIN` is 4,096 times that error.


MARGIN = 2.0**-39
COMPARISON_BITS = 32  # of each uniform, as far as arrays read it. These set only the speed.
COUNT_BITS = 53
FEW, TRIES = 256, 4

Places = Array | slice


def integers(rng: np.random.Generator, size: int, bits: int) -> Array:
    """Whole numbers of `bits` fair bits. Floats hold them exactly, as `bits` is at most 53."""
    width = 1 if bits <= 8 else 2 if bits <= 16 else 4 if bits <= 32 else 8
    raw = np.frombuffer(rng.bytes(size * width), f"<u{width}")
    return raw if bits == 8 * width else (raw & (1 << bits) - 1).view(f"<i{width}")


def below(
    rng: np.random.Generator,
    size: int,
    estimate: Array | float,
    margin: float,
    exact: Callable[[int], Real],
) -> Array:
    """For each i, whether a new uniform is below the chance `exact(i)`.

    `estimate` must be within `margin`/2 of each chance, and `margin` at least `MARGIN`.
    """
    bits = COMPARISON_BITS
    word = integers(rng, size, bits)
    # U lies from word to word + 1, in units of 2^−bits. Scaling is exact, and the sums here err by
    # under 2⁻⁵² of the whole range, which the other half of the margin covers.
    room = estimate * 2.0**bits - word
    result: Array = room > 1 + margin * 2.0**bits
    possible = room >= -margin * 2.0**bits
    for i in (possible != result).nonzero()[0].tolist():
        result[i] = Uniform(rng, int(word[i]), bits).below(exact(i))
    return result


def counts(rng: np.random.Generator, size: int, rate: Fraction) -> Array:
    """⌊−ln(U)/rate⌋ for new uniforms U: each is g or more with probability exp(−g·rate)."""
    bits = COUNT_BITS
    word, scale = integers(rng, size, bits), -rate.denominator / rate.numerator
    most = word * 2.0**-bits
    least = most + 2.0**-bits
    # The two ends of U's interval are exact floats. One logarithm and three roundings err by under
    # 2⁻⁴⁹, relatively, so the true count lies from `least` to `most`. A word of 0 gives infinity.
    with np.errstate(divide="ignore"):
        np.log(least, out=least)
        np.log(most, out=most)
    least *= scale * (1 - MARGIN)
    most *= scale * (1 + MARGIN)
    np.floor(least, out=least)
    np.floor(most, out=most)
    for i in (least != most).nonzero()[0].tolist():
        most[i] = Uniform(rng, int(word[i]), bits).count(rate)
    return most


def until_accepted(size: int, attempt: Callable[[Places, int], tuple[Array, Array]]) -> Array:
    """Rejection sampling. `attempt` gives a proposal and its verdict for each of so many places.

    The last few places get several tries at once. Which accepted try is kept does not depend on
    their values, so it has the same law as any.
    """
    values, accepted = attempt(slice(None), size)
    places = (~accepted).nonzero()[0]
    while len(places) > FEW:
        values[places], accepted = attempt(places, len(places))
        places = places[(~accepted).nonzero()[0]]
    while len(places):
        attempts = attempt(places.repeat(TRIES), len(places) * TRIES)
        tries, accepted = (each.reshape(-1, TRIES) for each in attempts)
        values[places] = tries[np.arange(len(places)), accepted.argmax(axis=1)]
        places = places[~accepted.any(axis=1)]
    return values
