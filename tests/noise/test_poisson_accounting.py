"""Poisson ε against the hockey-stick divergence, summed directly from scipy's masses."""

import functools
import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats
from support import spaces

import lmr_plugin as lmr
from lmr_plugin.noise.poisson import poisson_epsilon, scalar_epsilon, theorem_epsilon


def true_delta(rate, shifts, epsilon):
    """The least δ for independent Poi(rate) noise on values that move by `shifts`, both ways."""
    reach = int(9 * math.sqrt(rate)) + 20 + max(map(abs, shifts))
    values = np.arange(int(rate) - reach, int(rate) + reach)
    one, other = (
        functools.reduce(np.add.outer, [stats.poisson.logpmf(values - s, rate) for s in moved])
        for moved in ([0] * len(shifts), shifts)
    )

    def excess(p, q):
        over = p > q + epsilon
        return np.sum(np.exp(p[over]) * -np.expm1(q[over] + epsilon - p[over]))

    return max(excess(one, other), excess(other, one))


@pytest.mark.parametrize(
    ("rate", "paper", "exact"), [(400, 1.2667, 0.20335), (1000, 0.5683, 0.12101)]
)
def test_known_figures(rate, paper, exact):
    assert theorem_epsilon(rate, 1, 1, 1e-6) == pytest.approx(paper, abs=5e-5)
    measurement = lmr.make_lossless_poisson(*spaces.number(int), rate, delta=1e-6)
    assert measurement.map(1) == (pytest.approx(exact, abs=5e-6), 1e-6)
    assert measurement.map(0) == (0, 0)


def test_the_rate_needed_for_an_epsilon_of_one():
    exact = optimize.brentq(lambda rate: scalar_epsilon(rate, 1, 1e-6) - 1, 20, 100)
    paper = optimize.brentq(lambda rate: theorem_epsilon(rate, 1, 1, 1e-6) - 1, 400, 1000)
    assert (round(exact, 2), round(paper, 1)) == (34.07, 521.7)


@pytest.mark.parametrize("delta", [0.01, 1e-6, 1e-12])
@pytest.mark.parametrize(
    ("rate", "shift"), [(34.07, 1), (60.5, 3), (1e3, 1), (1e3, 50), (1e5, 7), (1e6, 40_000)]
)
def test_a_scalars_epsilon_is_sound_and_tight(rate, shift, delta):
    epsilon = poisson_epsilon(rate, shift, 1, delta)
    assert true_delta(rate, [shift], epsilon) <= delta
    assert epsilon < 1e-9 or true_delta(rate, [shift], epsilon * 0.9999) > delta


def test_a_delta_under_the_chance_of_a_telltale_output_has_no_epsilon():
    chance = stats.poisson.cdf(2, 15)  # noise under 3 cannot come from the larger value
    assert poisson_epsilon(15, 3, 1, chance * 0.99) == math.inf
    assert poisson_epsilon(15, 3, 1, chance * 1.01) < math.inf
    assert poisson_epsilon(15, 3, None, chance * 0.99) == math.inf


def test_the_papers_theorem_is_unsound_for_a_large_epsilon_and_is_not_used_there():
    rate, shift, delta = 1e6, 40_000, 1e-6
    claimed = theorem_epsilon(rate, shift, 1, delta)
    assert claimed == pytest.approx(228, abs=0.1)  # finite, so its condition holds
    assert true_delta(rate, [shift], claimed) > 0.999
    assert poisson_epsilon(rate, shift, 1, delta) == pytest.approx(1004.3, abs=0.1)
    assert poisson_epsilon(rate, shift, 5, delta) >= 1004.3


@pytest.mark.parametrize("delta", [0.3, 1e-3, 1e-9, 1e-30])
def test_a_vectors_epsilon_is_never_under_that_of_moving_one_value(delta):
    theorems = 0
    for rate, distance in itertools.product([30, 700, 1e4, 1e6], [2, 5, 40, 150, 3000]):
        exact = scalar_epsilon(rate, distance, delta) * (1 - 1e-7) - 1e-11  # less its own margin
        assert min(poisson_epsilon(rate, distance, size, delta) for size in (2, None)) >= exact
        if (theorem := theorem_epsilon(rate, distance, 2, delta)) <= 1:
            assert theorem >= exact
            theorems += 1
    assert theorems >= 3


@pytest.mark.parametrize(
    ("rate", "shifts"),
    [(rate, moves) for rate in (60, 900) for moves in [(1, 0), (1, 1), (1, -1), (3, -2), (4, 1)]]
    + [(30, (1, 1, 1)), (30, (1, -1, 1))],
)
def test_a_vectors_epsilon_covers_moves_spread_over_several_values(rate, shifts):
    measurement = lmr.make_lossless_poisson(*spaces.vector(int, 1), rate, delta=1e-5)
    epsilon, delta = measurement.map(sum(map(abs, shifts)))
    assert true_delta(rate, shifts, epsilon) <= delta < true_delta(rate, shifts, epsilon / 4)
