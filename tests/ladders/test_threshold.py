"""Private keys: a key that one person made is published with probability at most δ."""

import math

import numpy as np
import opendp.prelude as dp
import pytest
from support import spaces
from support.kinds import KINDS, VALUES, release
from support.laws import ALARM, LAWS, UNSEEDED_ALARM, as_likely, fit, independent, step_cdf

import lmr_plugin as lmr
from lmr_plugin.errors import RefusedError
from lmr_plugin.ladders.keyed import raise_ceiling
from lmr_plugin.ladders.threshold import private_threshold
from lmr_plugin.noise.exact.gaussian import LEAST_RATIO
from lmr_plugin.plugins import find_family

pytestmark = pytest.mark.usefixtures("seeded")

KEYS = 40_000


def chained(T=str, **options):
    options = {"delta": 1e-6, "d_in": 1} | options
    return spaces.rows(T) >> dp.t.then_count_by() >> lmr.then_lossless_threshold(1.0, **options)


@pytest.mark.slow
@pytest.mark.parametrize("d_in", [(1, 1, 1), (2, 6, 3)])
@pytest.mark.parametrize("law", spaces.HISTOGRAM_NOISES)
def test_lone_keys_are_published_within_delta(law, d_in):
    noise, count = spaces.HISTOGRAM_NOISES[law]
    measurement = lmr.make_lossless_threshold(
        *spaces.counts(count=count), 1.0, delta=0.09, d_in=d_in, noise=noise
    )
    most = float(d_in[2]) if count is float else d_in[2]
    ladder, ever = measurement(dict.fromkeys(range(KEYS), most)), set()
    for scale, delta in [(8, 0.02), (1, 0.03), (3, 0.04)]:
        shown, allowed = ladder.release(scale, delta=delta), delta / d_in[0]
        assert len(shown) < KEYS * allowed or as_likely(len(shown), KEYS, allowed) > ALARM
        # Whole thresholds can undershoot by a factor of exp(1/scale), and no more.
        assert len(shown) > 0.85 * KEYS * allowed / math.exp((law == "integer_laplace") / scale)
        ever |= set(shown)
    assert len(shown) < len(ever) <= KEYS * 0.09 / d_in[0]


@pytest.mark.parametrize("scale", [0.05, 1.0, 37.7, 1e6])
@pytest.mark.parametrize("law", spaces.HISTOGRAM_NOISES)
def test_a_threshold_is_the_lowest_that_keeps_to_delta(law, scale):
    family = find_family(law)
    unit = 1 if family.integer else 2.0 ** (math.floor(math.log2(scale)) - 16)
    for delta, keys, most in [(1e-12, 1, 1), (1e-6, 5, 3), (0.9, 1, 2), (1e-100, 2, 1)]:
        threshold = private_threshold(family, scale, delta, keys, most)

        def exposure(threshold, keys=keys, most=most):
            if family.integer and threshold > most:  # scipy's tail is 1 − cdf, which cancels
                return keys * math.exp((most - threshold) / scale) / (1 + math.exp(-1 / scale))
            return keys * LAWS[law](scale).sf(threshold - unit / 2 - most)

        assert threshold % unit == 0
        assert exposure(threshold) <= delta < exposure(threshold - unit) * (1 + 1e-8)


@pytest.mark.parametrize(("scale", "most"), [(1.0, 1), (1.999, 2.5), (3e5, 1)])
def test_delta_covers_the_tail_of_the_exact_law_on_its_grid(scale, most):
    unit = 2.0 ** (math.floor(math.log2(scale)) - 16)
    for delta in (0.9, 0.3, 1e-6, 1e-100):
        threshold = private_threshold(find_family("gaussian"), scale, delta, 1, most)
        shown = threshold + unit * np.arange(10 * scale / unit)
        chance = np.exp(-0.5 * ((shown - most) / scale) ** 2).sum() * unit / scale
        assert 0.999 * delta < chance / math.sqrt(2 * math.pi) <= delta


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_delta_holds_where_floats_are_coarser_than_the_noise(noise):
    most = 2.0**52
    measurement = lmr.make_lossless_threshold(
        *spaces.counts(count=float), 0.2, delta=1e-2, d_in=(1, most, most), noise=noise
    )
    ladder = measurement(dict.fromkeys(range(20_000), most))
    assert ladder.release(delta=1e-6) == {}


def test_a_scale_served_from_a_larger_one_gets_that_ones_threshold():
    ladder, family = chained(delta=0.5)(["a"] * 500), find_family("gaussian")
    ladder.release(1, delta=0.1)
    near = math.nextafter(1, 2)
    deltas = np.geomspace(1e-90, 1e-80, 100)
    served = [private_threshold(family, LEAST_RATIO, delta, 1, 1) for delta in deltas]
    assert [ladder.threshold(near, delta=delta) for delta in deltas] == served
    assert served != [private_threshold(family, near, delta, 1, 1) for delta in deltas]


@pytest.mark.parametrize("law", ["gaussian", "integer_laplace"])
def test_tiers_of_large_counts_have_the_joint_law_of_a_ladder(law):
    measurement = lmr.make_lossless_threshold(
        *spaces.counts(), 1.0, delta=0.1, d_in=1, noise=spaces.HISTOGRAM_NOISES[law][0]
    )
    ladder = measurement(dict.fromkeys(range(10_000), 10**6))
    noise = {s: np.array([*ladder.release(s, delta=0.01).values()]) - 10**6 for s in (5, 1, 2)}
    for fine, coarse in [(0, 1), (1, 2), (2, 5)]:
        assert fit(noise[coarse] - noise.get(fine, 0), step_cdf(law, fine, coarse)) > ALARM
    assert independent(noise[2], noise[5] - noise[2]) > ALARM
    assert independent(noise[5], noise[5] - noise[2]) < ALARM


def test_opendps_own_threshold_publishes_more_than_it_reports():
    theirs = dp.m.make_laplace_threshold(*spaces.counts(), 1.0, threshold=4)
    assert theirs.map((1, 1, 1))[1] == pytest.approx(0.0134, abs=1e-4)
    chance = find_family("integer_laplace").tail(1.0, 3)
    assert chance == pytest.approx(0.036, abs=5e-4)
    published = len(theirs(dict.fromkeys(range(10_000), 1)))
    assert as_likely(published, 10_000, chance) > UNSEEDED_ALARM


def test_delta_is_spent_release_by_release_and_survives_saving(tmp_path):
    ladder = chained(delta=1e-5)(["a"] * 500)
    with pytest.raises(lmr.LosslessError, match="1e-05 is left"):
        ladder.release()
    first = ladder.release(delta=1e-6)
    ladder.release(2, delta=2e-6)
    ladder.save(tmp_path / "ladder")
    with pytest.raises(RefusedError, match="only 7e-06 of 1e-05 is left"):
        ladder.release(3, delta=7.1e-6)
    assert ladder.scales == (1, 2)
    lmr.load(tmp_path / "ladder").release(2, delta=7e-6)
    with pytest.raises(RefusedError, match="only 0 of"):
        ladder.release(delta=1e-100)
    assert ladder.release() == ladder.release(delta=1e-6) == first


def test_a_ladder_tells_its_threshold_and_the_delta_left():
    measurement = lmr.make_lossless_threshold(*spaces.counts(), 1.0, delta=1e-5, d_in=1)
    ladder = measurement({key: key % 20 + 1 for key in range(4000)})
    threshold = ladder.threshold(share=0.25, delta=1e-6)
    assert threshold == pytest.approx(1 + LAWS["gaussian"](2).isf(1e-6), abs=1e-4)
    assert (ladder.delta_left, ladder.scales) == (1e-5, ())
    assert threshold <= min(ladder.release(2, delta=1e-6).values()) < threshold + 0.1
    assert (ladder.threshold(2), ladder.delta_left) == (threshold, 9e-6)
    ladder.release(delta=ladder.delta_left)
    assert ladder.delta_left == 0


def test_an_identical_answer_is_paid_for_once():
    ladder = chained(delta=3e-6, noise="laplace")(["a"] * 500)
    first = ladder.release(delta=1e-6)
    assert ladder.threshold(delta=1.5e-6) == ladder.threshold(delta=7e-7) == ladder.threshold()
    assert ladder.release(delta=1.5e-6) == ladder.release(delta=7e-7) == first
    assert ladder.delta_left == 2e-6
    assert ladder.threshold(delta=2e-6) == ladder.threshold() - 1
    ladder.release(delta=2e-6)
    assert ladder.delta_left == 0


@pytest.mark.parametrize("kind", ["sparse", "threshold"])
def test_exact_counts_let_a_ceiling_rise_without_the_data(kind):
    ladder = KINDS[kind]()
    before = release(ladder, 1)
    raise_ceiling(ladder, 1e-3), raise_ceiling(ladder, 5)
    assert (ladder.ceiling, release(ladder, 1)) == (1e-3, before)
    assert sorted(round(count) for _, count in release(ladder, 1e-3))[-3:] == VALUES
    with pytest.raises(RefusedError, match="no exact counts"):
        raise_ceiling(KINDS["gaussian"](), 0.5)


@pytest.mark.parametrize("parts", [3, 7, 11])
def test_delta_may_be_divided_in_floats(parts):
    ladder = chained()(["a"] * 500)
    assert all("a" in ladder.release(1 + tier, delta=1e-6 / parts) for tier in range(parts))


def test_the_order_of_rows_does_not_show():
    z, a = ["z"] * 100, ["a"] * 200
    assert [list(chained()(rows).release(delta=1e-6)) for rows in (z + a, a + z)] == [
        ["a", "z"]
    ] * 2


def test_keys_keep_their_type():
    for T, key in [(bool, True), (int, -7), (str, "7")]:
        (shown,) = chained(T)([key] * 100).release(delta=1e-6)
        assert (shown, type(shown)) == (key, T)


def test_a_key_with_a_count_of_zero_acts_as_absent():
    measurement = lmr.make_lossless_threshold(*spaces.counts(), 100.0, delta=0.5, d_in=1)
    assert measurement(dict.fromkeys(range(100), 0)).release(delta=0.5) == {}


def test_the_map_holds_only_up_to_the_declared_distance():
    assert [chained(d_in=2).map(rows) for rows in (0, 1, 2)] == [(0, 0), (0.5, 1e-6), (2, 1e-6)]
    assert chained(d_in=2, noise="laplace").map(2) == (2, 1e-6)
    measurement = lmr.make_lossless_threshold(*spaces.counts(), 1.0, delta=0.1, d_in=(2, 6, 3))
    for distance in [(3, 3, 1), (1, 4, 4)]:
        with pytest.raises(dp.OpenDPException, match="δ does not hold"):
            measurement.map(distance)
