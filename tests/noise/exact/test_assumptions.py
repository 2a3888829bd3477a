"""What the exact samplers assume of numpy, of `math` and of `decimal`, on this machine."""

import decimal
import functools
import math
from fractions import Fraction

import numpy as np
import pytest
from support.bits import PRECISE, Tape, ln

from lmr_plugin.noise import expansions
from lmr_plugin.noise.exact import comparison

RNG = np.random.default_rng(0)
LAYOUTS = {  # numpy picks its loop by the length and the strides
    "whole": lambda function, x: function(x),
    "in place": lambda function, x: function(y := x.copy(), out=y),
    "strided": lambda function, x: function(x.repeat(2)[::2]),
    "one by one": lambda function, x: np.concatenate([function(y) for y in x[:, None]]),
}


def worst_error(function, inputs, truths):
    results = {tuple(layout(function, inputs).tolist()) for layout in LAYOUTS.values()}
    pairs = (pair for result in results for pair in zip(result, truths, strict=True))
    return max(abs(Fraction(found) / truth - 1) for found, truth in pairs)


def test_exp_is_within_two_to_the_minus_51():
    inputs = np.concatenate((-RNG.random(400) * 30, -(2.0 ** RNG.uniform(-60, 9.4, 400)), [0, 3]))
    truths = [Fraction(PRECISE.exp(decimal.Decimal(x))) for x in inputs.tolist()]
    assert worst_error(np.exp, inputs, truths) < 2**-51
    assert np.all(np.exp(-np.geomspace(708, 1e300, 100)) < 2.0**-1000)


def test_log_is_within_two_to_the_minus_51_also_next_to_1():
    words = np.floor(2 ** RNG.uniform(0, 53, 400))
    inputs = np.concatenate((words, 2**53 - words)) * 2.0**-53
    assert worst_error(np.log, inputs, [ln(x) for x in inputs.tolist()]) < 2**-51
    with np.errstate(divide="ignore"):
        assert np.log(np.array([0.0, 1.0])).tolist() == [-math.inf, 0]


@pytest.mark.parametrize("operation", ["__add__", "__sub__", "__mul__", "__truediv__"])
def test_arithmetic_is_rounded_correctly_and_underflows_gradually(operation):
    one, other = RNG.standard_normal((2, 300)) * 2.0 ** RNG.integers(-60, 60, (2, 300))
    one[:20] *= 2.0**-1000
    pairs = zip(map(Fraction, one), map(Fraction, other), strict=True)
    expected = [float(getattr(x, operation)(y)) for x, y in pairs]
    assert getattr(one, operation)(other).tolist() == expected


@pytest.mark.parametrize("bits", [0, 1, 8, 13, 16, 32, 43, 53])
def test_integers_are_the_generators_bits_and_convert_exactly(bits):
    assert comparison.integers(Tape(then=b"\xff"), 2, bits).tolist() == [2**bits - 1] * 2
    drawn = comparison.integers(RNG, 200, bits)
    assert [int(x) for x in drawn * 1.0] == drawn.tolist()
    assert all(0 < np.sum(drawn >> bit & 1) < 200 for bit in range(bits))


@functools.cache
def series(x):
    """Bounds on exp(−x), as two partial sums of its alternating series."""
    total = sum((-x) ** n / math.factorial(n) for n in range(90))
    return total, total + x**90 / math.factorial(90)


@pytest.mark.parametrize("digits", [3, 12, 40])
def test_bounds_hold_the_truth_closely_whatever_the_programs_decimal_settings(digits):
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        for x in (Fraction(1, 10**30), Fraction(1, 3), Fraction(1), Fraction(61, 7)):
            low, high = series(x)
            decay, rise = comparison.decay(x, digits), comparison.rise(x, digits)
            mixed = (decay + comparison.ratio(x, digits)) * decay / rise
            for found, least, most in (
                (decay, low, high),
                (rise, 1 - high, 1 - low),
                (mixed, (low + x) * low / (1 - low), (high + x) * high / (1 - high)),
            ):
                assert Fraction(found.low) <= least <= most <= Fraction(found.high)
                assert Fraction(found.high) / Fraction(found.low) - 1 < Fraction(999, 10**digits)


def test_bounds_survive_underflow():
    tiny = comparison.decay(Fraction(10**30), 20)
    assert tiny.low == 0 < tiny.high < decimal.Decimal("1e-999999")


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_two_floats_depend_on_a_sum_alone(count):
    terms = tuple(RNG.standard_normal((count, 200)) * 2.0 ** RNG.integers(-70, 70, (count, 200)))
    sums = [expansions.fraction_at(terms, place) for place in range(200)]
    near, far = expansions.as_two_floats(terms)
    assert near.tolist() == [float(total) for total in sums]
    assert far.tolist() == [float(total - Fraction(float(total))) for total in sums]


def test_expansions_hold_long_integers_and_are_clamped_exactly():
    fixed = np.array([3**200, -(2**53) - 1, 0, 2**80 + 2**20 + 1, 2**80 + 2**20 - 1], object)
    terms = expansions.of_fixed_point(fixed, -9)
    assert [expansions.fraction_at(terms, place) * 2**9 for place in range(5)] == fixed.tolist()
    held = expansions.clamped(terms, np.full(5, 2.0**71), 2.0**11)
    offsets = [expansions.fraction_at(held, place) * 2**9 - 2**80 for place in range(5)]
    assert offsets == [2**20, -(2**20), -(2**20), 2**20, 2**20 - 1]
