"""Exact Gaussian releases.

`discrete_gaussian` samples around any centre, by rejection from a staircase that lies above the
curve. `draw` uses it to place a release on its grid, given the releases on either side.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from .. import expansions, grid
from ..expansions import Expansion
from ..family import Array
from . import comparison
from .comparison import Interval, Real, decay, ratio, rise

LARGEST_ERROR = 2.0**-10
SLOT_BITS = 13
REACH = 5  # the standard deviations that the table covers
TAIL_RATE = Fraction(1, 8)


@dataclass(frozen=True)
class Centres:
    """Rational numbers. Each is within `error` ≤ `LARGEST_ERROR` of whole + fraction."""

    whole: Array
    fraction: Array
    """From 0 to 1."""
    error: float
    exact: Callable[[int], Fraction]


@dataclass(frozen=True)
class Staircase:
    """The whole numbers in strips of 2^`bits`, going up from 1 and down from 0.

    A table of equally likely slots picks a strip. One with n slots has n ≥ `peak`·exp(−z²/2) at
    each of its points, where z is the distance in standard deviations from any allowed centre.
    Slots 0 and 1 stand for all the strips beyond the table, above and below.
    """

    bits: int
    peak: int
    start: Array
    """By slot, the strip's lowest number."""
    slots: Array
    """By slot, the strip's n."""

    @cached_property
    def factors(self) -> Array:
        return self.peak / self.slots


@lru_cache(maxsize=32)
def staircase(variance: Fraction) -> Staircase:
    sigma = math.sqrt(variance)
    bits = max(math.frexp(sigma)[1] - 5, 0)  # so a strip is wider than σ/32, and at most σ
    near = np.arange(math.ceil(REACH * sigma / 2**bits) + 1) * 2.0**bits
    heights = np.exp(-((np.maximum(near[:-1] - LARGEST_ERROR, 0) / sigma) ** 2) / 2)
    heights *= 1 + 2.0**-40  # they erred by under 2⁻⁴⁵
    side = 1 << SLOT_BITS - 1
    peak = int((side - 2 - len(heights)) / heights.sum())
    slots = np.append(np.ceil(peak * heights), 1).astype(np.int64)
    slots[0] += side - slots.sum()
    near, slots = near[::-1].repeat(slots[::-1]), slots[::-1].repeat(slots[::-1])
    start = np.stack((1 + near, 1 - near - 2**bits), axis=1).ravel()
    return Staircase(bits, peak, start, slots.repeat(2))


def discrete_gaussian(rng: np.random.Generator, centres: Centres, variance: Fraction) -> Array:
    """Whole numbers y, as floats, with P(y) ∝ exp(−(y − centre)²/2σ²), where σ² = `variance` ≥ 1.

    A point of a strip with n slots is accepted with probability peak·exp(−z²/2)/n. The c-th strip
    beyond the table has the share n = (1 − exp(−r))·exp(−c·r) of a slot, where r is `TAIL_RATE`.
    That is enough, as there z > 4.99 + c/32, while peak/(1 − exp(−r)) < 2¹⁶ < exp(4.99²/2).
    """
    stairs, curve = staircase(variance), -0.5 / float(variance)
    # Rounding moves a chance by under 2⁻⁴⁹(z²/2 + 1) of itself, and the centre's error by about
    # z·error/σ of itself. In the table z < 7.1, and beyond it chances fall faster than those grow.
    # So the two are under 2⁻⁴⁴ and 8·error/σ.
    margin = comparison.MARGIN + 16 * centres.error / math.sqrt(variance)

    def attempt(places: comparison.Places, size: int) -> tuple[Array, Array]:
        slot = comparison.integers(rng, size, SLOT_BITS).astype(np.intp)
        move = stairs.start.take(slot)
        move += comparison.integers(rng, size, stairs.bits)
        far = (slot < 2).nonzero()[0]
        if len(far):
            strips = comparison.counts(rng, len(far), TAIL_RATE)
            move[far] += np.copysign(strips * 2**stairs.bits, move[far])

        chance = centres.fraction[places] - move
        chance *= chance
        chance *= curve
        if len(far):
            chance[far] += strips * float(TAIL_RATE) - math.log(-math.expm1(-TAIL_RATE))
        np.exp(chance, out=chance)
        chance *= stairs.factors.take(slot)

        def exact(i: int) -> Real:
            place = i if isinstance(places, slice) else int(places[i])
            distance = int(centres.whole[place]) + int(move[i]) - centres.exact(place)
            power = distance**2 / (2 * variance)

            def bounds(digits: int) -> Interval:
                height = ratio(Fraction(stairs.peak, int(stairs.slots[slot[i]])), digits)
                if slot[i] >= 2:
                    return height * decay(power, digits)
                beyond = int(strips[far.searchsorted(i)]) * TAIL_RATE
                return height * decay(power - beyond, digits) / rise(TAIL_RATE, digits)

            return bounds

        return move, comparison.below(rng, size, chance, margin, exact)

    moves = comparison.until_accepted(len(centres.whole), attempt)
    moves += centres.whole
    return moves


LEAST_RATIO = 1 + 2.0**-24
"""Between two scales that are both drawn. It keeps each variance above 128 squared grid units."""

Point = tuple[float, Expansion]
"""A scale, and the values there. At scale 0 they are the exact ones."""


def draw(rng: np.random.Generator, finer: Point, scale: float, coarser: Point | None) -> Expansion:
    """The release at `scale`: a step beyond `finer`, or a Brownian bridge up to `coarser`."""
    unit = grid.spacing(scale)
    weight, variance = _bridge_law(finer[0], scale, coarser[0] if coarser else None)
    start, end = finer[1], coarser[1] if coarser else None
    base = expansions.truncated(start, unit)

    def exact(i: int) -> Fraction:
        mean = expansions.fraction_at(start, i)
        if end:
            mean += weight * (expansions.fraction_at(end, i) - mean)
        return (mean - expansions.fraction_at(base, i)) / Fraction(unit)

    # The centre is the mean less `base`, in grid units. `reach` bounds the sum of the sizes of its
    # terms, and each of under 64 roundings errs by 2⁻⁵³ of that at most. No rounding is left out:
    # underflow loses under 2⁻⁹⁰⁰, and the two large first components meet only each other.
    centre = start[0] - base[0]
    for part, whole in zip(start[1:], base[1:], strict=True):
        centre += part - whole
    reach = float(len(start))
    if end:
        terms = [end[0] - start[0], *end[1:], *(-part for part in start[1:])]
        reach += float(weight) / unit * sum(map(grid.largest, terms))
        centre += float(weight) * sum(terms[1:], terms[0])
    centre *= 1 / unit
    moves = discrete_gaussian(rng, _centres(centre, reach * 2.0**-47, exact), variance)
    moves *= unit
    return *base, moves


@lru_cache(maxsize=256)
def _bridge_law(fine: float, scale: float, coarse: float | None) -> tuple[Fraction, Fraction]:
    """The coarser neighbour's weight in the mean, and the variance in squared grid units."""
    before, here = Fraction(fine) ** 2, Fraction(scale) ** 2
    weight = (here - before) / (Fraction(coarse) ** 2 - before) if coarse else Fraction()
    return weight, (here - before) * (1 - weight) / Fraction(grid.spacing(scale)) ** 2


def _centres(estimate: Array, error: float, exact: Callable[[int], Fraction]) -> Centres:
    if error <= LARGEST_ERROR:
        whole = np.floor(estimate)
        return Centres(whole, estimate - whole, error, exact)
    # Neighbours that lie some 2²⁰ standard deviations apart. This is slow, and as exact.
    centres = [exact(i) for i in range(len(estimate))]
    whole = np.array([math.floor(centre) for centre in centres], np.float64)
    return Centres(whole, np.array([float(centre % 1) for centre in centres]), 2.0**-53, exact)
