"""A release that OpenDP made gets lower tiers, each with at least the noise that it is owed."""

import math

import numpy as np
import opendp.prelude as dp
import pytest
from scipy import special, stats
from support import spaces
from support.laws import ALARM, LAWS, UNSEEDED_ALARM, as_likely, fit, independent, step_cdf

import lmr_plugin as lmr

pytestmark = pytest.mark.usefixtures("seeded")


def discrete_gaussian(scale, size):
    points = np.arange(-60, 61)
    return np.random.default_rng(1).choice(
        points, size, p=special.softmax(-((points / scale) ** 2) / 2)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "noise", "T"),
    [
        ("gaussian", "gaussian", float),
        ("gaussian", "gaussian", int),
        ("laplace", "laplace", float),
        ("integer_laplace", "laplace", int),
    ],
)
def test_tiers_on_opendps_own_release_have_their_law(law, noise, T):
    make = getattr(dp.m, f"make_{noise}")
    values = make(*spaces.vector(T, 2 if noise == "gaussian" else 1), 3.0)([T(50)] * 4000)
    ladder = lmr.from_release(values, scale=3.0, noise=noise)
    tiers = {scale: ladder.release(scale) - 50 for scale in (12, 6)}
    assert (ladder.ceiling, ladder.release().tolist()) == (3, values)
    assert fit(tiers[6], LAWS[law](6).cdf) > UNSEEDED_ALARM
    assert fit(tiers[6], LAWS[law](3).cdf) < UNSEEDED_ALARM
    step = np.round(tiers[12] - tiers[6], 3)  # each tier is rounded to a grid of its own
    assert fit(step, step_cdf(law, 6, 12)) > UNSEEDED_ALARM
    assert independent(step, tiers[6]) > UNSEEDED_ALARM


def renyi_loss(anchor_scale, step):
    """The largest D_α/α between discrete Gaussian noise plus a `step`, and the same moved by 1."""
    points, places = np.arange(-80, 81)[:, None], np.linspace(-70, 70, 5601)
    anchor = special.log_softmax(-((points / anchor_scale) ** 2) / 2)
    one, other = (
        special.logsumexp(anchor + stats.norm.logpdf(places - moved, points, step), axis=0)
        for moved in (0, 1)
    )
    return max(
        (special.logsumexp(a * one + (1 - a) * other) - special.logsumexp(one)) / (a - 1) / a
        for a in (1.1, 1.5, 2, 3, 5)
    )


@pytest.mark.parametrize(
    ("ceiling", "scale"), [(0.5, 0.55), (0.5, 1), (0.5, 4), (2.5, 2.6), (2.5, 5)]
)
def test_a_discrete_gaussian_anchor_leaves_no_tier_short_of_noise(ceiling, scale):
    anchor = discrete_gaussian(ceiling, 100_000)
    ladder = lmr.from_release(anchor, ceiling)
    tier = ladder.release(scale)
    step = math.sqrt(ladder.std_error(scale) ** 2 - ladder.std_error() ** 2)
    assert fit(tier - anchor, stats.norm(0, step).cdf) > ALARM
    assert renyi_loss(ceiling, step) <= (1 + 1e-6) / (2 * scale**2)
    assert tier.std() == pytest.approx(ladder.std_error(scale), rel=0.01)
    assert as_likely(np.sum(np.abs(tier) > ladder.half_width(scale)), len(tier), 0.05) > ALARM


def test_the_plain_step_from_a_narrow_discrete_anchor_would_fall_short():
    assert renyi_loss(0.5, math.sqrt(0.55**2 - 0.5**2)) > 1.05 / (2 * 0.55**2)


@pytest.mark.parametrize("value", [1000, 1000.1])
def test_an_adopted_number_is_saved_and_refined(value, tmp_path):
    ladder = lmr.from_release(value, 4.0)
    public = ladder.release(share=0.01)
    ladder.save(tmp_path / "ladder")
    later = lmr.load(tmp_path / "ladder")
    later.refine(lmr.make_lossless_reading(*spaces.number(int), 1e-3, ladder=later)(1003))
    assert (ladder.release(4), ladder.release(40)) == (value, public)
    assert ladder.release() == pytest.approx(1003, abs=0.01)


@pytest.mark.parametrize("saved", ["never", "before sealing", "after sealing"])
@pytest.mark.parametrize("value", [1000, 1000.1])
def test_a_ladder_that_has_erased_its_adopted_release_is_not_refined(value, saved, tmp_path):
    def reloaded(ladder, when):
        if when != saved:
            return ladder
        ladder.save(tmp_path / "ladder")
        return lmr.load(tmp_path / "ladder")

    ladder = reloaded(lmr.from_release(value, 1.0), "before sealing")
    early = lmr.make_lossless_reading(*spaces.number(int), 0.5, ladder=ladder)(1000)
    ladder = reloaded(ladder.seal(10.0), "after sealing")
    with pytest.raises(lmr.LosslessError, match="erased a release"):
        lmr.make_lossless_reading(*spaces.number(int), 1.0, ladder=ladder)
    with pytest.raises(lmr.LosslessError, match="erased a release"):
        ladder.refine(early)


@pytest.mark.parametrize("sealed", [0.8, 1.0])
def test_sealing_that_keeps_the_adopted_release_leaves_the_ladder_refinable(sealed):
    ladder = lmr.from_release(1000.1, 1.0)
    for _ in range(2):
        ladder.refine(lmr.make_lossless_reading(*spaces.number(int), 0.5, ladder=ladder)(1000))
        assert ladder.seal(sealed).release(1.0) == 1000.1


@pytest.mark.parametrize(
    "arguments",
    [([1.0, math.nan], 1), ([[1]], 1), ("1", 1), ([1, None], 1), (1, 0), (1, 1, "poisson")],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(lmr.LosslessError):
        lmr.from_release(*arguments)
