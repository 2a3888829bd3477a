"""Each family's ladders have the joint law of independent steps, whatever the order."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats
from support.laws import ALARM, LAWS, as_likely, fit, independent, stay_chance, step_cdf, zeros

import lmr_plugin as lmr
from lmr_plugin.plugins import find_family

pytestmark = pytest.mark.usefixtures("seeded")

SIZE = 30_000
SCALES = {
    "plain": (1.0, 2.0, 5.0),
    "a millionth apart": (3.0, 3.000003, 3.000006),
    "a millionfold apart": (0.5, 5e5, 5e11),
    "below 1": (0.2, 0.45, 0.9),
}
ORDERS = {"rising": (2, 1, 0), "falling": (0, 1, 2), "middle last": (2, 0, 1)}


def worst_fit(noise, scales, paths):
    """The least p-value over the steps' laws and their independence."""
    steps = np.diff([np.zeros(SIZE), *paths], axis=0)
    gaps = itertools.pairwise((0.0, *scales))
    fits = [fit(step, step_cdf(noise, *gap)) for step, gap in zip(steps, gaps, strict=True)]
    return min(fits + [independent(*pair) for pair in itertools.combinations(steps, 2)])


@pytest.mark.slow
@pytest.mark.parametrize("order", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize("scales", SCALES.values(), ids=SCALES)
@pytest.mark.parametrize("noise", LAWS)
def test_tiers_match_scipy_and_differ_by_independent_steps(noise, scales, order):
    ladder = lmr.open_ladder(zeros(noise, SIZE) + 7, noise)
    for scale in (scales[place] for place in order):
        assert fit(ladder.release(scale) - 7, LAWS[noise](scale).cdf) > ALARM
    # Rungs, since a release's grid is wider than a step between nearly equal scales.
    assert worst_fit(noise, scales, [ladder._rungs[scale] for scale in scales]) > ALARM


@pytest.mark.parametrize("noise", LAWS)
def test_the_same_checks_reject_independent_noise_and_a_wrong_scale(noise):
    scales = SCALES["plain"]
    alone = [lmr.open_ladder(zeros(noise, SIZE), noise).release(scale) for scale in scales]
    assert worst_fit(noise, scales, alone) < ALARM
    assert independent(alone[0], alone[1] - alone[0]) < ALARM
    assert fit(alone[2], LAWS[noise](5.75).cdf) < ALARM
    assert fit(alone[2], LAWS[noise](4.35).cdf) < ALARM


@pytest.mark.slow
@pytest.mark.parametrize("order", [(1, 2, 5), (5, 2, 1), (5, 1, 2), (2, 5, 1)])
@pytest.mark.parametrize("noise", LAWS)
def test_covariance_is_the_smaller_variance_and_pooling_gains_nothing(noise, order):
    ladder = lmr.open_ladder(zeros(noise, 200_000), noise)
    tiers = {scale: ladder.release(scale) for scale in order}
    covariance = np.cov([tiers[scale] for scale in (1, 2, 5)])
    variances = [LAWS[noise](scale).var() for scale in (1, 2, 5)]
    assert covariance == pytest.approx(np.minimum.outer(variances, variances), rel=0.05)
    assert 1 / np.linalg.inv(covariance).sum() > 0.999 * covariance[0, 0]


def test_pooling_independent_releases_does_gain():
    covariance = np.cov([lmr.open_ladder(np.zeros(SIZE)).release(scale) for scale in (1, 2, 5)])
    assert abs(covariance[0, 1]) < 0.1
    assert 1 / np.linalg.inv(covariance).sum() < 0.8 * covariance[0, 0]


SPLITS = [(1, 2, 5), (0, 2, 5), (0.2, 0.45, 0.9), (3, 3.000003, 3.000006), (1, 4.999995, 5)]


def split(noise, scales, gap):
    gaps = zeros(noise, 100_000) + gap
    return find_family(noise).split(np.random.default_rng(1), *map(float, scales), gaps)


@pytest.mark.parametrize("gap", [0, 1, -3, 40])
@pytest.mark.parametrize("scales", SPLITS)
def test_integer_laplace_split_follows_bayes_rule(scales, gap):
    def mass(fine, coarse, moves):
        stay = stay_chance("integer_laplace", fine, coarse)
        return stay * (moves == 0) + (1 - stay) * stats.dlaplace.pmf(moves, 1 / coarse)

    parts = np.arange(-300, 301)
    joint = np.cumsum(mass(*scales[:2], parts) * mass(*scales[1:], gap - parts))
    drawn = split("integer_laplace", scales, gap)
    assert fit(drawn, lambda x: joint[x + 300] / joint[-1]) > ALARM


@pytest.mark.parametrize(
    ("noise", "gap"), [("laplace", 0.25), ("laplace", -3), ("laplace", 40), ("exponential", 3)]
)
@pytest.mark.parametrize("scales", SPLITS)
def test_continuous_split_follows_bayes_rule(noise, scales, gap):
    first, second = (LAWS[noise](scale).pdf for scale in scales[1:])
    stay_first, stay_second = (stay_chance(noise, *pair) for pair in itertools.pairwise(scales))
    parts = np.linspace(-100, 100, 100_001)
    both = integrate.cumulative_trapezoid(first(parts) * second(gap - parts), parts, initial=0)

    def weight(x):
        return (
            stay_first * (1 - stay_second) * second(gap) * (x >= 0)
            + (1 - stay_first) * stay_second * first(gap) * (x >= gap)
            + (1 - stay_first) * (1 - stay_second) * np.interp(x, parts, both)
        )

    assert fit(split(noise, scales, gap), lambda x: weight(x) / weight(100)) > ALARM


@pytest.mark.parametrize("noise", LAWS)
def test_the_ends_of_the_range_of_scales_can_share_a_ladder(noise):
    largest = 1e12 if find_family(noise).integer else 1e30
    ladder = lmr.open_ladder(zeros(noise, SIZE), noise)
    assert fit(ladder.release(largest), LAWS[noise](largest).cdf) > ALARM
    assert np.abs(ladder.release(1e-30)).max() < 1e-28
    assert fit(ladder.release(1.0), LAWS[noise](1.0).cdf) > ALARM


@pytest.mark.parametrize("noise", LAWS)
def test_a_large_scale_takes_no_more_randomness_than_a_small_one(noise):
    def words_used(scale):
        rng = np.random.Generator(np.random.Philox(1))
        find_family(noise).step(rng, 0.0, scale, 1000)
        return int(rng.bit_generator.state["state"]["counter"][0])

    assert 0 < words_used(1e9) < 3 * words_used(1.0)


@pytest.mark.parametrize("scale", [0.7, 30.0, 2e6])
@pytest.mark.parametrize("noise", LAWS)
def test_errors_and_intervals_match_scipy(noise, scale):
    ladder, law = lmr.open_ladder(zeros(noise, 1), noise), LAWS[noise](scale)
    assert ladder.std_error(scale) == pytest.approx(law.std(), rel=1e-3)

    def missed(width):
        return law.cdf(law.mean() - width - 1e-9) + law.sf(law.mean() + width + 1e-9)

    slack = 1.001 if find_family(noise).integer else 1e-3 * scale
    for alpha in (0.5, 0.05, 1e-4):
        width = ladder.half_width(scale, alpha)
        assert missed(width) <= alpha * (1 + 1e-9) < missed(width - slack)


@pytest.mark.parametrize("alpha", [0.05, 0.5])
@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_intervals_cover_what_they_state(noise, alpha):
    ladder = lmr.open_ladder(np.zeros(SIZE), noise)
    misses = np.sum(np.abs(ladder.release(3)) > ladder.half_width(3, alpha))
    assert as_likely(misses, SIZE, alpha) > ALARM


@pytest.mark.parametrize("noise", ["gaussian", "laplace", "integer_laplace"])
def test_tails_match_scipy(noise):
    family, law = find_family(noise), LAWS[noise](2.5)
    for cut in (-7, -1, 0, 1, 2, 20):
        chance = law.sf(cut - 1 if family.integer else cut)
        assert family.tail(2.5, cut) == pytest.approx(chance, rel=1e-9)
        found = family.inverse_tail(2.5, np.array(chance * (1 - 1e-10)))
        assert found == pytest.approx(cut, abs=1e-6)


def test_poisson_draws_at_a_huge_rate_do_not_follow_numpys_rounding_errors():
    rate = 1e14  # past the supported range, so that a small sample would show the bias
    k = find_family("poisson").step(np.random.default_rng(0), 0.0, rate, 300_000).astype(float)

    def error(k):
        """What numpy's rejection test takes for the log mass of k, less the true one."""
        log_factorial = 0.5 * math.log(2 * math.pi) + (k + 0.5) * np.log(k + 1) - (k + 1)
        rounded = -rate + k * math.log(rate) - log_factorial
        return rounded + (k - rate) ** 2 / (2 * rate) + 0.5 * math.log(2 * math.pi * rate)

    assert stats.ttest_1samp(error(k) - error(k + 1000), 0).pvalue > ALARM


def test_poisson_tiers_are_ordered_and_never_under_the_truth():
    ladder = lmr.open_ladder(np.full(1000, 12), "poisson")
    high, low, middle = (ladder.release(rate) for rate in (50, 0.5, 7))
    assert np.all((low >= 12) & (middle >= low) & (high >= middle))
