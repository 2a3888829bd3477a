"""Whatever an OpenDP user does with a measurement works with ours."""

import subprocess
import sys

import numpy as np
import opendp.prelude as dp
import pytest
from support import spaces
from support.kinds import KINDS

import lmr_plugin as lmr
from lmr_plugin.measurements import anchors
from lmr_plugin.measurements.chaining import restoring_interrupts
from lmr_plugin.noise import randomness
from lmr_plugin.noise.gaussian import Gaussian

DATA = [1, 2, 3] * 10
TINY = 1e-6  # a scale at which the true answer shows through


def counted(then):
    return spaces.rows() >> dp.t.then_count() >> then


def context(queries=1, contributions=1, **loss):
    return dp.Context.compositor(
        data=DATA,
        privacy_unit=dp.unit_of(contributions=contributions),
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


@pytest.mark.slow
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
    assert min(set(tried) - {0}) >= 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "noise", "ceiling"),
    [
        ({"epsilon": 0.01}, "laplace", 1e11),  # the search tries 5.6e14, which is out of range
        ({"epsilon": 5.2215, "delta": 1e-6}, "gaussian", 1e9),  # OpenDP cannot convert a huge ρ
        ({"rho": 0.5e6}, "gaussian", 1e6),
    ],
)
def test_the_search_passes_scales_that_would_raise(loss, noise, ceiling):
    query = getattr(context(**loss).query().clamp((0, 10**9)).sum(), f"lossless_{noise}")()
    assert query.release().ceiling == pytest.approx(ceiling, rel=1e-4)


def test_a_search_over_a_constructor_needs_no_bounds():
    def make(scale):
        return lmr.make_lossless_noise(*spaces.number(int), scale, noise="laplace")

    assert dp.binary_search_chain(make, d_in=10**9, d_out=0.01)(5).ceiling == pytest.approx(1e11)
    assert dp.binary_search(lambda scale: make(scale)(5).ceiling >= 3, (1.0, 9.0)) == 3


@pytest.mark.parametrize(
    ("make", "d_out", "scale"),
    [
        (lambda s: lmr.make_lossless_laplace(*spaces.number(int), s), 1e-6, 1e14),
        (lambda s: lmr.make_lossless_gaussian(*spaces.number(int), s), 0.5e80, 1e-32),
    ],
)
def test_a_search_finds_the_scale_that_is_needed_even_out_of_range(make, d_out, scale):
    assert dp.binary_search_param(make, 10**8, d_out) == pytest.approx(scale, rel=1e-12, abs=0)


class Wide(Gaussian):
    """A plugin's family, whose map divides by the scale."""


@pytest.mark.slow
@pytest.mark.parametrize("rows", [180, 10**4])
@pytest.mark.parametrize(
    "ask",
    [
        lambda q: q.count().lossless_gaussian(),
        lambda q: q.count().lossless_noise(noise=Wide()),
        lambda q: q.count().lossless_reading(ladder=lmr.from_release(1.0, 1e20)),
        lambda q: q.count_by().lossless_sparse_histogram(universe=9),
        lambda q: q.count_by_categories([]).lossless_factorization(
            factorization=lmr.running_total(1)
        ),
    ],
)
def test_the_search_under_epsilon_and_delta_gets_past_a_huge_rho(ask, rows):
    query = ask(context(contributions=rows, epsilon=5.2215, delta=1e-6).query())
    assert query.resolve().map(rows)[0] == pytest.approx(5.2215, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "d_in", "scale"),
    [
        (lambda s: lmr.make_lossless_gaussian(*spaces.number(float), s / 10), 100.0, 1000),
        (
            lambda s: lmr.make_lossless_reading(
                *spaces.number(float), s, ladder=lmr.from_release(1.0, 0.001)
            ),
            1.0,
            (1 + 0.001**-2) ** -0.5,
        ),
    ],
)
def test_the_search_gets_past_a_huge_rho_at_any_small_scale(make, d_in, scale):
    def converted(scale):  # (5.2215, 1e-6) is a ρ of 0.5
        return dp.c.make_fix_delta(dp.c.make_zCDP_to_approxDP(make(scale)), 1e-6)

    found = dp.binary_search_param(converted, d_in, (5.2215, 1e-6))
    assert found == pytest.approx(scale, rel=1e-4)
    assert make(found).map(d_in) == pytest.approx(0.5, rel=1e-4)


def test_a_scale_out_of_range_is_refused_before_anything_is_spent():
    budget = context(epsilon=1e-4)
    for scale, reason in [((), "scale must be"), ((1e14,), "scale must be"), ((0.0,), "budget")]:
        with pytest.raises(dp.OpenDPException, match=reason):
            budget.query().clamp((0, 10**9)).sum().lossless_laplace(*scale).release()
    assert budget.query().count().lossless_laplace().release().ceiling == pytest.approx(1e4)


def test_a_fault_in_d_in_is_what_the_search_reports():
    query = context(rho=0.5, delta=1e-6, contributions=2).query().count_by()
    with pytest.raises(dp.OpenDPException, match="δ does not hold"):
        query.lossless_threshold(delta=1e-6, d_in=1).release()


@pytest.mark.parametrize("interrupt", [KeyboardInterrupt, SystemExit])
def test_an_interrupt_in_a_function_or_a_map_is_an_error_and_spends_nothing(interrupt, monkeypatch):
    def interrupted(*_):
        raise interrupt

    budget, measurement = context(rho=0.5), counted(lmr.then_lossless_gaussian(1.0))
    with monkeypatch.context() as patch:
        patch.setattr(randomness, "generator", interrupted)
        with pytest.raises(dp.OpenDPException, match="interrupted, as by Ctrl-C"):
            budget(measurement)
        patch.setattr(anchors, "loss", interrupted)
        with pytest.raises(KeyboardInterrupt), restoring_interrupts():
            measurement.map(1)
    assert budget(measurement).ceiling == 1
    with pytest.raises(dp.OpenDPException, match="scale must be"), restoring_interrupts():
        counted(lmr.then_lossless_gaussian(0.0))(DATA)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("open", "poisson")])
def test_errors_are_asked_for_as_releases_are(kind):
    ladder = KINDS[kind]()
    quarter = 4 if kind in ("scalar", "tree") else 2
    assert np.array_equal(ladder.std_error(), ladder.std_error(1))
    assert np.array_equal(ladder.half_width(), ladder.half_width(1, 0.05))
    assert np.array_equal(ladder.std_error(share=0.25), ladder.std_error(quarter))
    assert np.array_equal(ladder.half_width(share=0.25, alpha=0.1), ladder.half_width(quarter, 0.1))
    assert ladder.scales == ()
    with pytest.raises(lmr.LosslessError, match="not both"):
        ladder.std_error(2, share=0.5)
    with pytest.raises(lmr.LosslessError, match="Give a scale"):
        KINDS["open"]().half_width()


@pytest.mark.slow
def test_importing_enables_no_opendp_feature():
    code = "import lmr_plugin, lmr_plugin.testing, opendp.mod; print(opendp.mod.GLOBAL_FEATURES)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"


@pytest.mark.parametrize(("n", "width"), [(365, 365), (50, 7)])
def test_under_l2_input_each_sum_has_the_least_error_possible(n, width):
    workload = lmr.sliding_window(n, width)
    measurement = spaces.vector() >> lmr.then_lossless_factorization(1.0, factorization=workload)
    assert measurement.map(1.0) == pytest.approx(0.5)
    summed = np.minimum(np.arange(1, n + 1), width)  # which a neighbour can move by its root
    ladder = measurement([1e6] * n)
    assert ladder.std_error() == pytest.approx(np.sqrt(summed))
    assert ladder.release() == pytest.approx(1e6 * summed, abs=200)
