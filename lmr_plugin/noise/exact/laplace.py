"""Steps and splits of two-sided geometric noise: P(z) ∝ exp(−rate·|z|) on the whole numbers.

Rates fall as scales rise, and the rate of no noise at all is None. Each choice has one chance for
all values. It is written with products and sums alone, so that near rates cancel no digits.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from .. import expansions
from ..expansions import Expansion
from ..family import Array, NoiseFamily
from . import comparison
from .comparison import Interval, Real, decay, ratio, rise

Rate = Fraction


def step(rng: np.random.Generator, fine: Rate | None, coarse: Rate, size: int) -> Array:
    """0, or else with chance `_leaves`, a fair sign times 1 + a geometric number."""
    moved = _choose(rng, size, _leaves, fine, coarse).nonzero()[0]
    length = geometric(rng, len(moved), coarse)
    length += 1
    length *= 2 * comparison.integers(rng, len(moved), 1) - 1
    noise = np.zeros(size)
    noise[moved] = length
    return noise


def split(
    rng: np.random.Generator, fine: Rate | None, mid: Rate, coarse: Rate, gap: Array
) -> Array:
    """The first of two steps, given their sum `gap`.

    Seen from 0 towards the gap, it stays, or goes back, or goes forward by a geometric number.
    If that would pass the gap, it stops there or else goes beyond.
    """
    part = np.zeros(len(gap))
    stays = np.zeros(len(gap), bool)
    if fine is not None:
        stays = _choose(rng, len(gap), _first_stays, fine, mid, coarse)
        closed = (gap == 0).nonzero()[0]
        stays[closed] |= _choose(rng, len(closed), _neither_moves, fine, coarse)
    moved = (~stays).nonzero()[0]
    gap = gap[moved]
    length = np.abs(gap)

    move = geometric(rng, len(moved), mid - coarse)
    passed = (move > length).nonzero()[0]
    np.minimum(move, length, out=move)
    beyond = passed[_choose(rng, len(passed), _goes_beyond, mid, coarse).nonzero()[0]]
    move[beyond] += 1 + geometric(rng, len(beyond), mid + coarse)
    back = _choose(rng, len(moved), _goes_back, mid, coarse).nonzero()[0]
    move[back] = -1 - geometric(rng, len(back), mid + coarse)
    move *= np.copysign(1.0, gap)
    part[moved] = move
    return part


def _choose(
    rng: np.random.Generator, size: int, chance: Callable[..., Interval], *rates: Rate | None
) -> Array:
    """True with probability `chance(*rates)`, `size` times."""
    if not size:
        return np.zeros(0, bool)
    exact = partial(chance, *rates)
    return comparison.below(
        rng, size, _estimate(chance, *rates), comparison.MARGIN, lambda _: exact
    )


@lru_cache(maxsize=1024)
def _estimate(chance: Callable[..., Interval], *rates: Rate | None) -> float:
    """The chance to 2⁻⁵²: its bounds are narrowed until they round to the same float, or nearly."""
    digits = 24
    while True:
        bounds = chance(*rates, digits)
        if float(bounds.high) - float(bounds.low) <= 2.0**-53:
            return float(bounds.low)
        digits *= 2


def _moves(fine: Rate, coarse: Rate, digits: int) -> Interval:
    """The chance that a step is fresh noise and not its atom at 0, times (1 − exp(−fine))²."""
    return rise(fine - coarse, digits) * rise(fine + coarse, digits)


def _leaves(fine: Rate | None, coarse: Rate, digits: int) -> Interval:
    """That a step is not 0."""
    once = decay(coarse, digits)
    nonzero = (once + once) * rise(coarse, digits) / rise(2 * coarse, digits)
    if fine is None:
        return nonzero
    return nonzero * _moves(fine, coarse, digits) / rise(fine, digits) / rise(fine, digits)


def _neither_moves(fine: Rate, coarse: Rate, digits: int) -> Interval:
    """That a gap of 0 is the atom of both steps."""
    atom = decay(fine - coarse, digits) * rise(2 * coarse, digits)
    return atom / (atom + _moves(fine, coarse, digits))


def _first_stays(fine: Rate, mid: Rate, coarse: Rate, digits: int) -> Interval:
    """That the first step is its atom, given that not both are."""
    return decay(fine - mid, digits) * _moves(mid, coarse, digits) / _moves(fine, coarse, digits)


def _goes_back(mid: Rate, coarse: Rate, digits: int) -> Interval:
    """That a first step that is not its atom leads away from the gap."""
    return decay(mid + coarse, digits) * rise(mid - coarse, digits) / rise(2 * mid, digits)


def _goes_beyond(mid: Rate, coarse: Rate, digits: int) -> Interval:
    """The chance that a first step whose geometric number passes the gap does not stop there."""
    return decay(2 * coarse, digits) * rise(mid - coarse, digits) / rise(mid + coarse, digits)


DIRECT_BITS = 20  # above a mean of about 2²⁰, too many counts would be doubtful
DIGIT_BITS = 32


def geometric(rng: np.random.Generator, size: int, rate: Fraction) -> Array:
    """Whole numbers G with P(G) ∝ exp(−G·rate), as floats: exact under 2⁵³, and else rounded.

    With G = H·2^b + L, that weight is a product. So H is geometric at rate·2^b, and the low digit
    L is independent of it.
    """
    excess = rate.denominator.bit_length() - rate.numerator.bit_length() - DIRECT_BITS
    if excess <= 0:
        return comparison.counts(rng, size, rate)
    bits = min(excess + DIRECT_BITS // 4, DIGIT_BITS)
    values = geometric(rng, size, rate * 2**bits)
    values *= 2.0**bits
    values += _digit(rng, size, rate, bits)
    return values


def _digit(rng: np.random.Generator, size: int, rate: Fraction, bits: int) -> Array:
    """L under 2^bits with P(L) ∝ exp(−L·rate): a uniform one, accepted with that probability."""

    def attempt(_: comparison.Places, size: int) -> tuple[Array, Array]:
        digit = comparison.integers(rng, size, bits).astype(np.float64)

        def exact(i: int) -> Real:
            return partial(decay, int(digit[i]) * rate)

        # L·rate is under 1, so two roundings and `exp` err by under 2⁻⁵⁰.
        chance = np.exp(digit * -float(rate))
        return digit, comparison.below(rng, size, chance, comparison.MARGIN, exact)

    return comparison.until_accepted(size, attempt)


LATTICE_BITS = 20  # the lattice is about ceiling·2⁻²⁰


class LatticeLaplace(NoiseFamily):
    """Noise in multiples of `unit`, a power of two. Floats hold it exactly up to 2⁵³ units.

    Values that were `rounded` to the lattice at random get half a unit more scale. Between lattice
    points, the logarithm of a release's probability then has a slope of at most
    (exp(rate) − 1)/unit, and that is at most 1/scale, because ln(1 + x) ≥ 2x/(2 + x).
    """

    name = "laplace"

    def __init__(self, unit: float, *, rounded: bool) -> None:
        self._unit, self._extra = unit, Fraction(rounded, 2)

    def _rate(self, scale: float) -> Fraction:
        return 1 / (Fraction(scale / self._unit) + self._extra)

    def step(self, rng: np.random.Generator, fine: float, coarse: float, size: int) -> Array:
        first = self._rate(fine) if fine else None
        return step(rng, first, self._rate(coarse), size) * self._unit

    def split(
        self, rng: np.random.Generator, fine: float, mid: float, coarse: float, gap: Array
    ) -> Array:
        rates = self._rate(fine) if fine else None, self._rate(mid), self._rate(coarse)
        return split(rng, *rates, gap * (1 / self._unit)) * self._unit

    def first_release(self, rng: np.random.Generator, values: Expansion, scale: float) -> Expansion:
        """`values`, each rounded to the lattice at random and without bias, plus noise.

        Values in several components must be multiples of unit·2⁻⁴⁰, so their rests add exactly.
        """
        base = expansions.truncated(values, self._unit)
        rests = [part - whole for part, whole in zip(values, base, strict=True)]
        rest = sum(rests[1:], rests[0])
        (moves,) = expansions.truncated((rest,), self._unit)
        rest -= moves

        def exact(i: int) -> Real:
            return partial(ratio, abs(Fraction(rest[i])) / Fraction(self._unit))

        chance = np.abs(rest) * (1 / self._unit)  # exact, but for underflow
        away = comparison.below(rng, len(rest), chance, comparison.MARGIN, exact)
        moves += np.copysign(self._unit, rest) * away
        moves += self.step(rng, 0.0, scale, len(rest))
        return *base, moves
