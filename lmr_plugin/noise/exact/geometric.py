"""Geometric numbers at any rate, however small."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

import numpy as np

from ..family import Array
from . import arrays
from .bounds import Real, decay

DIRECT_BITS = 20  # above a mean of about 2²⁰, too many counts would be doubtful
DIGIT_BITS = 32


def geometric(rng: np.random.Generator, size: int, rate: Fraction) -> Array:
    """Whole numbers G with P(G) ∝ exp(−G·rate), as floats: exact under 2⁵³, and else rounded.

    With G = H·2^b + L, that weight is a product. So H is geometric at rate·2^b, and the low digit
    L is independent of it.
    """
    excess = rate.denominator.bit_length() - rate.numerator.bit_length() - DIRECT_BITS
    if excess <= 0:
        return arrays.counts(rng, size, rate)
    bits = min(excess + DIRECT_BITS // 4, DIGIT_BITS)
    values = geometric(rng, size, rate * 2**bits)
    values *= 2.0**bits
    values += _digit(rng, size, rate, bits)
    return values


def _digit(rng: np.random.Generator, size: int, rate: Fraction, bits: int) -> Array:
    """L under 2^bits with P(L) ∝ exp(−L·rate): a uniform one, accepted with that probability."""

    def attempt(_: arrays.Places, size: int) -> tuple[Array, Array]:
        digit = arrays.integers(rng, size, bits).astype(np.float64)

        def exact(i: int) -> Real:
            return partial(decay, int(digit[i]) * rate)

        # L·rate is under 1, so two roundings and `exp` err by under 2⁻⁵⁰.
        chance = np.exp(digit * -float(rate))
        return digit, arrays.below(rng, size, chance, arrays.MARGIN, exact)

    return arrays.until_accepted(size, attempt)
