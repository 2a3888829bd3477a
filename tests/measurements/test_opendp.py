"""Whatever an OpenDP user does with a measurement works with ours."""

import subprocess
import sys

import numpy as np
import opendp.prelude as dp
import pytest
from support import spaces

import lmr_plugin as lmr
from lmr_plugin.measurements import anchors

DATA = [1, 2, 3] * 10
TINY = 1e-6  # a scale at which the true answer shows through


def counted(then):
    return spaces.rows() >> dp.t.then_count() >> then


def context(queries=1, **loss):
    return dp.Context.compositor(
        data=DATA,
        privacy_unit=dp.unit_of(contributions=1),
        privacy_loss=dp.loss_of(**loss),
        split_evenly_over=queries,
    )


def aggregate(name, norm):
    if name == "count":
        return spaces.rows() >> dp.t.then_count()
    if name == "sum":
        return spaces.rows() >> dp.t.then_clamp((0, 2)) >> dp.t.then_sum()
    if name == "mean":
        sized = dp.vector_domain(spaces.atom(int), size=30), dp.symmetric_distance()
        floats = sized >> dp.t.then_cast(float) >> dp.t.then_impute_constant(0.0)
        return floats >> dp.t.then_clamp((0.0, 5.0)) >> dp.t.then_mean()
    metric = f"L{norm}Distance<i32>"
    bins = spaces.rows() >> dp.t.then_count_by_categories([1, 2, 3], MO=metric)
    return bins if name == "categories" else bins >> dp.t.then_b_ary_tree(4, 2)


@pytest.mark.parametrize("name", ["count", "sum", "mean", "categories", "tree"])
@pytest.mark.parametrize(("noise", "norm"), [("gaussian", 2), ("laplace", 1)])
def test_chaining_after_an_aggregate(noise, norm, name):
    exact = aggregate(name, norm)
    ours = exact >> getattr(lmr, f"then_lossless_{noise}")(TINY)
    assert ours.map(2) == (exact >> getattr(dp.m, f"then_{noise}")(TINY)).map(2)
    assert ours(DATA).release(2 * TINY) == pytest.approx(exact(DATA), abs=1e-3)


@pytest.mark.parametrize("name", ["count", "sum", "categories", "tree"])
def test_chaining_poisson_after_an_aggregate(name):
    exact = aggregate(name, 1)
    ours = exact >> lmr.then_lossless_poisson(1000.0, delta=1e-6)
    assert 0.121 < ours.map(1)[0] < 0.5
    assert np.all(np.abs(ours(DATA).release() - np.array(exact(DATA)) - 1000) < 300)


def test_post_processing():
    tiers = counted(lmr.then_lossless_gaussian(TINY)) >> (
        lambda ladder: [round(ladder.release(share=share)) for share in (0.01, 1)]
    )
    assert tiers(DATA) == [30, 30]
    assert tiers.map(1) == pytest.approx(0.5 / TINY**2)


@pytest.mark.parametrize(
    ("then", "d_out", "ceiling"),
    [
        (lmr.then_lossless_gaussian, 0.125, 2.0),
        (lmr.then_lossless_laplace, 0.25, 4.0),
        (lambda scale: lmr.then_lossless_poisson(scale, delta=1e-6), (1.0, 1e-6), 34.07),
    ],
)
def test_binary_search_chain(then, d_out, ceiling):
    found = dp.binary_search_chain(lambda scale: counted(then(scale)), d_in=1, d_out=d_out)
    assert found(DATA).ceiling == pytest.approx(ceiling, abs=0.005)


def test_basic_composition_with_opendps_own():
    parts = [
        counted(lmr.then_lossless_gaussian(1.0)),
        counted(dp.m.then_gaussian(2.0)),
        dp.c.make_pureDP_to_zCDP(counted(lmr.then_lossless_laplace(2.0))),
    ]
    composed = dp.c.make_composition(parts)
    assert composed.map(1) == pytest.approx(0.75)
    gaussian, plain, laplace = composed(DATA)
    assert [gaussian.release(), plain, laplace.release()] == pytest.approx([30] * 3, abs=60)
    assert (gaussian.ceiling, laplace.ceiling) == (1.0, 2.0)


def test_adaptive_composition_with_opendps_own():
    ask = dp.c.make_adaptive_composition(
        *spaces.rows(), dp.max_divergence(), d_in=1, d_mids=[1.0, 1.0, 0.1]
    )(DATA)
    ladder = ask(counted(lmr.then_lossless_laplace(1.0)))
    assert abs(ask(counted(dp.m.then_laplace(1.0))) - 30) < 30
    assert abs(ladder.release(share=0.5) - 30) < 60  # still usable after a later query
    with pytest.raises(dp.OpenDPException, match="budget"):
        ask(counted(lmr.then_lossless_laplace(1.0)))


def test_measure_conversions():
    curve = dp.c.make_zCDP_to_approxDP(counted(lmr.then_lossless_gaussian(1.0)))
    fixed = dp.c.make_fix_delta(curve, 1e-6)
    assert fixed.map(1) == pytest.approx((5.2215, 1e-6), rel=1e-5)
    laplace = dp.c.make_approximate(counted(lmr.then_lossless_laplace(2.0)))
    poisson = counted(lmr.then_lossless_poisson(400.0, delta=1e-6))
    mixed = dp.c.make_composition([fixed, laplace, poisson])
    assert mixed.map(1) == pytest.approx((5.2215 + 0.5 + 0.20335, 2e-6), rel=1e-5)
    assert [ladder.ceiling for ladder in mixed(DATA)] == [1.0, 2.0, 400.0]


@pytest.mark.parametrize(
    ("loss", "ask", "ceiling"),
    [
        ({"rho": 0.5}, lambda q: q.count().lossless_gaussian(), 1),
        ({"rho": 0.5}, lambda q: q.count().lossless_gaussian(3.0, sampler="fast"), 3),
        ({"rho": 0.5}, lambda q: q.clamp((0, 2)).sum().lossless_laplace(), 2),
        ({"epsilon": 0.5}, lambda q: q.count().lossless_noise(noise="laplace"), 2),
        ({"epsilon": 5.2215, "delta": 1e-6}, lambda q: q.count().lossless_gaussian(), 1),
        ({"epsilon": 1.0, "delta": 1e-6}, lambda q: q.count().lossless_poisson(delta=1e-6), 34.07),
        ({"rho": 0.5}, lambda q: q.count_by().lossless_sparse_histogram(universe=9), 1),
        (
            {"rho": 0.5, "delta": 1e-6},
            lambda q: q.count_by().lossless_threshold(delta=1e-6, d_in=1),
            1,
        ),
        (
            {"rho": 0.5},
            lambda q: q.count_by_categories([1]).lossless_factorization(
                factorization=lmr.running_total(2)
            ),
            1.25**0.5,
        ),
    ],
)
def test_the_context_api_finds_the_scale(loss, ask, ceiling):
    assert ask(context(**loss).query()).release().ceiling == pytest.approx(ceiling, rel=1e-4)


def test_the_context_api_searches_without_a_detour(monkeypatch):
    tried, loss = [], anchors.loss
    monkeypatch.setattr(anchors, "loss", lambda *given: tried.append(given[2]) or loss(*given))
    context(epsilon=1.0, delta=1e-6).query().count().lossless_gaussian().release()
    assert len(tried) < 70
    assert min(tried) >= 0.5


def test_the_context_api_never_releases_at_scale_zero():
    query = context(rho=0.5).query().count().lossless_gaussian(0.0)
    with pytest.raises(dp.OpenDPException, match="budget"):
        query.release()
    with pytest.raises(dp.OpenDPException, match="scale must be above 0"):
        query.resolve()(DATA)


def test_importing_enables_no_opendp_feature():
    code = "import lmr_plugin, lmr_plugin.testing, opendp.mod; print(opendp.mod.GLOBAL_FEATURES)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"
