"""Exact Gaussian ladders at the edges: near scales, long values, and rungs of format 1."""

import itertools
import math
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import spaces
from support.laws import ALARM, fit, independent, is_brownian

import lmr_plugin as lmr
from lmr_plugin.ladders.rungs import zeros
from lmr_plugin.measurements.factorization import make_for_series, open_series
from lmr_plugin.noise import expansions, grid
from lmr_plugin.noise.exact import gaussian
from lmr_plugin.noise.gaussian import Gaussian

pytestmark = pytest.mark.usefixtures("seeded")

SIZE = 8000


def unrounded(ladder, scale):
    """A release in two parts, before it is rounded to one float."""
    ladder.release(scale)
    with ladder._transaction() as header:
        return ladder._walk(header)._at(float(scale))(slice(None))[1]


def level(ladder, scale):
    with ladder._transaction() as header:
        return ladder._walk(header).level(scale)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("first", [3.0, math.nextafter(1, 0)])
def test_scales_one_float_apart(first, order):
    scales = [first, math.nextafter(first, 9), math.nextafter(math.nextafter(first, 9), 9)]
    ladder = lmr.open_ladder(np.full(SIZE, 0.1))
    tiers = {scales[place]: ladder.release(scales[place]) for place in order}
    assert ladder.scales == tuple(scales)
    assert np.abs(tiers[scales[0]] - tiers[scales[2]]).max() < 0.01
    assert is_brownian({s: ladder.release(s) - 0.1 for s in (0.5, scales[1], 7)}) > ALARM
    assert all(np.array_equal(ladder.release(scale), tiers[scale]) for scale in scales)


def test_crowded_scales_get_a_little_more_noise_and_keep_their_releases(monkeypatch, tmp_path):
    variances, draw = [], gaussian.discrete_gaussian

    def watched(rng, centres, variance):
        variances.append(variance)
        return draw(rng, centres, variance)

    monkeypatch.setattr(gaussian, "discrete_gaussian", watched)
    scales = (1 + np.random.default_rng(0).uniform(-8, 8, 120) * 2**-24).tolist()
    ladder = lmr.open_ladder([0.1, 7e9])
    promised, tiers = {}, {}
    for scale in scales:
        promised[scale], tiers[scale] = level(ladder, scale), ladder.release(scale).tolist()
    levels = [promised[scale] for scale in sorted(scales)]
    assert all(scale <= promised[scale] <= scale * (1 + 2**-22) for scale in scales)
    assert all(b == a or b >= a * (1 + 2**-24) for a, b in itertools.pairwise(levels))
    assert len(set(levels)) == len(variances) > 8
    assert min(variances) >= 128

    ladder.seal(1.0).save(tmp_path / "ladder")
    again = lmr.load(tmp_path / "ladder")
    with again._transaction():
        for scale in (scale for scale in scales if scale > 1):
            assert again.release(scale).tolist() == tiers[scale]
            assert level(again, scale) == promised[scale]


@pytest.mark.parametrize("sealed", [False, True])
@pytest.mark.parametrize(
    "value", [2.0**53 - 1, -(2.0**53), 2**53 + 1, 10**17 + 1, 2**64 - 1, 1e180]
)
def test_the_joint_law_holds_beneath_the_last_bit_of_a_large_value(value, sealed):
    values = np.full(SIZE, value)
    T = {"f": float, "i": "i64", "u": "u64"}[values.dtype.kind]
    make = lmr.make_lossless_gaussian(*spaces.vector(T), 0.25)
    ladder, noise = make(values.tolist()) if sealed else lmr.open_ladder(values), {}
    for scale in (4, 0.25, 1):
        whole, part = unrounded(ladder, scale)
        noise[scale] = (whole - float(value)) + (part - (int(value) - int(float(value))))
        exact = [float(expansions.fraction_at((whole, part), place)) for place in range(50)]
        assert ladder.release(scale)[:50].tolist() == exact
    assert is_brownian(noise) > ALARM


@pytest.mark.parametrize("sampler", ["exact", "opendp", None])
def test_a_factorized_anchor_keeps_more_than_53_bits(sampler):
    factors, values = lmr.running_total(3)._factors("gaussian"), [2.0**53 - 1, 2.0**53 - 2, -3.0]
    series = 300 if sampler == "opendp" else 2000
    if sampler:
        space = spaces.vector(norm=1)
        ladder = make_for_series(*space, 0.25, factors, series, Gaussian(), sampler)(
            values * series
        )
    else:
        ladder = open_series(Gaussian(), factors, np.array(values * series))
    fixed, exponent = factors.encode(np.array([values]))
    near, far = expansions.as_two_floats(
        expansions.of_fixed_point(np.tile(fixed[0], series), exponent)
    )
    assert np.abs(far).max() >= 0.25
    noise = {}
    for scale in (1, 0.25, 0.5):
        whole, part = unrounded(ladder, scale)
        noise[scale] = (whole - near) + (part - far)
    assert is_brownian(noise) > (1e-13 if sampler == "opendp" else ALARM)


def test_a_new_tier_is_centred_on_the_released_values_of_its_neighbours(monkeypatch):
    ladder, seen = lmr.open_ladder([0.1, -1e-300, 2.0**36 / 3]), []
    fine, coarse = ladder.release(1), ladder.release(900)

    def at_the_centre(rng, centres, variance):
        seen.append((variance, [centres.exact(place) % 1 for place in range(3)]))
        return centres.whole + 0.0

    monkeypatch.setattr(gaussian, "discrete_gaussian", at_the_centre)
    middle, unit, weight = ladder.release(30), Fraction(2) ** -12, Fraction(899, 809_999)
    pairs = zip(map(Fraction, fine), map(Fraction, coarse), strict=True)
    means = [(a + weight * (b - a)) / unit for a, b in pairs]
    assert seen == [(weight * (900**2 - 30**2) / unit**2, [mean % 1 for mean in means])]
    assert middle.tolist() == [math.floor(mean) * unit for mean in means]


def test_a_sealed_state_depends_on_the_releases_alone():
    def state(value, tiers):
        ladder = lmr.open_ladder(value)
        for scale, released in tiers.items():
            ladder._rungs[scale] = released - value
        records = ladder.seal(1)._store.records
        return {name: records[name].tobytes() for name in records if name != "header"}

    rng = np.random.default_rng(0)
    ladder = lmr.open_ladder(rng.standard_normal(300))
    tiers = {scale: ladder.release(scale) for scale in (0.5, 1.0, 2.0, 1e9)}
    assert state(rng.standard_normal(300), tiers) == state(np.zeros(300), tiers)


def test_floating_point_rungs_keep_their_releases_and_join_the_law():
    ladder = lmr.open_ladder(np.full(SIZE, 0.1))
    old = {}
    for scale in (2.0, 8.0):  # as format 1 drew them
        rung = ladder._rungs.reach(scale, (0.0, zeros(Gaussian(), SIZE)))
        old[scale] = grid.noisy(np.full(SIZE, 0.1), rung, scale)
    assert is_brownian({s: ladder.release(s) - 0.1 for s in (4, 1, 16, 2, 8)}) > ALARM
    ladder.seal(1.5)
    assert all(np.array_equal(ladder.release(scale), old[scale]) for scale in old)


@pytest.mark.parametrize("name", ["gaussian", "square_root", "matrices"])
def test_a_file_of_format_1_can_be_refined_and_sealed(name, tmp_path):
    folder = Path(__file__).parents[2] / "fixtures" / "ladders" / "v1"
    ladder = lmr.load(shutil.copy(folder / f"{name}.ladder", tmp_path))
    before = {scale: ladder.release(scale).tolist() for scale in (1, 2, 8)}
    ladder._refine(0.5, (np.array([123456.0, 234567, 345678]),), paid_from=1.0)
    assert {scale: ladder.release(scale).tolist() for scale in before} == before
    assert ladder.seal(1.5).release(8).tolist() == before[8]


def test_the_check_of_the_joint_law_can_fail():
    alone = {scale: lmr.open_ladder(np.zeros(SIZE)).release(scale) for scale in (1, 2)}
    assert fit(alone[2], stats.norm(0, 2).cdf) > ALARM
    assert independent(alone[1], alone[2]) > ALARM
    assert is_brownian(alone) < ALARM
