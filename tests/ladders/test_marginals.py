"""Tables that agree, against dense matrices and against solvers that share no code with ours."""

import itertools
import json
import math
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from support import spaces
from support.laws import ALARM, is_brownian

import lmr_plugin as lmr
from lmr_plugin.errors import ArgumentError
from lmr_plugin.ladders.factors import marginals as module
from lmr_plugin.ladders.factors.marginals import Marginals

OFFICE = [2, 7, 3, 4, 13, 2, 4, 4]
TEN = [(0, 4), (1, 4), (2, 4), (0, 1), (0, 1, 2), (2, 3), (1, 3), (1, 5), (4, 6), (2, 7)]
ADULT = [100, 100, 100, 99, 85, 42, 16, 15, 9, 7, 6, 5, 2, 2]


def nest(*children):
    """The levels of an axis, from the number of children that each key has on the level above."""
    return [np.repeat(np.arange(len(counts)), counts) for counts in children]


def flat(sizes, tables, totals=False):
    axes = [nest([size]) for size in sizes]
    return Marginals(axes, [[(axis, 1) for axis in table] for table in tables], totals)


def random_case(seed, most_cells=60):
    """Up to three axes, flat or ragged, and up to four tables, which may be empty or alike."""
    rng = np.random.default_rng(seed)
    while True:
        axes, counts = [], [[1, 2, 3], [1, 1, 2, 12], [1, 2, 6], [2], [1, 25]][rng.integers(5)]
        for depth in rng.integers(1, 4, rng.integers(1, 4)):
            children = [[rng.integers(1, 5)]]
            while len(children) < depth:
                children.append(rng.choice(counts, sum(children[-1])))
            axes.append(nest(*children))
        if math.prod(len(axis[-1]) for axis in axes) <= most_cells and max(map(len, axes)) > 1:
            break
    depths = rng.integers([len(axis) + 1 for axis in axes], size=(rng.integers(1, 5), len(axes)))
    for at, axis in enumerate(axes):
        depths[rng.integers(len(depths)), at] = len(axis)
    tables = [tuple((a, d) for a, d in enumerate(row) if d) for row in depths.tolist()]
    return axes, tables, bool(rng.integers(2))


def members(axis, depth):
    """Which leaves lie under each key at `depth`."""
    ancestors = np.arange(len(axis[-1]))
    for parents in reversed(axis[depth:]):
        ancestors = parents[ancestors]
    return (ancestors == np.arange(ancestors.max() + 1)[:, None]).astype(int)


def margin(axes, table):
    return reduce(np.kron, [members(axis, dict(table).get(a, 0)) for a, axis in enumerate(axes)])


def printed_rows(axes, tables, marginals):
    """The workload: the cells of the cross that each printed row adds up, going by its labels."""
    rows = []
    for n, table in enumerate(tables):
        for labels in itertools.product(*marginals.layout(n)):
            keys = {axis: label for (axis, _), label in zip(table, labels, strict=True)}
            each = [(axis, *keys.get(a, (0, 0))) for a, axis in enumerate(axes)]
            rows.append(reduce(np.kron, [members(axis, d)[key] for axis, d, key in each]))
    return np.array(rows)


def dense_right(axes, tables, marginals):
    """R's integers, a column at a time."""
    margins = [margin(axes, table) for table in tables]
    columns = [marginals.encode_tables([m[:, i] for m in margins]) for i in range(marginals.size)]
    return np.array(columns).T


def worst_variance(marginals, tables):
    gain = max(marginals.largest_gain(n) for n in range(len(tables)))
    return (gain * float(marginals.column_norm(2))) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_sensitivity_and_errors_are_those_of_the_dense_matrices(seed):
    axes, tables, totals = random_case(seed)
    solved = Marginals(axes, tables, totals).weights_json
    marginals = Marginals(axes, tables, totals, json.loads(json.dumps(solved)))
    whole, left = dense_right(axes, tables, marginals), marginals.decode(np.eye(marginals.rows)).T
    longest = (whole**2).sum(axis=0).max() * Fraction(4) ** marginals.exponent
    assert longest <= marginals.column_norm(2) ** 2 <= longest * 1.02
    assert float(marginals.column_norm(2)) == pytest.approx(1)
    assert np.array_equal(marginals.multiply(np.eye(marginals.size, dtype=int)), whole.T)

    right = np.ldexp(whole.astype(float), marginals.exponent)
    assert marginals.spectral_bound() >= np.linalg.norm(right, 2) * (1 - 1e-12)
    workload = printed_rows(axes, tables, marginals)
    assert np.abs(left @ right - workload).max() < 1e-8
    assert np.allclose(marginals.gains(), np.linalg.norm(left, axis=1))
    assert np.allclose(left, workload @ np.linalg.pinv(right, rcond=1e-10), atol=1e-6)
    for n in range(len(tables)):
        assert marginals.largest_gain(n) == pytest.approx(marginals.table_gains(n).max())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_the_norm_is_a_bound_whatever_the_weights(seed):
    rng, (axes, tables, totals) = np.random.default_rng(seed), random_case(seed)
    weights = Marginals(axes, tables, totals).weights_json
    weights["parts"] = rng.integers(1, 50, len(weights["parts"])).tolist()
    for runs in weights["ragged"]:
        runs[:] = [[1] * sum(runs[0]), *rng.integers(1, 9, (2, sum(runs[0]))).tolist()]
    marginals = Marginals(axes, tables, totals, weights | {"exponent": 0})
    longest = (dense_right(axes, tables, marginals) ** 2).sum(axis=0).max()
    assert marginals.column_norm(2) ** 2 >= longest


def test_stored_weights_keep_their_meaning():
    """Ledgers hold such weights, so the order and the form of R's rows may never change."""
    ragged = [[[1, 1], [1, 2], [5, 7]], [[1, 2], [1, 1], [1, 3]], [[2], [1], [1]], [[3], [1], [2]]]
    weights = {"exponent": 0, "parts": [2, 3, 4, 5, 6, 7], "ragged": ragged}
    marginals = Marginals([nest([2], [1, 2]), nest([2])], [((0, 2), (1, 1))], False, weights)
    blocks = [
        [2],  # the total
        [3 * 5 * -1, 3 * 7 * 1],  # states, with the shares 1 and 2
        [4, -4],  # the flat column
        [0, 5 * 3, 5 * -3],  # counties
        [-6, 6, 6, -6],  # the flat column by states
        [0, 14, -14, 0, -14, 14],  # the flat column by counties
    ]
    encoded = marginals.encode_tables([np.array([0, 0, 1, 0, 0, 0])])
    assert encoded.tolist() == [row for block in blocks for row in block]


def test_encoding_is_exact_for_huge_cells_and_never_forms_the_cross():
    pairs = list(itertools.combinations(range(14), 2))
    marginals = flat(ADULT, pairs)
    one = [np.eye(1, ADULT[a] * ADULT[b], dtype=int)[0] for a, b in pairs]
    column = marginals.encode_tables(one)
    huge = marginals.encode_tables([cells.astype(object) * (10**40 + 1) for cells in one])
    assert np.array_equal(huge, column * (10**40 + 1))
    length = column @ column * Fraction(4) ** marginals.exponent
    assert 1 <= marginals.column_norm(2) ** 2 / length < 1 + 1e-12


def disagreements(axes, tables, cells):
    """How many pairs of tables differ in the finest table that both add up to."""
    found = 0
    for (one, first), (other, second) in itertools.combinations(zip(tables, cells, strict=True), 2):
        shared = [(a, min(d, dict(other)[a])) for a, d in one if a in dict(other)]
        sums = [
            (margin(axes, shared) @ margin(axes, table).T > 0).astype(object) @ values
            for table, values in ((one, first), (other, second))
        ]
        found += not np.array_equal(*sums)
    return found


@pytest.mark.slow
def test_rounded_tables_agree_exactly_even_at_ties_and_past_the_precision_of_floats():
    failed_alone = 0
    for seed in range(25):
        rng, (axes, tables, totals) = np.random.default_rng(seed), random_case(seed)
        marginals = Marginals(axes, tables, totals)
        noisy = marginals.decode_tables(rng.normal(0, 5, marginals.rows))
        halves = rng.integers(-9, 9, marginals.size) / 2
        ties = [margin(axes, t) @ (halves + rng.normal(0, 1e-13, len(halves))) for t in tables]
        for given in noisy, ties, [cells * 1e17 for cells in noisy], [c * 1e40 for c in noisy]:
            whole = marginals.rounded(given)
            assert not disagreements(axes, tables, whole)
            slack = 1e-12 * max(np.abs(cells).sum() for cells in given)
            for table, before, after in zip(tables, given, whole, strict=True):
                assert {type(cell) for cell in after.tolist()} == {int}
                assert np.abs(after - before).max() <= 2 ** len(table) / 2 + slack + 1e-9
        failed_alone += disagreements(axes, tables, [np.rint(cells) for cells in noisy])
    assert failed_alone > 10


def test_rounding_adds_the_variance_that_it_says():
    rng = np.random.default_rng(1)
    marginals = Marginals([nest([2], [3, 1]), nest([3])], [((0, 1),), ((0, 2), (1, 1))], True)
    errors = []
    for noise in rng.normal(0, 10, (600, marginals.rows)):
        cells = marginals.decode_tables(noise)
        errors.append(marginals.printed(1, marginals.rounded(cells)[1] - cells[1]))
    ratios = np.mean(np.square(errors), axis=0) / marginals.rounding_variance(1)
    assert 0.85 < ratios.max() < 1.2


def test_totals_follow_the_nest_and_come_after_what_they_add_up():
    marginals = Marginals([nest([2], [2, 1])], [((0, 2),), ()], True)
    assert marginals.layout(0)[0].tolist() == [[2, 0], [2, 1], [1, 0], [2, 2], [1, 1], [0, 0]]
    big = 10**30
    printed = marginals.printed(0, np.array([1, big, 4], object))
    assert printed.tolist() == [1, big, big + 1, 4, 4, big + 5]
    assert (marginals.layout(1), marginals.printed(1, np.array([7])).tolist()) == ([], [7])


def least_variance(workload):
    """A lower bound on the worst variance of any factorization whose columns have norm 1.

    For any weights p on the rows and q on the columns that each add up to 1, it is at least the
    square of the sum of the singular values of √p·W·√q. The best weights attain it.
    """
    rows, columns, bound = np.ones(len(workload)), np.ones(workload.shape[1]), 0
    for _ in range(200):
        scaled = np.sqrt(rows / rows.sum())[:, None] * workload * np.sqrt(columns / columns.sum())
        u, s, v = np.linalg.svd(scaled, full_matrices=False)
        if s.sum() ** 2 < bound * (1 + 1e-4):
            break
        rows, columns, bound = u**2 @ s, s @ v**2, s.sum() ** 2
    return bound


def ratio_to_the_best(axes, tables, totals):
    marginals = Marginals(axes, tables, totals)
    return worst_variance(marginals, tables) / least_variance(printed_rows(axes, tables, marginals))


@pytest.mark.parametrize(
    ("sizes", "tables", "totals", "least"),
    [
        ([20, 5], [(0, 1)], True, 3.175),
        (OFFICE, TEN, False, 6.643),
        (OFFICE, TEN, True, 9.663),
        (OFFICE, list(itertools.combinations(range(8), 3)), False, 20.72),
        (ADULT, list(itertools.combinations(range(14), 2)), False, 67.81),
    ],
    ids=["totals", "office", "office with totals", "triples", "adult"],
)
def test_flat_columns_reach_the_known_optimum(sizes, tables, totals, least):
    assert worst_variance(flat(sizes, tables, totals), tables) == pytest.approx(least, rel=0.002)


@pytest.mark.parametrize("totals", [False, True])
@pytest.mark.parametrize("tables", [[(0, 1), (1, 2), (2, 3)], [(0,), (), (0, 1, 2)], [(3,)]])
def test_flat_columns_are_within_1_percent_of_any_factorization(tables, totals):
    axes = [nest([size]) for size in (4, 2, 5, 1)]
    assert 1 - 1e-6 < ratio_to_the_best(axes, [[(a, 1) for a in t] for t in tables], totals) < 1.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 130))
def test_ragged_nests_are_within_10_percent_of_any_factorization(seed):
    assert 1 - 1e-6 < ratio_to_the_best(*random_case(seed)) < 1.1


def test_equal_shares_would_miss_that_target():
    axes, tables = [nest([2], [1, 10])], [((0, 2),)]
    assert ratio_to_the_best(axes, tables, False) < 1.01
    weights = Marginals(axes, tables, False).weights_json
    weights["ragged"][0][1] = [1, 1]
    assert worst_variance(Marginals(axes, tables, False, weights), tables) > 1.5


@pytest.mark.parametrize(
    ("axes", "tables", "totals", "said"),
    [
        ([nest([2])], [((0, 1),)] * (module.MOST_TABLES + 1), False, "2,048 tables"),
        ([nest([2])] * 60, [[(a, 1) for a in range(60)]], False, "2,048 combinations"),
        ([nest([2])] * 22, [[(a + s, 1) for a in range(11)] for s in (0, 11)], False, "2,048 comb"),
        ([nest([2])] * 9, [[(a, 1) for a in range(9)]], True, "8 columns in a table with totals"),
        ([nest(*[[1]] * 9)], [((0, 9),)], False, "8 levels"),
        ([nest([10**4])] * 5, [[(a, 1) for a in range(5)]], False, "4,000,000 cells"),
        ([nest([1000])] * 2, [((0, 1), (1, 1))] * 5, False, "4,000,000 figures"),
    ],
)
def test_limits_are_refused_when_it_is_built(axes, tables, totals, said):
    with pytest.raises(ArgumentError, match=f"more than {said}"):
        Marginals(axes, tables, totals)


def measurement(workload, scale, norm=1, **options):
    space = spaces.vector(float, norm)
    return lmr.make_lossless_factorization(*space, scale, factorization=workload, **options)


CROSS = np.arange(24.0).reshape(2, 3, 4) ** 2


@pytest.mark.parametrize("norm", [1, 2])
def test_the_output_is_each_table_with_its_axes_as_given(seeded, norm):
    def release(*arguments):
        return measurement(lmr.marginals(CROSS.shape, *arguments), 1e-6, norm)(
            CROSS.ravel()
        ).release()

    expected = [*CROSS.sum(1).T.ravel(), CROSS.sum(), *CROSS.transpose(1, 2, 0).ravel()]
    assert release([(2, 0), (), (1, 2, 0)]) == pytest.approx(expected, abs=1e-3)
    table = release([(1, 0)], True).reshape(4, 3)
    assert table[:3, :2] == pytest.approx(CROSS.sum(2).T, abs=1e-3)
    assert table[3] == pytest.approx([*CROSS.sum((1, 2)), CROSS.sum()], abs=1e-3)


@pytest.mark.parametrize("norm", [1, 2])
def test_the_map_is_that_of_the_worst_neighbour(norm):
    workload = lmr.marginals((2, 3, 4), [(0, 1), (2,)], totals=True)
    factors = workload._factors("gaussian", norm)
    right = np.ldexp(factors.multiply(np.eye(24, dtype=int)).astype(float), factors.exponent)
    moved = np.linalg.norm(right, axis=1).max() if norm == 1 else np.linalg.norm(right, 2)
    rho = measurement(workload, 2.0, norm).map(3.0)
    assert 1 <= rho / ((3 * moved) ** 2 / 8) < 1 + 1e-9


def test_under_l2_input_a_sum_of_k_cells_has_the_least_possible_error(seeded):
    ladder = measurement(lmr.marginals((2, 3, 4), [(0,), (1, 2)]), 1.0, 2)(CROSS.ravel())
    assert ladder.std_error() ** 2 == pytest.approx([12] * 2 + [2] * 12)


def test_tiers_are_one_brownian_motion_and_separate_ladders_are_not(seeded):
    run = measurement(lmr.marginals((1500, 2, 2), [(0, 1), (1, 2)], totals=True), 1.0)

    def noise(ladder, scale):
        """The gap between a row's two cells, which is all but independent of those of others."""
        cells = ladder.release(scale)[:4500].reshape(1500, 3)
        cell, _, total = ladder.std_error(1.0)[:3]
        return (cells[:, 0] - cells[:, 1]) / math.sqrt(4 * cell**2 - total**2)

    ladder, scales = run(np.zeros(6000)), (3.0, 1.0, 5.0, 2.0)
    assert is_brownian({scale: noise(ladder, scale) for scale in scales}) > ALARM
    apart = {scale: noise(run(np.zeros(6000)), scale) for scale in scales}
    assert is_brownian(apart) < ALARM


def test_a_saved_ladder_keeps_its_weights_and_can_be_refined(seeded, tmp_path, monkeypatch):
    ladder = measurement(lmr.marginals(CROSS.shape, [(2, 0), (1,)], True), 4.0)(CROSS.ravel())
    first, errors = ladder.release(8.0), ladder.std_error(8.0)
    ladder.save(tmp_path / "ladder")
    monkeypatch.delattr(module.marginal_weights, "solve")
    loaded = lmr.load(tmp_path / "ladder")
    assert np.array_equal(loaded.release(8.0), first)
    assert np.array_equal(loaded.std_error(8.0), errors)
    reread = lmr.make_lossless_reading(*spaces.vector(float, 1), 1e-3, ladder=loaded)
    assert reread.map(1.0) == pytest.approx(0.5 / 1e-6 - 0.5 / 16)
    loaded.refine(reread(CROSS.ravel()))
    assert loaded.release()[-4:] == pytest.approx([*CROSS.sum((0, 2)), CROSS.sum()], abs=0.02)
    assert np.array_equal(loaded.release(8.0), first)


def test_only_a_ladder_of_marginals_is_saved_in_format_3(seeded, tmp_path):
    for workload, version in ((lmr.marginals((2, 3), [(0,)]), 3), (lmr.running_total(6), 2)):
        ladder, path = measurement(workload, 1.0)(np.ones(6)), tmp_path / str(version)
        ladder.save(path)
        assert int.from_bytes(path.read_bytes()[60:64]) == version  # SQLite's user_version
        ladder.release(2.0)
        assert int.from_bytes(path.read_bytes()[60:64]) == version


def test_laplace_noise_is_refused_with_a_remedy_that_works(seeded):
    workload = lmr.marginals((2, 3), [(0,)])
    with pytest.raises(ArgumentError, match='Use noise="gaussian"'):
        measurement(workload, 1.0, noise="laplace")
    assert measurement(workload, 1.0, noise="gaussian")(np.ones(6)).release().shape == (2,)
    assert not workload.is_lossless()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((6, [(0,)]), "shape must list"),
        (((), [()]), "from 1 to 32 axes"),
        (((2, 0), [(0,)]), "each size in shape"),
        (((2, 2.5), [(0,)]), "each size in shape"),
        (((10**4, 10**4), [(0,)]), "at most 4,000,000 cells"),
        (((2, 3), []), "tables is empty"),
        (((2, 3), None), "tables must list"),
        (((2, 3), (0, 1)), "each table must list"),
        (((2, 3), [{0, 1}]), "each table must list"),
        (((2, 3), ["01"]), "each table must list"),
        (((2, 3), [(2,)]), "each axis"),
        (((2, 3), [(-1,)]), "each axis"),
        (((2, 3), [(True,)]), "each axis"),
        (((2, 3), [(1, 1)]), "repeats an axis"),
        (((2, 3), [(1,)], "yes"), "totals must be True or False"),
    ],
)
def test_bad_arguments_are_named(arguments, said):
    with pytest.raises(ArgumentError, match=said):
        lmr.marginals(*arguments)
