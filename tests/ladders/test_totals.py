"""The factors of a table with totals, against their dense matrices."""

from functools import reduce

import numpy as np
import pytest

from lmr_plugin.ladders.factors.subtotals import Subtotals

SHAPES = [[5], [1], [2, 4], [4, 1, 3]]


def dense(sizes, norm):
    full = [np.vstack((np.eye(n), np.ones(n))) for n in sizes]
    taken = [m if n > {1: 3, 2: 1}[norm] else np.eye(n) for m, n in zip(full, sizes, strict=True)]
    right = reduce(np.kron, taken)
    return reduce(np.kron, full) @ np.linalg.pinv(right), right


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("sizes", SHAPES, ids=str)
def test_it_is_least_squares_on_the_kronecker_product(sizes, norm):
    factors, (left, right) = Subtotals.best(sizes, norm), dense(sizes, norm)
    assert np.array_equal(factors.multiply(np.eye(factors.size, dtype=np.int64)), right.T)
    assert factors.decode(np.eye(factors.rows)) == pytest.approx(left.T)
    assert factors.gains() == pytest.approx(np.linalg.norm(left, axis=1))
    assert float(factors.column_norm(norm)) == pytest.approx(np.linalg.norm(right, norm, 0).max())
    assert float(factors.spectral_bound()) == pytest.approx(np.linalg.norm(right, 2))
    assert factors.lossless() == (np.linalg.matrix_rank(left) == factors.rows)
    rows, which = factors.weights()
    rows = list(rows)
    for row, kind in zip(np.abs(left), which, strict=True):
        assert np.sort(row[row > 1e-12]) == pytest.approx(np.sort(rows[kind]))


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("keys", [2, 3, 4, 20])
def test_no_other_weight_on_the_sum_has_a_smaller_worst_error(keys, norm):
    factors, workload = Subtotals.best([keys], norm), np.vstack((np.eye(keys), np.ones(keys)))
    ours = factors.gains().max() * float(factors.column_norm(norm))
    for weight in np.linspace(0, 3, 31):
        right = np.vstack((np.eye(keys), np.full(keys, weight)))
        gain = np.linalg.norm(workload @ np.linalg.pinv(right), axis=1).max()
        assert ours <= gain * np.linalg.norm(right[:, 0], norm) * (1 + 1e-9)
