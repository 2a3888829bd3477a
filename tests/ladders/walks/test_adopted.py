"""Tiers on a release that was made elsewhere get at least the noise that they are owed."""

import numpy as np
import pytest
from scipy import special, stats
from support.laws import ALARM, LAWS, as_likely, fit, independent, is_brownian, step_cdf

import lmr_plugin as lmr
from lmr_plugin.ladders.opening import on_release
from lmr_plugin.noise.discrete_anchor import DiscreteAnchor
from lmr_plugin.noise.gaussian import Gaussian
from lmr_plugin.noise.laplace import Laplace

pytestmark = pytest.mark.usefixtures("seeded")

SIZE = 20_000


def discrete(scale):
    points = np.arange(-int(40 * scale) - 1, int(40 * scale) + 2)
    weights = np.exp(-((points / scale) ** 2) / 2)
    return points, weights / weights.sum()


def on_discrete(scale):
    points, chances = discrete(scale)
    values = np.random.default_rng(0).choice(points, SIZE, p=chances)
    return on_release(values, Gaussian(), scale), values


@pytest.mark.parametrize("noise", ["gaussian", "laplace", "integer_laplace"])
def test_an_adopted_release_is_the_ceiling_and_lower_tiers_have_their_law(noise, tmp_path):
    values = LAWS[noise](1.5).rvs(SIZE, random_state=0)
    on_release(values, Gaussian() if noise == "gaussian" else Laplace(), 1.5).save(tmp_path / "a")
    ladder = lmr.load(tmp_path / "a")
    low, middle = ladder.release(6), ladder.release(3)
    assert np.array_equal(ladder.release(), values)
    assert fit(middle, LAWS[noise](3).cdf) > ALARM
    assert fit(low, LAWS[noise](6).cdf) > ALARM
    assert fit(np.round(low - middle, 3), step_cdf(noise, 3, 6)) > ALARM  # past the grids
    assert np.array_equal(ladder.seal(2).release(3), middle)
    assert values.tobytes()[:64] not in (tmp_path / "a").read_bytes()


@pytest.mark.parametrize("ceiling", [0.5, 2.0, 2.5, 6.0])
def test_every_tier_on_a_discrete_anchor_has_the_divergence_of_its_scale(ceiling):
    """The Rényi divergence between the laws at 0 and at 1, by summing the mixture's density."""
    points, chances = discrete(ceiling)
    points, chances = points[chances > 0], chances[chances > 0]

    def divergence(step):
        y = np.linspace(-12, 12, 401) * np.hypot(ceiling, step)
        here, moved = (
            special.logsumexp(stats.norm.logpdf(y[:, None] - x, points, step), 1, chances)
            for x in (0, 1)
        )
        return special.logsumexp(2 * here - moved) - special.logsumexp(here)

    scales = ceiling * np.array([1.001, 1.05, 1.5, 2, 4])
    steps = np.sqrt([DiscreteAnchor(ceiling).level(s) ** 2 - ceiling**2 for s in scales])
    assert np.all(np.diff(steps) >= 0)
    assert np.all((steps**2 >= (scales**2 - ceiling**2) * (1 - 1e-12)) & (steps <= scales + 1e-12))
    assert all(divergence(d) <= (1 + 1e-9) / s**2 for s, d in zip(scales, steps, strict=True))
    if ceiling == 0.5:
        assert divergence(np.sqrt(scales[1] ** 2 - 0.25)) > 1.01 / scales[1] ** 2


@pytest.mark.parametrize("ceiling", [0.5, 2.5, 300.0])
def test_errors_and_intervals_on_a_discrete_anchor_are_the_true_ones(ceiling):
    ladder, values = on_discrete(ceiling)
    ladder._refine(ceiling / 2, (np.zeros(SIZE),), paid_from=ceiling)
    assert np.array_equal(ladder.release(ceiling), values)
    for scale in ceiling * np.array([4, 1.01, 1.02, 1, 2, 0.5, 0.9]):
        tier = ladder.release(scale)
        assert tier.std() == pytest.approx(ladder.std_error(scale), rel=0.025)
        missed = np.sum(np.abs(tier) > ladder.half_width(scale, 0.1))
        if scale == ceiling:
            assert missed < 0.11 * SIZE < np.sum(np.abs(tier) > ladder.half_width(scale, 0.1) - 30)
        else:
            assert as_likely(missed, SIZE, 0.1) > ALARM
    far, near = ladder.release(4 * ceiling), ladder.release(2 * ceiling)
    assert independent(far - near, near) > ALARM


def test_at_scale_one_half_each_step_is_the_whole_scale():
    ladder, values = on_discrete(0.5)
    assert ladder.std_error(0.5) ** 2 == pytest.approx(0.215, abs=5e-4)
    assert ladder.std_error(1.0) ** 2 == pytest.approx(1.215, abs=5e-4)
    assert is_brownian({s: ladder.release(s) - values for s in (2, 0.51, 1)}) > ALARM


@pytest.mark.parametrize("values", [[1.0, np.nan], [[1]], "1", [2**53 + 1], 1e200])
def test_values_that_an_anchor_cannot_hold_are_refused(values):
    with pytest.raises(lmr.LosslessError, match="values must be"):
        on_release(values, Gaussian(), 1.0)
