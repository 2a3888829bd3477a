"""What each measure says of its margin, and of the noisy count that hides a cell."""

import dataclasses
from decimal import Decimal

import numpy as np
import pytest
from scipy import optimize
from support.naive import aggregate
from support.releases import NOISES, described, released

from lmr_plugin.deploy.statistics.aggregation import as_numbers
from lmr_plugin.deploy.statistics.columns import Bounds, Range
from lmr_plugin.deploy.statistics.measures import MEASURES
from lmr_plugin.deploy.statistics.measures.base import as_printed
from lmr_plugin.deploy.statistics.query import Query

PAY, WEIGHT = Bounds("pay", Decimal(-3), Decimal(17)), Bounds("w", Decimal(0), Decimal(5))
ROWS, COPIES = 200, 2000
TOTALS = {
    "count": Query("count"),
    "people": Query("people"),
    "weighted count": Query("count", weight=WEIGHT),
    "sum": Query("sum", of=PAY),
    "weighted sum": Query("sum", of=PAY, weight=WEIGHT),
}
RATIOS = {
    "mean": Query("mean", of=PAY),
    "weighted mean": Query("mean", of=PAY, weight=WEIGHT),
    "proportion of 2": Query("proportion", (Range("key", 1, 2),)),
    "proportion of 6": Query("proportion", (Range("key", 1, 6),)),
    "weighted proportion": Query("proportion", (Range("key", 1, 3),), weight=WEIGHT),
}
OTHERS = {
    "variance": Query("variance", of=PAY),
    "std_dev": Query("std_dev", of=PAY),
    "median": Query("median", of=PAY),
    "quantiles": Query("quantiles", of=PAY, at=(Decimal("0.1"), Decimal("0.7"))),
}
EVERY = TOTALS | RATIOS | OTHERS


def exact_cell(query, noise, part):
    """The vector of `ROWS` rows or that weight, with this part at the top bound or first key."""
    weight = 2 if query.weight else 1
    rows, one = ROWS // weight, dataclasses.replace(query, by=query.by or (Range("cell", 0, 0),))
    top = np.arange(rows) < part * rows
    data = [(int(not high) if query.by else 0, 17 if high else -3, weight) for high in top]
    return as_numbers(one, "l2" if noise == "gaussian" else "l1", aggregate(one, data))


def releases(query, noise, scale, part, copies=COPIES):
    """The query for so many copies of one cell, with their release and its figures."""
    cell = exact_cell(query, noise, part)
    exact = np.tile(cell, copies) if query.by else np.repeat(cell, copies)
    query = dataclasses.replace(query, by=(Range("copy", 1, copies), *query.by))
    noisy = released(query, exact, noise, scale)
    return query, noisy, MEASURES[query.measure].estimate(query, noisy)


def distances(figures):
    return np.maximum(figures["high"] - figures["value"], figures["value"] - figures["low"])


def margin(query, noise, scale):
    return MEASURES[query.measure].margin(query, described(query, noise, scale), ROWS)


def reach(query):
    return MEASURES[query.measure].rounding(query).reach


def test_every_measure_that_takes_a_setting_is_tried():
    def taking(setting):
        return {name for name, measure in MEASURES.items() if setting in measure.takes}

    assert taking("margin") == {query.measure for query in (TOTALS | RATIOS).values()}
    assert taking("at_rows") == {query.measure for query in RATIOS.values()}
    assert taking("thresholds") == {query.measure for query in EVERY.values()} - {"sum"}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("name", TOTALS)
def test_the_margin_of_a_total_is_that_of_its_table(name, noise):
    query = TOTALS[name]
    for scale in np.array([0.1, 0.77, 1.3, 40]) * reach(query):
        furthest = distances(releases(query, noise, scale, 0.5, 200)[2]).max()
        assert furthest - 1e-9 <= margin(query, noise, scale) <= furthest * 1.001


def test_the_margin_of_cells_with_unlike_noise_is_the_largest():
    noisy = described(TOTALS["count"], "gaussian", 1)
    widths = {"std_error": np.array([1, 5, 2.0]), "half_width": lambda: np.array([2, 9.8, 3.9])}
    assert (
        MEASURES["count"].margin(TOTALS["count"], dataclasses.replace(noisy, **widths), None) == 10
    )


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("name", RATIOS)
def test_the_margin_of_a_ratio_holds_whatever_the_truth_and_wastes_little(name, noise):
    query = RATIOS[name]
    for part_of_range, waste in (0.02, 1.05), (0.1, 1.2):
        wanted = part_of_range * (20 if query.of else 1)
        scale = optimize.brentq(
            lambda scale, wanted=wanted: margin(query, noise, scale) - wanted,
            0.05,
            20 * reach(query),
        )
        parts = 0, 0.5, *(1 - part_of_range * np.array([2, 1.5, 1, 0.5, 0]))
        found = [distances(releases(query, noise, scale, part)[2]) for part in parts]
        worst = np.quantile(np.reshape(found, (len(parts), COPIES, -1)), 0.95, axis=1).max()
        assert worst <= margin(query, noise, scale) <= waste * worst


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("name", TOTALS | RATIOS)
def test_a_margin_never_falls_as_the_noise_grows(name, noise):
    query = EVERY[name]
    margins = [margin(query, noise, scale) for scale in np.geomspace(0.01, 300, 40) * reach(query)]
    assert margins == sorted(margins)
    assert name in TOTALS or margins[-1] == (20 if query.of else 1)


def test_a_margin_allows_for_the_last_printed_digit():
    assert [as_printed(d) for d in (0.05, 49.991, 50.001, 123_401.0)] == [0.05, 50, 50.01, 123_500]


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("name", [name for name in EVERY if "sum" not in name])
def test_the_noisy_count_is_the_rows_or_weight_of_the_cell_with_noise(name, noise):
    for scale, spread in (0.01, (0, 0.3)), (2, (1, 100)):
        query, noisy, figures = releases(EVERY[name], noise, scale * reach(EVERY[name]), 0.9, 200)
        counts = MEASURES[query.measure].noisy_count(query, noisy, figures)
        assert counts.shape == figures["value"].shape
        assert not np.ptp(counts.reshape(200, -1), axis=1).any()  # a cell is hidden whole
        assert spread[0] <= counts.std() <= spread[1]
        assert abs(counts.mean() - ROWS) <= 0.3 * counts.std() + 1e-9
