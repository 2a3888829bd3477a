"""Each measure's arithmetic: its sensitivity, its estimate and its interval."""

import dataclasses
import hashlib
import itertools
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats
from support.naive import Oracle, aggregate

from lmr_plugin.deploy import catalog
from lmr_plugin.deploy.statistics.aggregation import as_numbers, sensitivity
from lmr_plugin.deploy.statistics.columns import Bounds, Range
from lmr_plugin.deploy.statistics.estimates import estimates
from lmr_plugin.deploy.statistics.measures import MEASURES, quantiles
from lmr_plugin.deploy.statistics.measures.rounding import rounded
from lmr_plugin.deploy.statistics.mechanisms.base import Level
from lmr_plugin.deploy.statistics.query import Query, Unit
from lmr_plugin.deploy.statistics.statistic import Statistic
from lmr_plugin.ladders.factors import laplace_sums

PAY = Bounds("pay", Decimal(-3), Decimal("10.7"))
WEIGHT = Bounds("w", Decimal("0.5"), Decimal(3))
LEVELS = Decimal("0.1"), Decimal("0.75")
QUERIES = {
    "count": (Query("count"), lambda x, w: len(x)),
    "people": (Query("people"), lambda x, w: len(x)),
    "weighted count": (Query("count", weight=WEIGHT), lambda x, w: w.sum()),
    "sum": (Query("sum", of=PAY), lambda x, w: x.sum()),
    "weighted sum": (Query("sum", of=PAY, weight=WEIGHT), lambda x, w: x @ w),
    "mean": (Query("mean", of=PAY), lambda x, w: x.mean()),
    "weighted mean": (Query("mean", of=PAY, weight=WEIGHT), lambda x, w: x @ w / w.sum()),
    "median": (Query("median", of=PAY), lambda x, w: np.median(x)),
    "quantiles": (Query("quantiles", of=PAY, at=LEVELS), lambda x, w: np.quantile(x, [0.1, 0.75])),
    "variance": (Query("variance", of=PAY), lambda x, w: x.var()),
    "std_dev": (Query("std_dev", of=PAY), lambda x, w: x.std()),
}
ADDITIVE = "count", "people", "sum"
SAMPLES = {
    "even": lambda rng, n: rng.uniform(-3, 10.7, n),
    "skewed": lambda rng, n: np.minimum(rng.exponential(1, n) - 3, 10.7),
    "at one bound": lambda rng, n: np.full(n, 10.7),
    "at both bounds": lambda rng, n: np.resize([-3, 10.7], n),
}


def test_every_measure_is_tried():
    """Proportions have a file of their own."""
    assert {query.measure for query, _ in QUERIES.values()} == set(MEASURES) - {"proportion"}


def people(query):
    """Everything that the bounds can keep of one person, over a few values and weights."""
    rows = list(itertools.product(range(3), (-3, 3.85, 3.9, 10.7), (0.5, 3)))
    rows = rows if query.weight else rows[::2]
    unit, once = query.unit, MEASURES[query.measure].once
    yield from ([row] for row in rows)
    for pair in itertools.combinations_with_replacement(rows, 2) if unit else ():
        together = pair[0][0] == pair[1][0]
        if not (together and once) and (unit.max_rows or not together):
            yield list(pair) * (1 if once or unit.max_rows else unit.max_rows_per_group)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["l1", "l2"])
@pytest.mark.parametrize("unit", [None, Unit("id", 2), Unit("id", None, 2, 3)], ids=str)
@pytest.mark.parametrize("name", QUERIES)
def test_no_neighbour_passes_the_sensitivity_and_one_nearly_meets_it(name, unit, form):
    query = dataclasses.replace(QUERIES[name][0], by=(Range("cell", 0, 2),), unit=unit)
    others = [(0, 1.234567891, 1.1), (1, -2.5, 0.7), (1, 9.99999, 2.9)]
    without = as_numbers(query, form, aggregate(query, others))
    furthest = max(
        np.linalg.norm(
            as_numbers(query, form, aggregate(query, others + rows)) - without, int(form[1])
        )
        for rows in people(query)
    )
    assert 0.999 < furthest / sensitivity(query, form) <= 1 + 1e-15


def table(name, x, w, noise, rho, copies):
    """So many independent releases of one cell, at a budget of ρ or of ε = √(2ρ)."""
    query, mechanism = QUERIES[name][0], catalog.mechanisms()[noise].item()
    one = dataclasses.replace(query, by=(Range("cell", 0, 0),))
    exact = as_numbers(one, mechanism.form, aggregate(one, zip(0 * x, x, w, strict=True)))
    query = dataclasses.replace(query, by=(Range("cell", 1, copies),))
    scale = sensitivity(query, mechanism.form) / np.sqrt(2 * rho)
    statistic = Statistic(name, query, mechanism, Decimal(1))
    (only,) = estimates(statistic, Oracle(np.repeat(exact, copies), noise), Level(scale))
    found = only.figures
    return {key: column.reshape(copies, -1) for key, column in found.items()}, statistic, scale


def sample(kind, rows):
    rng = np.random.default_rng(rows)
    return SAMPLES[kind](rng, rows).round(3), rng.uniform(0.5, 3, rows).round(2)


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
@pytest.mark.parametrize("name", QUERIES)
def test_slight_noise_gives_what_numpy_does(name, noise):
    x, w = sample("even", 101)
    found, _, _ = table(name, x, w, noise, 1e8, 1)
    resolution = 13.7 / 256 if name in ("median", "quantiles") else 0.02
    assert found["value"][0] == pytest.approx(QUERIES[name][1](x, w), abs=resolution)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
@pytest.mark.parametrize("name", QUERIES)
def test_intervals_cover_in_cells_of_every_size(name, noise):
    copies, query = 500, QUERIES[name][0]
    for kind, (rows, rho) in itertools.product(SAMPLES, [(1, 50), (4, 0.5), (40, 0.5), (600, 0.5)]):
        x, w = sample(kind, rows)
        found, truth = table(name, x, w, noise, rho, copies)[0], QUERIES[name][1](x, w)
        misses = ((found["low"] > truth + 1e-9) | (found["high"] < truth - 1e-9)).sum(axis=0).max()
        assert stats.binom.sf(misses - 1, copies, 0.05) > 1e-4, (kind, rows)
        assert np.all((found["low"] <= found["value"]) & (found["value"] <= found["high"]))
    empty = table(name, *sample("even", 0), noise, 0.5, copies)[0]
    if query.measure in ADDITIVE:
        whole = (empty["low"] <= 0) & (empty["high"] >= 0)
    else:  # there is no truth, so the interval must say nothing
        span = empty["high"] - empty["low"]
        whole = np.isclose(span, {"variance": 6.85**2, "std_dev": 6.85}.get(name, 13.7))
    assert stats.binom.sf((~whole).sum(axis=0).max() - 1, copies, 0.05) > 1e-4
    assert np.isfinite(list(empty.values())).all()


@pytest.mark.parametrize("name", QUERIES)
def test_intervals_and_errors_are_not_much_wider_than_the_noise(name):
    found = table(name, *sample("even", 2000), "gaussian", 0.005, 500)[0]
    spread = found["value"].std(axis=0)
    assert np.all(np.abs(found["std_error"].mean(axis=0) / spread - 1.3) < 0.45)
    assert np.all((found["high"] - found["low"]).mean(axis=0) < 7 * spread)


@pytest.mark.parametrize(
    ("name", "divisor"), [("mean", 2000), ("variance", 2000), ("weighted sum", 1)]
)
def test_the_error_in_a_plan_is_that_of_the_worst_cell(name, divisor):
    x, w = sample("at one bound", 2000)
    found, statistic, scale = table(name, x, w, "gaussian", 0.5, 100)
    assert statistic.std_error(scale) / divisor == pytest.approx(found["std_error"].max(), rel=0.02)


@pytest.mark.parametrize("alpha", [0.05, 0.045, 0.005])
def test_mixing_laplace_draws_never_widens_an_interval(alpha):
    rng = np.random.default_rng(0)
    for terms, power in itertools.product((2, 3, 272), (0, 1, 4, 40)):
        weights = rng.random(terms) ** power
        mixed = laplace_sums.half_width(weights / weights.max(), alpha) * weights.max()
        assert mixed <= -np.log(alpha) * np.linalg.norm(weights) * (1 + 1e-4)


def test_rounding_to_steps_has_no_bias_and_keeps_whole_steps():
    assert rounded(np.full(40_000, 4, object), 10).mean() == pytest.approx(0.4, abs=0.017)
    assert set(rounded(np.full(1000, -3 * 10**20, object), 10**20)) == {-3}


@pytest.mark.parametrize(("norm", "digest"), [(1, "fab9e951edfd"), (2, "20da98254d0d")])
def test_the_encoding_of_stored_histograms_never_changes(norm, digest):
    assert hashlib.sha256(quantiles.encoding(256, norm).tobytes()).hexdigest()[:12] == digest
