"""Laplace noise on floats is exact where a ladder has a lattice."""

import itertools
import math

import numpy as np
import pytest
from support import spaces
from support.laws import ALARM, LAWS, fit, independent, step_cdf

import lmr_plugin as lmr
from lmr_plugin.ladders.opening import on_exact_value
from lmr_plugin.measurements.factorization import open_series
from lmr_plugin.noise.laplace import Laplace

pytestmark = pytest.mark.usefixtures("seeded")

SIZE = 8000


def sealed(value, ceiling):
    return lmr.make_lossless_laplace(*spaces.vector(norm=1), ceiling)(np.full(SIZE, value))


def noise_of(ladder, value, scale):
    ladder.release(scale)
    return (ladder._store.get("anchor") - value) + ladder._rungs[float(scale)]


def worst_fit(ladder, value, order):
    noise = {scale: noise_of(ladder, value, scale) for scale in order}
    scales = sorted(noise)
    steps = [noise[scales[0]]] + [
        ladder._rungs[float(coarse)] - ladder._rungs[float(fine)]
        for fine, coarse in itertools.pairwise(scales)
    ]
    gaps = itertools.pairwise([0, *scales])
    fits = [fit(step, step_cdf("laplace", *gap)) for step, gap in zip(steps, gaps, strict=True)]
    return min(fits + [independent(*pair) for pair in itertools.combinations(steps, 2)])


@pytest.mark.parametrize("order", [(1, 2, 5), (5, 1, 2), (1e6, 3, 1e3, 1), (1, 1e30, 2, 1e15)])
@pytest.mark.parametrize("value", [-0.1, 2.0**53 - 1])
def test_a_sealed_ladder_has_the_joint_law_and_stays_on_its_lattice(value, order):
    ladder = sealed(value, 1.0)
    assert worst_fit(ladder, value, order) > ALARM
    for record in (ladder._store.get("anchor"), *map(ladder._rungs.__getitem__, ladder.scales)):
        assert np.all(record % 2**-20 == 0)


@pytest.mark.parametrize(
    "make", [lambda: sealed(0.1, 1.0), lambda: lmr.open_ladder([0] * SIZE, "laplace")]
)
def test_scales_one_float_apart_almost_never_move(make):
    ladder, middle = make(), math.nextafter(3.0, 9)
    tiers = [ladder.release(scale) for scale in (3.0, math.nextafter(middle, 9), middle)]
    assert np.array_equal(tiers[0], tiers[1])
    assert np.array_equal(tiers[0], tiers[2])
    ladder.release(math.nextafter(9.0, 10)), ladder.release(9.0)
    law = "laplace" if tiers[0].dtype == float else "integer_laplace"
    assert fit(ladder._rungs[9.0] - ladder._rungs[3.0], step_cdf(law, 3, 9)) > ALARM


def test_sealing_again_keeps_the_releases_the_lattice_and_the_law(tmp_path):
    ladder = sealed(1e12 + 0.1, 0.5)
    before = {scale: ladder.release(scale) for scale in (1, 9, 1e20)}
    ladder.seal(2).save(tmp_path / "ladder")
    ladder = lmr.load(tmp_path / "ladder")
    assert all(np.array_equal(ladder.release(scale), before[scale]) for scale in (9, 1e20))
    with ladder._transaction():
        assert worst_fit(ladder, 1e12 + 0.1, (4, 2, 9)) > ALARM
        assert np.all(ladder._rungs[4.0] % 2**-21 == 0)


@pytest.mark.parametrize("order", [(5, 1, 2), (5e6, 1e6, 2e6), (1e11, 1e15, 1e13)])
@pytest.mark.parametrize("kind", ["dense", "factorized"])
def test_open_ladders_on_whole_numbers_have_a_lattice_too(kind, order):
    values = np.full(SIZE, 2.0**53 - 1)
    if kind == "dense":
        ladder = on_exact_value(values, Laplace(), whole=True)
    else:
        ladder = open_series(Laplace(), lmr.running_total(1)._factors("laplace"), values)
    assert worst_fit(ladder, 2.0**53 - 1, order) > ALARM
    unit = ladder._store.get_json("header")["lattice"]
    assert unit == (2**-18 if order[0] == 5 else 1)
    assert all(np.all(ladder._rungs[scale] % unit == 0) for scale in ladder.scales)
    assert fit(noise_of(ladder, 2.0**53 - 1, order[0]), LAWS["laplace"](order[1]).cdf) < ALARM


def test_a_broken_promise_of_whole_numbers_is_refused():
    with pytest.raises(lmr.LosslessError, match="whole numbers"):
        on_exact_value([1.0, 2.5], Laplace(), whole=True)
    with pytest.raises(lmr.LosslessError, match="whole numbers"):
        open_series(Laplace(), lmr.running_total(2)._factors("laplace"), np.array([1.0, 2.5]))
