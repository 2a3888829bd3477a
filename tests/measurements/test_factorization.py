"""Factorized ladders against dense matrices and exact fractions."""

import itertools
import math
import tracemalloc
from fractions import Fraction

import numpy as np
import opendp.prelude as dp
import pytest
from scipy import fft, sparse, stats
from support import spaces
from support.laws import ALARM, LAWS, UNSEEDED_ALARM, as_likely, fit, independent

import lmr_plugin as lmr
from lmr_plugin.ladders.factors.base import LIMB_BITS
from lmr_plugin.ladders.factors.windows import Tree
from lmr_plugin.measurements import factorization as mechanism
from lmr_plugin.noise import grid
from lmr_plugin.plugins import find_family

pytestmark = pytest.mark.usefixtures("seeded")

RIGHT = np.array([[1, -0.3, 0, 2], [0.1, 1, 1, 0], [0, 1e-3, 1, -1], [1, 1, 1, 1], [0, 0, 0.7, 0]])
OWN = lmr.Factorization(np.linalg.pinv(RIGHT), sparse.coo_array(RIGHT))
SMALL = {
    "square root": lambda: lmr.running_total(4)._factors("gaussian"),
    "window": lambda: lmr.sliding_window(4, 2)._factors("gaussian"),
    "tree": lambda: Tree(4, 4, 2, 3),
    "own": lambda: OWN._factors("gaussian"),
}


def make(factorization, scale=1.0, T=float, norm=1, **options):
    space = spaces.vector(T, norm)
    return lmr.make_lossless_factorization(*space, scale, factorization=factorization, **options)


def exact_product(factors, values):
    fixed, exponent = factors.encode(np.array(values, float, ndmin=2))
    return fixed * Fraction(2) ** exponent


def window_matrix(size, width):
    return np.tri(size) - np.tri(size, k=-width)


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
@pytest.mark.parametrize(
    ("size", "width"), [(1, 1), (2, 5), (9, 1), (30, 7), (130, 130), (230, 199)]
)
def test_built_in_workloads_match_dense_matrices(size, width, noise):
    workload = lmr.sliding_window(size, width)
    factors = workload._factors(noise)
    fixed, exponent = factors.encode(np.eye(size))
    left, right = factors.decode(np.eye(factors.rows)).T, np.ldexp(fixed.astype(float), exponent).T
    assert np.abs(left @ right - window_matrix(size, width)).max() < 1e-11
    assert np.allclose(factors.gains(), np.linalg.norm(left, axis=1))
    for norm in (1, 2):
        largest = np.linalg.norm(right, norm, axis=0).max()
        assert float(factors.column_norm(norm)) == pytest.approx(largest, rel=1e-12)
    assert factors.spectral_bound() >= np.linalg.norm(right, 2) * (1 - 1e-12)
    assert workload.is_lossless(noise) == (np.linalg.matrix_rank(left) == factors.rows)


@pytest.mark.parametrize(("branching", "height"), [(2, 4), (3, 3), (5, 2)])
def test_trees_cover_every_window(branching, height):
    for size, width in itertools.product(range(9, 29), [1, 2, 5, 9, 17, 28]):
        tree = Tree(size, width, branching, height)
        sums = tree.decode(tree.multiply(np.eye(size, dtype=int)).astype(float))
        assert np.array_equal(sums.T, window_matrix(size, width))


@pytest.mark.parametrize("name", SMALL)
def test_the_product_with_r_is_exact(name):
    factors = SMALL[name]()
    columns = exact_product(factors, np.eye(4))
    for values in ([1e16, 1, -1e16, 0.1], [2.0**200, -5e-324, math.pi, 1e-200], [0, 0, 0, 0]):
        expected = np.array([Fraction(value) for value in values]) @ columns
        assert exact_product(factors, values)[0].tolist() == expected.tolist()


@pytest.mark.parametrize("size", [2**13 - 1, 2**17 - 1])
def test_the_fft_stays_exact_on_the_largest_inputs(size, monkeypatch):
    """These sizes leave the least room for rounding. Constant inputs have closed-form products."""
    factors = lmr.running_total(size)._factors("gaussian")
    series, errors, inverse = factors._fixed.astype(object), [], fft.irfft

    def watched(*given):
        result = inverse(*given)
        errors.append(np.abs(result - np.rint(result)).max())
        return result

    monkeypatch.setattr(fft, "irfft", watched)
    signs = (-1) ** np.arange(size)
    product = factors.multiply(np.stack((np.abs(signs), signs)) << LIMB_BITS)
    assert np.array_equal(product[0], np.cumsum(series) << LIMB_BITS)
    assert np.array_equal(product[1], np.cumsum(series * signs) * signs << LIMB_BITS)
    assert max(errors) < 0.01


@pytest.mark.parametrize(("noise", "norm"), [("gaussian", 1), ("gaussian", 2), ("laplace", 1)])
@pytest.mark.parametrize("scale", [0.3, 2.0**50])  # the second makes the lattice coarse
@pytest.mark.parametrize("name", SMALL)
def test_no_neighbour_moves_the_noised_vector_by_more_than_is_paid_for(name, scale, noise, norm):
    factors, family = SMALL[name](), find_family(noise)
    space = spaces.vector(float, norm)
    paid = mechanism.make_for_series(*space, scale, factors, 1, family, "fast").map(1.0)
    moves = np.array(list(itertools.product([-1, -0.5, -0.25, 0, 0.25, 0.5, 1], repeat=4)))
    moves = moves[np.linalg.norm(moves, norm, axis=1) <= 1]
    unit, worst = grid.spacing(scale, mechanism.LATTICE_BITS), 0
    for start in ([0, 0, 0, 0], [1e15, 3.125, -7, 0.75]):
        before = mechanism._on_lattice(factors, np.array(start, float), unit)
        moved = np.abs(mechanism._on_lattice(factors, start + moves, unit) - before)
        worst = max(worst, (moved**family.norm).sum(axis=1).max())
    spent = worst * (Fraction(unit) / Fraction(scale)) ** family.norm / family.norm
    assert spent <= paid
    if norm == 1 and scale < 1:
        assert paid == pytest.approx(float(spent), rel=1e-12)


def test_the_bound_on_a_large_sparse_r_is_sound():
    right = sparse.eye_array(3000) - sparse.eye_array(3000, k=-1)
    workload = lmr.Factorization(sparse.eye_array(3000), right)
    largest = 2 * math.cos(math.pi / 6001)
    assert largest**2 / 2 <= make(workload, norm=2).map(1.0) < 2.001
    assert workload.is_lossless()
    assert not lmr.Factorization(sparse.diags_array(np.arange(3000.0)), right).is_lossless()


def test_own_matrices_say_whether_release_is_lossless():
    assert not OWN.is_lossless()
    assert not make(OWN)([1.0] * 4).lossless
    assert make(lmr.Factorization(RIGHT, np.eye(4)))([1.0] * 4).lossless


@pytest.mark.parametrize("sampler", ["opendp", "fast"])
@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_releases_answer_the_workload(noise, sampler):
    values = np.array([3.5, -1, 0, 1e6])
    for workload, matrix in [(OWN, np.eye(4)), (lmr.sliding_window(4, 3), window_matrix(4, 3))]:
        measurement = make(workload, 1e-6, noise=noise, sampler=sampler)
        assert measurement(values).release() == pytest.approx(matrix @ values, abs=1e-3)
    assert measurement([1.0]).release() == pytest.approx([1, 1, 1, 0], abs=1e-3)
    assert measurement([1.0] * 9).release() == pytest.approx([1, 2, 3, 3], abs=1e-3)


@pytest.mark.parametrize("sampler", ["opendp", "fast"])
@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_the_noise_under_l_has_its_law_at_each_tier(noise, sampler):
    identity = sparse.eye_array(5000)
    measurement = make(lmr.Factorization(identity, identity), 1.5, noise=noise, sampler=sampler)
    ladder = measurement([1e9 + 0.1] * 5000)
    for scale in (6, 1.5, 2):
        errors = ladder.release(scale) - (1e9 + 0.1)
        assert fit(errors, LAWS[noise](scale).cdf) > UNSEEDED_ALARM
        assert fit(errors, LAWS[noise](scale / 2).cdf) < UNSEEDED_ALARM


def repeated(workload, noise, scale, series):
    factors, family = workload._factors(noise), find_family(noise)
    space = spaces.vector(norm=1)
    return mechanism.make_for_series(*space, scale, factors, series, family, "fast")([])


@pytest.mark.parametrize(("size", "factor", "naive"), [(365, 2.9441, 19.1), (1024, 3.2726, 32)])
def test_the_worst_error_of_running_totals(size, factor, naive):
    totals = lmr.running_total(size)
    summed = lmr.Factorization(np.tri(size), np.eye(size))
    for workload, expected, digits in [(totals, factor, 4), (summed, naive, 1)]:
        measurement = make(workload, sampler="fast")
        worst = measurement([]).std_error(1.0).max() * math.sqrt(2 * measurement.map(1.0))
        assert round(worst, digits) == expected


def test_the_measured_error_of_running_totals_and_their_joint_law():
    scale = math.sqrt(2.9441)  # ρ = ½
    ladder = repeated(lmr.running_total(365), "gaussian", scale, 3000)
    low, top = (ladder.release(s).reshape(3000, 365) for s in (2 * scale, scale))
    assert top.std(axis=0)[-30:].mean() == pytest.approx(2.944, rel=0.02)
    assert top.std(axis=0) == pytest.approx(ladder.std_error(scale)[:365], rel=0.06)
    assert fit(low[:, -1], stats.norm(0, 2 * 2.944).cdf) > ALARM
    assert independent(top[:, -1], (low - top)[:, -1]) > ALARM


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
@pytest.mark.parametrize("workload", [OWN, lmr.running_total(4)], ids=["own", "running total"])
def test_each_outputs_interval_covers_what_it_states(workload, noise):
    ladder = repeated(workload, noise, 1.0, 20_000)
    for alpha in (0.5, 0.05):
        missed = (np.abs(ladder.release(2)) > ladder.half_width(2, alpha)).reshape(-1, 4)
        assert min(as_likely(count, 20_000, alpha) for count in missed.sum(axis=0)) > ALARM


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_a_running_total_never_wraps(noise):
    measurement = make(lmr.running_total(2), T="i64", noise=noise)
    assert np.all(measurement([2**63 - 1, 1]).release() > 2**52)


def test_it_chains_after_counting():
    counting = spaces.rows() >> dp.t.then_count_by_categories([0, 1, 2], null_category=False)
    totals = counting >> lmr.then_lossless_factorization(1e-6, factorization=lmr.running_total(3))
    assert totals([0, 2, 2]).release() == pytest.approx([1, 1, 3], abs=1e-3)


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_a_long_running_total_takes_under_a_kibibyte_a_value(noise):
    """The benchmarks measure the whole process at a million values."""
    size = 8000
    tracemalloc.start()
    try:
        ladder = make(lmr.running_total(size), T="i64", noise=noise)(np.full(size, 3))
        total, peak = ladder.release(2.0)[-1], tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert abs(total - 3 * size) < 20 * ladder.std_error(2.0)[-1] < 2000
    assert peak < 800 * size
