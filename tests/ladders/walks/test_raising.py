"""A raised ceiling keeps every release, and adds only what the increase in ρ pays for."""

import math

import numpy as np
import pytest
from scipy import stats
from support import spaces
from support.kinds import KINDS
from support.laws import ALARM, fit, independent, is_brownian

import lmr_plugin as lmr
from lmr_plugin.errors import RefusedError
from lmr_plugin.ladders.opening import on_release
from lmr_plugin.measurements.factorization import make_for_series
from lmr_plugin.measurements.refinement import refinement_input
from lmr_plugin.noise.gaussian import Gaussian

pytestmark = pytest.mark.usefixtures("seeded")

SIZE = 8000
SPACE = spaces.vector


def dense(value, ceiling):
    return lmr.make_lossless_gaussian(*SPACE(), ceiling)(np.full(SIZE, value))


def factorized(value, ceiling):
    """Series of one value each, so that L and R are 1 and releases show the noise itself."""
    factors = lmr.running_total(1)._factors("gaussian")
    return make_for_series(*SPACE(), ceiling, factors, SIZE, Gaussian())(np.full(SIZE, value))


def adopted(value, ceiling):
    return on_release(np.random.default_rng(0).normal(value, ceiling, SIZE), Gaussian(), ceiling)


def refine(ladder, scale, value, size=SIZE):
    reading = refinement_input(ladder, *SPACE(), scale).read([value] * size)
    return ladder._refine(scale, reading, paid_from=ladder.ceiling)


@pytest.mark.slow
@pytest.mark.parametrize("ceilings", [(2,), (3, 2, 0.5)])
@pytest.mark.parametrize("make", [dense, factorized, adopted])
def test_the_joint_law_after_one_raise_and_after_several(make, ceilings):
    ladder = make(1e6 + 0.1, 4.0)
    tiers = {scale: ladder.release(scale) for scale in (9, 4)}
    for ceiling in ceilings:
        assert refine(ladder, float(ceiling), 1e6 + 0.1).ceiling == ceiling
        tiers[ceiling * 1.2] = ladder.release(ceiling * 1.2)
        with pytest.raises(RefusedError, match="ceiling"):
            ladder.release(ceiling * 0.99)
    assert all(np.array_equal(ladder.release(scale), tiers[scale]) for scale in tiers)
    scales = {*tiers, *ceilings, 6, 20, 2.7}
    assert is_brownian({s: ladder.release(s) - (1e6 + 0.1) for s in scales}) > ALARM / 10


@pytest.mark.parametrize("readings", [(0.0, 0.0), (50.0, -20.0), (1e5, 3.0)])
@pytest.mark.parametrize("make", [dense, factorized])
def test_each_raise_is_a_fresh_release_of_its_own_reading(make, readings):
    """Precision times a tier, less that of the last ceiling, is all that the tier adds to it."""
    ladder, first = make(0.0, 4.0), None
    for (old, new), reading in zip([(4.0, 2.0), (2.0, 1.0)], readings, strict=True):
        refine(ladder, new, reading)
        for scale in (new, 1.5 * new):
            bought = scale**-2 - old**-2
            fresh = (ladder.release(scale) / scale**2 - ladder.release(old) / old**2) / bought
            assert fit(fresh, stats.norm(reading, bought**-0.5).cdf) > ALARM
            assert fit(fresh, stats.norm(reading, scale * 0.9).cdf) < ALARM
            assert independent(fresh, ladder.release(old)) > ALARM
        first = ladder.release(4.0) if first is None else first
    assert np.array_equal(ladder.release(4.0), first)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-30, 0.5, 1 - 2**-23])
@pytest.mark.parametrize("kind", ["gaussian", "square_root", "matrices"])
def test_no_reading_fails_or_changes_a_release(kind, scale):
    for value in (1e300, -1e19, math.nan, 5e-324):
        ladder = KINDS[kind]()
        before = {tier: ladder.release(tier).tolist() for tier in (1, 3)}
        refine(refine(ladder, math.sqrt(scale), value, 2), scale, value, 7)
        assert np.isfinite([ladder.release(), ladder.release(0.9999999)]).all()
        assert {tier: ladder.release(tier).tolist() for tier in before} == before


def test_a_raise_too_small_to_draw_reads_nothing_and_the_next_pays_only_its_own_price():
    ladder, near = dense(0.0, 1.0), 1 - 2**-30
    before = ladder.release()
    assert np.array_equal(refine(ladder, near, 1e6).release(), before)
    with refine(ladder, 0.5, 0.0)._transaction() as header:
        level = ladder._walk(header).level(0.5)
    assert 0.5 < level < 0.5 + 1e-9
    assert level**-2 - 1 <= 4 - near**-2 + 1e-15
    assert is_brownian({scale: ladder.release(scale) for scale in (0.5, 1, 2)}) > ALARM


def test_a_raise_never_costs_more_than_its_price(tmp_path):
    ladder, reading = dense(0.0, 2.0), (np.zeros(SIZE),)
    ladder.save(tmp_path / "ladder")
    sharper = lmr.load(tmp_path / "ladder")._refine(1.0, reading, paid_from=2.0).release()
    assert np.array_equal(ladder._refine(1.0, reading, paid_from=2.0).release(), sharper)
    assert ladder._refine(1.5, reading, paid_from=2.0).ceiling == 1
    with pytest.raises(RefusedError, match="sealed at 3.0"):
        dense(0.0, 2.0).seal(3)._refine(1.0, reading, paid_from=2.0)


@pytest.mark.parametrize("make", [dense, lambda value, _: lmr.open_ladder(np.full(SIZE, value))])
def test_a_ladder_that_has_forgotten_a_release_is_not_raised(make):
    kept, forgetful = make(0.0, 1.0), make(0.0, 1.0)
    kept.release(10), forgetful.release(1)
    assert refine(kept.seal(10), 2.0, 0.0).ceiling == 2
    with pytest.raises(RefusedError, match="erased a release"):
        refine(forgetful.seal(5).seal(10), 2.0, 0.0)


def test_a_factorized_reading_is_priced_like_the_first():
    measurement = lmr.make_lossless_factorization(
        *SPACE(norm=1), 0.5, factorization=lmr.running_total(3)
    )
    sensitivity = refinement_input(KINDS["square_root"](), *SPACE(norm=1), 0.5).sensitivity(2.0)
    assert float(2 * sensitivity**2) == pytest.approx(measurement.map(2.0), rel=1e-15)


@pytest.mark.parametrize(
    ("make", "space", "message"),
    [
        (KINDS["scalar"], spaces.number, "only a Gaussian"),
        (KINDS["tree"], SPACE, "only a Gaussian"),
        (KINDS["sparse"], SPACE, "dense or factorized"),
        (lambda: lmr.open_ladder([1.0]), SPACE, "no ceiling"),
        (lambda: on_release([1], Gaussian(), 1.0).seal(2), SPACE, "adopted"),
        (KINDS["gaussian"], spaces.number, "vector of 3"),
        (KINDS["gaussian"], lambda: SPACE(size=4), "vector of 3"),
        (KINDS["square_root"], lambda: SPACE(size=4), "vector of 3"),
    ],
)
def test_what_cannot_be_raised_is_refused_without_data(make, space, message):
    with pytest.raises(lmr.LosslessError, match=message):
        refinement_input(make(), *space(), 0.5)
