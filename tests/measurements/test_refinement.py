"""Raising a ceiling costs the increase and no more, and the ladder is as if it began there."""

import copy
import math
import pickle
import subprocess
import sys

import numpy as np
import opendp.prelude as dp
import pytest
from support import spaces
from support.kinds import KINDS, VALUES, release
from support.laws import ALARM, fit, independent, step_cdf

import lmr_plugin as lmr
from lmr_plugin.measurements.refinement import can_refine
from lmr_plugin.plugins import families

pytestmark = pytest.mark.usefixtures("seeded")

SIZE = 20_000
ROWS = [1] * 1000
NORMS = {"gaussian": 2, "square_root": 1, "matrices": 1}


def counted(then):
    return spaces.rows() >> dp.t.then_count() >> then


def count(ceiling):
    return counted(lmr.then_lossless_gaussian(ceiling))(ROWS)


def sharper(ladder, scale):
    return counted(lmr.then_lossless_reading(scale, ladder=ladder))


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize("kind", NORMS)
def test_earlier_releases_stand_and_the_ladder_stays_sealed(kind, saved, tmp_path):
    ladder = KINDS[kind]()
    before = {scale: release(ladder, scale) for scale in (3, 1, 1e4)}
    if saved:
        ladder.save(tmp_path / "ladder")
    refinement = spaces.vector(int, NORMS[kind]) >> lmr.then_lossless_reading(1e-3, ladder=ladder)
    reading = refinement(VALUES)
    assert ladder.ceiling == 1
    assert ladder.refine(reading) is ladder

    ladder = lmr.load(tmp_path / "ladder") if saved else ladder
    assert {scale: release(ladder, scale) for scale in before} == before
    exact = VALUES if kind == "gaussian" else np.cumsum(VALUES)
    assert 0 < np.abs(ladder.release() - exact).max() < 0.02
    with pytest.raises(lmr.LosslessError, match="ceiling, 0.001"):
        ladder.release(9e-4)


def test_the_map_is_the_difference_of_opendps_own():
    rho = {scale: counted(dp.m.then_gaussian(scale)).map(3) for scale in (0.5, 2.0)}
    assert sharper(count(2.0), 0.5).map(3) == rho[0.5] - rho[2.0]
    assert [sharper(count(2.0), scale).map(3) for scale in (2.0, 5.0)] == [0, 0]
    assert sharper(count(2.0), 0.5).map(0) == 0


@pytest.mark.parametrize("norm", [1, 2])
def test_a_factorized_ladder_pays_for_its_own_factors(norm):
    def made(scale):
        workload = lmr.Factorization(np.eye(3), np.tri(3))
        return spaces.vector(int, norm) >> lmr.then_lossless_factorization(
            scale, factorization=workload
        )

    refinement = lmr.make_lossless_reading(*spaces.vector(int, norm), 0.5, ladder=made(2.0)(VALUES))
    assert refinement.map(2) == pytest.approx(made(0.5).map(2) - made(2.0).map(2), rel=1e-9)


@pytest.mark.parametrize("ceilings", [(4, 1), (4, 3, 1.5, 1)])
def test_the_joint_law_is_that_of_a_ladder_made_at_the_last_ceiling(ceilings):
    data = [7.0] * SIZE
    ladder = lmr.make_lossless_gaussian(*spaces.vector(), ceilings[0])(data)
    ladder.release(8)
    for ceiling in ceilings[1:]:
        ladder.refine(lmr.make_lossless_reading(*spaces.vector(), ceiling, ladder=ladder)(data))
    noise = {0: 0} | {scale: ladder.release(scale) - 7 for scale in (2, 1, 4, 6, 8)}
    for fine, coarse in [(0, 1), (1, 2), (2, 4), (4, 6), (6, 8)]:
        step = noise[coarse] - noise[fine]
        assert fit(step, step_cdf("gaussian", fine, coarse)) > ALARM
        assert not fine or independent(step, noise[fine]) > ALARM
    assert independent(noise[4] - noise[1], noise[4]) < ALARM


def test_a_second_reading_that_differs_gets_the_noise_that_was_paid_for():
    ladder = lmr.make_lossless_gaussian(*spaces.vector(), 2.0)([0.0] * SIZE)
    old = ladder.release()
    refinement = lmr.make_lossless_reading(*spaces.vector(), 1.0, ladder=ladder)
    fresh = (ladder.refine(refinement([100.0] * SIZE)).release() - old / 4) / (3 / 4) - 100
    assert fit(fresh, step_cdf("gaussian", 0, math.sqrt(0.5 / refinement.map(1.0)))) > ALARM
    assert independent(fresh, old) > ALARM


def test_running_twice_or_late_shows_nothing_new(tmp_path):
    count(4.0).save(tmp_path / "ladder")
    one, other = (lmr.load(tmp_path / "ladder") for _ in range(2))
    to_two, to_one = sharper(one, 2.0), sharper(other, 1.0)
    best = one.refine(to_one(ROWS)).release()
    content = (tmp_path / "ladder").read_bytes()
    for refinement in (to_one, to_two):
        assert other.refine(refinement([])).release() == best
    assert (tmp_path / "ladder").read_bytes() == content


def test_a_ladder_sealed_since_is_refused_as_it_would_cost_more():
    ladder = count(2.0)
    priced, free = sharper(ladder, 1.0), sharper(ladder, 3.0)
    ladder.seal(8.0)
    for refinement in (priced, free):
        with pytest.raises(lmr.LosslessError, match="Make the refinement again"):
            ladder.refine(refinement(ROWS))
    assert ladder.ceiling == 8


@pytest.mark.parametrize(
    ("ladder", "reason"),
    [
        *((KINDS[kind], "only a Gaussian") for kind in ("scalar", "poisson", "tree")),
        *((KINDS[kind], "exact counts") for kind in ("sparse", "threshold")),
        (lambda: lmr.open_ladder(1.0), "no ceiling"),
        (KINDS["gaussian"], "vector of 3"),
        (lambda: "count.ladder", "ladder must be"),
    ],
)
def test_other_ladders_are_refused_with_the_reason(ladder, reason):
    with pytest.raises(lmr.LosslessError, match=reason):
        sharper(ladder(), 0.5)


def test_only_gaussian_noise_is_said_to_be_refinable():
    assert [name for name, found in families().items() if can_refine(found.item)] == ["gaussian"]


@pytest.mark.parametrize("data", [VALUES[:2], [*VALUES, 1]])
def test_a_reading_of_another_length_changes_nothing(data):
    ladder = KINDS["gaussian"]()
    with pytest.raises(dp.OpenDPException, match="another length"):
        lmr.make_lossless_reading(*spaces.vector(int), 0.5, ladder=ladder)(data)
    assert ladder.ceiling == 1


def test_a_privacy_filter_charges_the_last_ceiling_alone():
    context = dp.Context.compositor(ROWS, dp.unit_of(contributions=1), dp.loss_of(rho=0.5))
    ladder = context.query(rho=1 / 512).count().lossless_gaussian().release()
    for scale in (8.0, 4.0, 2.0):
        ladder.refine(context(sharper(ladder, scale)))
    assert context.current_privacy_loss() == 0.125
    ladder.refine(context.query(rho=0.375).count().lossless_reading(ladder=ladder).release())
    assert ladder.ceiling == 1


def privacy_filter(rho):
    odometer = dp.c.make_fully_adaptive_composition(
        *spaces.rows(), dp.zero_concentrated_divergence()
    )
    return dp.c.make_privacy_filter(odometer, d_in=1, d_out=rho)(ROWS)


def test_a_query_that_is_refused_or_fails_changes_nothing(tmp_path):
    ladder = count(2.0)
    before = ladder.release()
    with pytest.raises(dp.OpenDPException, match="would exceed"):
        privacy_filter(0.5)(sharper(ladder, 0.1) >> (lambda _: ladder.save(tmp_path / "ladder")))
    ask = dp.c.make_adaptive_composition(
        *spaces.rows(), dp.zero_concentrated_divergence(), d_in=1, d_mids=[0.5]
    )(ROWS)
    with pytest.raises(dp.OpenDPException, match="ZeroDivisionError"):
        ask(sharper(ladder, 1.0) >> (lambda _: 1 / 0))
    ladder = lmr.load(tmp_path / "ladder")
    assert (ladder.ceiling, ladder.scales, ladder.release()) == (2, (2,), before)
    assert ladder.refine(ask(sharper(ladder, 1.0))).ceiling == 1


def test_a_reading_serves_once_and_only_its_own_ladder():
    ladder, other = count(2.0), count(2.0)
    reread = sharper(ladder, 1.0)
    reading = reread(ROWS)
    with pytest.raises(lmr.LosslessError, match="another ladder"):
        other.refine(reading)
    for wrong in (reread, ROWS, 1.0, None):
        with pytest.raises(lmr.LosslessError, match="takes a reading"):
            ladder.refine(wrong)
    assert (ladder.refine(reading).ceiling, other.ceiling) == (1, 2)
    with pytest.raises(lmr.LosslessError, match="has been used"):
        ladder.seal(2.0).refine(reading)
    assert ladder.ceiling == 2


def test_a_reading_outlasts_a_fault_in_the_file(tmp_path):
    ladder, path = count(2.0), tmp_path / "ladder"
    reading = sharper(ladder, 1.0)(ROWS)
    ladder.save(path)
    moved = path.rename(tmp_path / "moved")
    with pytest.raises(lmr.LosslessError, match="no file"):
        ladder.refine(reading)
    assert lmr.load(moved).refine(reading).ceiling == 1


def test_a_reading_goes_the_rest_of_the_way_if_the_ceiling_has_risen():
    data = [0.0] * SIZE
    ladder = lmr.make_lossless_gaussian(*spaces.vector(), 4.0)(data)
    near, far = (
        lmr.make_lossless_reading(*spaces.vector(), s, ladder=ladder)(data) for s in (2, 1)
    )
    middle, best = ladder.refine(near).release(), ladder.refine(far).release()
    assert fit(best, step_cdf("gaussian", 0, 1)) > ALARM
    assert independent(middle - best, best) > ALARM


def test_a_reading_cannot_be_copied_or_looked_into():
    reading = sharper(count(2.0), 1.0)(ROWS)
    for duplicate in (copy.copy, copy.deepcopy, pickle.dumps):
        with pytest.raises(lmr.LosslessError, match="pickled or copied"):
            duplicate(reading)
    assert not [name for name in dir(reading) if not name.startswith("_")]
    assert not hasattr(reading, "__opendp_dict__")
    assert "1000" not in repr(reading)


@pytest.mark.slow
def test_a_reading_patches_nothing_in_opendp():
    code = """if True:
        import opendp.core, opendp.prelude as dp
        before = dict(vars(opendp.core))
        import lmr_plugin as lmr
        dp.enable_features("contrib", "honest-but-curious")
        ladder = lmr.from_release(1.0, 2.0)
        space = dp.atom_domain(T=int), dp.absolute_distance(T=int)
        ladder.refine(lmr.make_lossless_reading(*space, 1.0, ladder=ladder)(1))
        assert vars(opendp.core) == before
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
