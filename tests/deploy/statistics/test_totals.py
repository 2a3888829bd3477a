"""`workload: totals`."""

import itertools
from decimal import Decimal

import numpy as np
import pytest
from scipy import optimize
from support.site import EXACT, count

from lmr_plugin.deploy.statistics.adding_up import _floored, adding_up
from lmr_plugin.ladders.factors.subtotals import Subtotals, with_totals

TOTALS = count(1, by=["region", "day"], mechanism="factorization", workload="totals")


def assert_adds_up(table):
    for axis in range(table.ndim):
        cells, total = np.split(table, [-1], axis)
        assert np.array_equal(cells.sum(axis, keepdims=True), total)


def test_every_cell_subtotal_and_the_grand_total(site):
    site.set_tiers(all=EXACT)
    site.set_statistics(people=TOTALS)
    site.run("apply")
    rows = [(row["region"], row["day"], row["value"]) for row in site.table("all")]
    assert rows[3:6] == [("north", "4", "75"), ("north", "Total", "300"), ("south", "1", "25")]
    assert rows[-2:] == [("Total", "4", "100"), ("Total", "Total", "400")]
    assert len(rows) == 15


@pytest.mark.parametrize(
    "more",
    [{}, {"measure": "sum", "of": "cost", "noise": "laplace"}, {"nonnegative": True}],
    ids=str,
)
def test_it_adds_up_as_printed_also_at_a_late_tier(site, seeded, more):
    site.config["columns"]["day"] = {"range": [1, 12]}
    site.set_statistics(people=TOTALS | more)
    site.run("apply")
    site.remove_data()
    site.tiers["late"] = {"rho": 0.1}
    site.run("apply")
    for tier in site.tiers:
        low, value, high = (
            np.array([Decimal(row[name]) for row in site.table(tier)]).reshape(3, 13)
            for name in ("low", "value", "high")
        )
        assert_adds_up(value)
        assert np.all((low <= value) & (value <= high))
        assert (value.min() >= 0) == ("nonnegative" in more)


@pytest.mark.parametrize("scale", [1, 10])
def test_in_20_by_5_the_total_has_a_third_of_the_error_and_a_cell_at_most_twice(scale):
    factors, rng = Subtotals.best([20, 5], 2), np.random.default_rng(1)
    noise = rng.normal(0, scale * float(factors.column_norm(2)), (1500, factors.rows))
    printed = np.array([adding_up(t, [20, 5], nonnegative=False) for t in factors.decode(noise)])
    errors = np.sqrt(np.mean(printed**2, axis=0)).reshape(21, 6)
    assert errors[-1, -1] < 10 * scale / 3
    assert errors[:-1, :-1].max() < 2 * scale


def test_flooring_finds_the_nearest_table_that_has_no_negative_cell():
    sizes, cells = [6, 4, 3], np.random.default_rng(2).normal(1000, 5000, (6, 4, 3))
    table = with_totals(cells, range(3)).ravel()
    workload = with_totals(np.eye(72).reshape(72, *sizes), range(1, 4)).reshape(72, -1).T
    printed = adding_up(table, sizes, nonnegative=True)
    assert_adds_up(printed.reshape(7, 5, 4))
    assert printed.min() == 0
    assert printed == pytest.approx(workload @ optimize.nnls(workload, table)[0], abs=100)
    assert not adding_up(np.array([-2.5, 1, -1.5]), [2], nonnegative=True).any()


def test_flooring_many_empty_cells_leaves_the_subtotals_near_the_truth():
    rng, factors = np.random.default_rng(3), Subtotals.best([200, 5], 2)
    cells = np.where(rng.random((200, 5)) < [0.2, 0.1, 0.05, 0.02, 0.01], 40, 0)
    noisy = factors.multiply(cells.reshape(1, -1)) + rng.normal(0, 4, (1, factors.rows))
    printed = adding_up(factors.decode(noisy), [200, 5], nonnegative=True).reshape(201, 6)
    assert np.abs(printed - with_totals(cells, range(2)))[-1].max() < 16


def test_a_key_named_total_is_refused(site):
    site.config["columns"]["region"]["values"].append("TOTAL")
    site.set_statistics(people=TOTALS)
    assert "leave them out with `where`" in site.refused(code=1)


def test_a_long_running_total_of_small_values_is_not_biased_by_rounding(site):
    site.config["columns"] = {"day": {"range": [1, 20_000]}, "cost": {"bounds": [0, 1e6]}}
    site.write_data(["day", "cost"], [(day, 4) for day in range(1, 20_001)])
    site.set_tiers("open", all=EXACT)
    running = {"by": ["day"], "measure": "sum", "of": "cost", "workload": "running_total"}
    site.set_statistics(people=TOTALS | running)
    site.run("apply")
    errors = np.array(site.values("all")) - 4 * np.arange(1, 20_001)
    # Rounding to the nearest step would lose 80,000, over 25 standard errors, by the last day.
    assert np.abs(errors / site.values("all", column="std_error")).max() < 8


@pytest.mark.parametrize("sizes", [[2000, 20], [20, 2000], [300, 8, 5]], ids=str)
def test_flooring_small_cells_leaves_every_kind_of_total_within_its_std_error(sizes):
    rng, factors, dims = np.random.default_rng(4), Subtotals.best(sizes, 2), range(len(sizes))
    cells, scale = rng.poisson(2, sizes), float(factors.column_norm(2))  # ρ = 0.5
    noisy = factors.multiply(cells.reshape(1, -1)) + rng.normal(0, scale, (1, factors.rows))
    values, truth = factors.decode(noisy), with_totals(cells, dims)

    def worst_mean_square(table):
        """In units of the variance that is printed, over each set of five or more totals."""
        squares = (table - truth) ** 2 / (scale * factors.gains().max()) ** 2
        kinds = [squares[kind] for kind in itertools.product([slice(-1), -1], repeat=len(sizes))]
        return max(kind.mean() for kind in kinds if kind.size >= 5)

    printed = adding_up(values, sizes, nonnegative=True).reshape(truth.shape)
    assert_adds_up(printed)
    assert printed.min() == 0
    assert np.array_equal(printed, np.rint(printed))
    assert worst_mean_square(printed) < 2.5
    # Control: rounding along one line, with the longest column outermost, piles up errors.
    floored = _floored(values.reshape(truth.shape)[tuple(map(slice, sizes))])
    order = "C" if sizes[0] > sizes[-1] else "F"
    sums = np.rint(np.cumsum(floored.ravel(order)))
    along_a_line = np.diff(sums, prepend=0).reshape(sizes, order=order)
    assert worst_mean_square(with_totals(along_a_line, dims)) > 5
