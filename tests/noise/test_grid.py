"""The digits of a release say nothing that its size does not."""

import math
from fractions import Fraction

import numpy as np
import pytest
from support import spaces
from support.laws import ALARM, UNSEEDED_ALARM, as_likely

import lmr_plugin as lmr
from lmr_plugin.noise import grid
from lmr_plugin.noise.upward import float_up, root_up

pytestmark = pytest.mark.usefixtures("seeded")


@pytest.mark.parametrize("scale", [1e-30, 0.3, 1.0, 1e9, 1e30])
def test_a_release_is_the_exact_sum_rounded_to_the_grid(scale):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(500) * scale * 10.0 ** rng.integers(-20, 25, 500)
    noise = rng.standard_normal(500) * scale
    unit = Fraction(grid.spacing(scale))
    assert scale / 2**17 < unit <= scale / 2**16
    exact = [
        float(math.floor((Fraction(value) + Fraction(draw)) / unit + Fraction(1, 2)) * unit)
        for value, draw in zip(values, noise, strict=True)
    ]
    assert grid.noisy(values, noise, scale).tolist() == exact


@pytest.mark.parametrize("value", [0.0, 1.0, 0.1, -1e-300])
@pytest.mark.parametrize("noise", ["gaussian", "laplace", "exponential"])
def test_every_value_draws_from_the_same_set_of_outputs(noise, value):
    ladder = lmr.open_ladder(np.full(20_000, value), noise)
    for scale, unit in [(5.0, 2**-14), (1.0, 2**-16), (1.5, 2**-16)]:
        released = ladder.release(scale)
        assert np.all(released % unit == 0)
        assert as_likely(np.sum(released / unit % 2), 20_000, 0.5) > ALARM
        assert not np.signbit(released[released == 0]).any()


def test_there_is_no_negative_zero():
    assert not np.signbit(grid.noisy(np.array([-0.0, -1e-9]), np.array([-0.0, 0.0]), 1.0)).any()


@pytest.mark.parametrize("sampler", ["opendp", "fast"])
def test_no_digit_tells_a_laplace_tier_that_it_equals_a_better_one(sampler):
    measurement = lmr.make_lossless_laplace(*spaces.vector(norm=1), 1.9, sampler=sampler)
    ladder = measurement(np.full(4000, 3.0))
    tier = ladder.release(2.6)
    stayed = np.abs(tier - ladder.release()) <= 2**-15
    assert as_likely(stayed.sum(), 4000, (1.9 / 2.6) ** 2) > UNSEEDED_ALARM
    assert np.all(tier % 2**-15 == 0)
    for group in (tier[stayed], tier[~stayed]):
        for bit in range(6):
            ones = np.sum(group * 2**15 // 2**bit % 2)
            assert as_likely(ones, len(group), 0.5) > UNSEEDED_ALARM


def test_laplace_tiers_of_integers_are_all_integers():
    ladder = lmr.make_lossless_laplace(*spaces.vector(int, 1), 0.7)([1, 2, 3])
    assert {ladder.release(scale).dtype for scale in (9.5, 0.7, 1.1)} == {np.dtype(np.int64)}


@pytest.mark.parametrize("noise", ["laplace", "poisson"])
def test_integers_saturate(noise):
    ends = np.repeat([2**63 - 1, -(2**63)], 200)
    ladder = lmr.open_ladder(ends, noise)
    before = ladder.release(1000)
    assert np.all(np.abs(before.astype(object) - ends) < 10**5)
    assert np.array_equal(ladder.seal(10).release(1000), before)


def test_rounding_up_gives_the_least_float_that_is_enough():
    for number in np.random.default_rng(0).random(300).tolist():
        assert root_up(Fraction(number) ** 2) == number
        third, root = float_up(Fraction(number) / 3), root_up(Fraction(number))
        assert math.nextafter(third, 0) < Fraction(number) / 3 <= third
        assert Fraction(math.nextafter(root, 0)) ** 2 < number <= Fraction(root) ** 2
    assert float_up(10**400) == root_up(10**400) == math.inf
