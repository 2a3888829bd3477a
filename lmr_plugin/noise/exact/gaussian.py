"""The discrete Gaussian, around any centre."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from ..family import Array
from . import arrays
from .bounds import Real, decay

LARGEST_ERROR = 2.0**-10
PEAK = 0.5 + 2.0**-8


@dataclass(frozen=True)
class Centres:
    """Rational numbers. Each is within `error` ≤ `LARGEST_ERROR` of whole + fraction."""

    whole: Array
    fraction: Array
    """From 0 to 1."""
    error: float
    exact: Callable[[int], Fraction]


def discrete_gaussian(rng: np.random.Generator, centres: Centres, variance: Fraction) -> Array:
    """Whole numbers y, as floats, with P(y) ∝ exp(−(y − centre)²/2σ²), where σ² = `variance` ≥ ¼.

    Let f be the centre less `whole`, and r a float near 1/σ. We propose k = −g or 1 + g, with
    P(g) ∝ exp(−g·r), and accept with probability exp(−x), where x = (k − f)²/2σ² − g·r + PEAK.
    As |k − f| ≥ g − error, x is at least PEAK − σ²r²/2 − error·r, which is above 0.
    """
    rate = 1 / math.sqrt(variance)
    # With z = |k − f|/σ, x is about (z − 1)²/2 or more. Rounding moves it by under
    # 2⁻⁵⁰(z²/2 + z + 1) and the centre's error by about z·error/σ. Times exp(−x), at their worst
    # z, these are under 2⁻⁴⁸ and 1.4·error/σ; `exp` adds 2⁻⁵¹. All that is under half the margin.
    margin = arrays.MARGIN + 4 * centres.error * rate

    def attempt(places: Array) -> tuple[Array, Array]:
        size = len(places)
        count = arrays.counts(rng, size, Fraction(rate))
        move = arrays.words(rng, size, 1)
        move *= 2 * count + 1
        move -= count
        chance = move - centres.fraction[places]
        chance *= chance
        chance *= -rate * rate / 2
        chance += count * rate - PEAK
        np.exp(chance, out=chance)

        def exact(i: int) -> Real:
            place = int(places[i])
            distance = int(centres.whole[place]) + int(move[i]) - centres.exact(place)
            slope = int(count[i]) * Fraction(rate)
            return partial(decay, distance**2 / (2 * variance) - slope + Fraction(PEAK))

        return move, arrays.below(rng, size, chance, margin, exact)

    return np.asarray(centres.whole + arrays.until_accepted(len(centres.whole), attempt))
