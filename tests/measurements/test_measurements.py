"""Dense measurements: their price, their law, and their indifference to the data."""

import math
import sys

import numpy as np
import opendp.prelude as dp
import pytest
from scipy import stats
from support import spaces
from support.laws import LAWS, UNSEEDED_ALARM, fit, same_law, step_cdf

import lmr_plugin as lmr
from lmr_plugin.measurements.additive import make_for_family
from lmr_plugin.noise.gaussian import Gaussian

pytestmark = pytest.mark.usefixtures("seeded")

PAIRS = {
    "gaussian": (lmr.make_lossless_gaussian, dp.m.make_gaussian, 2),
    "laplace": (lmr.make_lossless_laplace, dp.m.make_laplace, 1),
}
TYPES = ["i32", "i64", "u32", "u64", "f32", float]


@pytest.mark.parametrize("T", [int, "i64", "f32", float])
@pytest.mark.parametrize("noise", PAIRS)
def test_the_privacy_map_is_opendps_to_the_last_bit(noise, T):
    ours, theirs, norm = PAIRS[noise]
    distances = [0, 1, 3, 2**31 - 1] if T in (int, "i64") else [0.0, 0.1, 1.0, 1e-30, 1e30]
    for space in (spaces.number(T), spaces.vector(T, norm)):
        for scale in (1e-30, 0.1, 1.0, 3.0, 7e11):
            mine, reference = ours(*space, scale), theirs(*space, scale)
            assert isinstance(mine, dp.Measurement)
            assert mine.output_measure == reference.output_measure
            assert [mine.map(d) for d in distances] == [reference.map(d) for d in distances]


def test_the_map_neither_underflows_nor_accepts_nonsense():
    measurement = lmr.make_lossless_gaussian(*spaces.number(), 1.0)
    assert measurement.map(1e-300) > 0
    assert measurement.map(1e300) == math.inf
    for d_in in (-1.0, math.nan, math.inf):
        with pytest.raises(dp.OpenDPException, match="d_in must be finite"):
            measurement.map(d_in)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["opendp", "fast"])
@pytest.mark.parametrize("T", [int, float])
@pytest.mark.parametrize("noise", PAIRS)
def test_each_tier_has_the_law_of_a_lone_release(noise, T, sampler):
    make, _, norm = PAIRS[noise]
    law = "integer_laplace" if (noise, T) == ("laplace", int) else noise
    ladder = make(*spaces.vector(T, norm), 0.5, sampler=sampler)([T(40)] * 5000)
    tiers = {scale: ladder.release(scale) - 40 for scale in (4.0, 0.5, 0.7)}
    for scale, errors in tiers.items():
        assert fit(errors, LAWS[law](scale).cdf) > UNSEEDED_ALARM
        assert fit(errors, LAWS[law](scale * 2.5).cdf) < UNSEEDED_ALARM
    assert fit(tiers[0.7] - tiers[0.5], step_cdf(law, 0.5, 0.7)) > UNSEEDED_ALARM


def test_an_integer_laplace_tier_has_the_law_of_opendps():
    space, data = spaces.vector(int, 1), [0] * 5000
    tier = lmr.make_lossless_laplace(*space, 0.5, sampler="fast")(data).release(3.0)
    assert same_law(tier, dp.m.make_laplace(*space, 3.0)(data)) > UNSEEDED_ALARM


def test_gaussian_noise_on_integers_is_continuous():
    points = np.arange(-20, 21)
    discrete = np.average(points**2, weights=stats.norm.pdf(points, scale=0.5))
    assert discrete == pytest.approx(0.215, abs=5e-4)
    measurement = lmr.make_lossless_gaussian(*spaces.vector(int), 0.5, sampler="fast")
    assert measurement([0] * 20_000).release().var() == pytest.approx(0.25, rel=0.04)


@pytest.mark.parametrize("options", [{}, *({"sampler": s} for s in ("exact", "fast", "opendp"))])
@pytest.mark.parametrize("noise", PAIRS)
def test_opendp_draws_the_anchor_only_when_asked_to(noise, options):
    make, _, norm = PAIRS[noise]
    anchor = make(*spaces.vector(norm=norm), 1.0, **options)([0.1] * 50)._store.get("anchor")
    assert np.all(anchor % 2**-20 == 0) == ("opendp" not in options.values())  # it keeps every bit


def test_opendp_has_no_sampler_for_a_plugins_family():
    class Own(Gaussian):
        name = "own"

    with pytest.raises(lmr.LosslessError, match="no sampler for own"):
        make_for_family(*spaces.vector(), 1.0, Own(), "opendp")
    assert make_for_family(*spaces.number("i64"), 1.0, Own())(10**17).release() == 1e17


@pytest.mark.parametrize("value", [10**17 + 1, -(2**63), 2**64 - 1])
def test_long_integers_are_not_clamped(value):
    T = "i64" if value < 2**63 else "u64"
    totals = lmr.make_lossless_factorization(
        *spaces.vector(T, 1), 0.1, factorization=lmr.running_total(1)
    )
    assert totals([value]).release() == pytest.approx([value], rel=1e-15)
    assert lmr.make_lossless_gaussian(*spaces.number(T), 0.1)(value).release() == float(value)
    for noise in ("gaussian", "exponential"):
        assert lmr.open_ladder(value, noise).release(0.1) == float(value)


@pytest.mark.parametrize(("value", "noise"), [(-1e200, "gaussian"), (2**63, "laplace")])
def test_open_ladder_refuses_what_it_would_have_to_clamp(value, noise):
    with pytest.raises(lmr.LosslessError, match="value must be (under|within)"):
        lmr.open_ladder(value, noise)


@pytest.mark.parametrize("T", TYPES)
def test_release_types(T):
    floating = T in ("f32", float)
    one = 1.0 if floating else 1
    assert type(lmr.make_lossless_gaussian(*spaces.number(T), 1)(one).release()) is float
    assert type(lmr.make_lossless_laplace(*spaces.number(T), 1)(one).release()) is type(one)
    vector = lmr.make_lossless_laplace(*spaces.vector(T, 1), 1)([one]).release()
    assert (vector.shape, vector.dtype) == ((1,), float if floating else np.int64)
    if not floating:
        poisson = lmr.make_lossless_poisson(*spaces.number(T), 40, delta=1e-6)(1).release()
        assert type(poisson) is int


EXTREMES = {
    float: [math.nan, math.inf, -math.inf, sys.float_info.max, -1e300, 5e-324, -0.0],
    "i64": [2**63 - 1, -(2**63), 0],
    "u64": [2**64 - 1, 2**63, 0],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e12])
@pytest.mark.parametrize("T", EXTREMES)
def test_no_value_makes_a_measurement_fail_or_warn(T, scale):
    data, l1 = EXTREMES[T], spaces.vector(T, 1)
    window = lmr.sliding_window(len(data), 2)
    own = lmr.Factorization(np.eye(len(data)) * 1e30, np.tri(len(data)) * 1e30)
    dense = [] if T is float else [lmr.make_lossless_poisson(*l1, scale, delta=0.1)]
    for sampler in ("opendp", "fast"):
        dense += [
            lmr.make_lossless_gaussian(*spaces.vector(T), scale, sampler=sampler),
            lmr.make_lossless_laplace(*l1, scale, sampler=sampler),
        ] + [
            lmr.make_lossless_factorization(*l1, scale, factorization=f, noise=n, sampler=sampler)
            for f, n in [(window, "gaussian"), (window, "laplace"), (own, "gaussian")]
        ]
    for measurement in dense:
        for given in (data, []):
            ladder = measurement(given)
            assert np.isfinite([ladder.release(1e12), ladder.release()]).all()
    for noise in PAIRS if T != "u64" else ():  # OpenDP has no maps with u64 values
        space, counts = spaces.counts(count=T), dict(enumerate(data, -1))
        sparse = lmr.make_lossless_sparse_histogram(*space, scale, universe=5, noise=noise)
        private = lmr.make_lossless_threshold(*space, scale, delta=0.1, d_in=1, noise=noise)
        for given in (counts, {}):
            shown = [*sparse(given).release().values(), *private(given).release(delta=0.1).values()]
            assert np.isfinite(np.array(shown, float)).all()


def test_share_is_a_part_of_the_ceilings_budget():
    for ceiling in np.random.default_rng(0).uniform(0.1, 9, 40).tolist():
        ladder = lmr.make_lossless_gaussian(*spaces.number(), ceiling, sampler="fast")(0.0)
        assert ladder.release(share=0.25) == ladder.release(scale=2 * ceiling)
        assert ladder.release(share=1) == ladder.release()
        assert ladder.scales == (ceiling, 2 * ceiling)
    ladder = lmr.make_lossless_laplace(*spaces.number(), 3.0)(0.0)
    ladder.release(share=0.1), ladder.release(share=0.7)
    assert ladder.scales[1] == 30
    assert (
        0.7 - 1e-15 < dp.m.make_laplace(*spaces.number(), ladder.scales[0]).map(3.0) < 0.7 + 2e-16
    )


def test_arrays_given_or_handed_out_cannot_alter_a_ladder():
    value = np.arange(5)
    ladder = lmr.open_ladder(value, "laplace").seal(1e-9)
    value[:] = 99
    ladder.release()[:] = 99
    assert ladder.release().tolist() == [0, 1, 2, 3, 4]
    value = np.arange(5.0)
    ladder = lmr.open_ladder(value)
    value[:] = 99
    assert ladder.release(1e-9) == pytest.approx([0, 1, 2, 3, 4], abs=1e-7)


def test_declared_keys_with_no_rows_each_get_their_own_noise():
    counting = dp.t.then_count_by_categories(list(range(200)), False, MO="L2Distance<i32>")
    released = (spaces.rows() >> counting >> lmr.then_lossless_gaussian(1.0))([0] * 50).release()
    assert len(released) == 200
    assert len(set(released)) > 190
    assert abs(released[0] - 50) < 8
    assert abs(released[1:].mean()) < 8 / math.sqrt(199)
