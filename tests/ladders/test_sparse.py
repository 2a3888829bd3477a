"""Sparse ladders against the naive algorithm: noise on every cell, then a threshold."""

import itertools
import math

import numpy as np
import opendp.prelude as dp
import pytest
from scipy import stats
from support import spaces
from support.laws import ALARM, LAWS, as_likely, fit, same_law, stay_chance

import lmr_plugin as lmr
from lmr_plugin.errors import RefusedError

pytestmark = pytest.mark.usefixtures("seeded")

UNIVERSE = 100_000
REQUESTS = {  # scales and thresholds
    "rising": [(4, 5), (2, 3), (1.5, 2)],
    "falling": [(1.5, 2), (2, 3), (4, 5)],
    "mixed": [(4, 5), (1.5, 2), (2, 3)],
    "one scale again": [(2, 4), (4, 5), (2, 2.5), (2, 6)],
    "nearly dense": [(4, 5), (1.5, -1), (2, 3)],
}


def sparse(law, universe=UNIVERSE, scale=1.0):
    noise, count = spaces.HISTOGRAM_NOISES[law]
    space = spaces.counts(count=count)
    return lmr.make_lossless_sparse_histogram(*space, scale, universe=universe, noise=noise)


def naive(law, requests, correlated=True):
    """Each release as a row, with NaN where it hides a cell. It shares no code with the ladder."""
    rng, paths, fine = np.random.default_rng(7), {0: 0}, 0
    for scale in sorted({scale for scale, _ in requests}):
        if law == "gaussian":
            step = rng.normal(0, math.sqrt(scale**2 - fine**2), UNIVERSE)
        elif law == "laplace":
            step = rng.laplace(0, scale, UNIVERSE)
        else:
            step = np.subtract(*rng.geometric(1 - math.exp(-1 / scale), (2, UNIVERSE)))
        if law != "gaussian":
            step *= rng.random(UNIVERSE) >= stay_chance(law, fine, scale)
        paths[scale] = paths[fine] + step
        fine = scale if correlated else 0
    return np.array([np.where(paths[s] >= t, paths[s], np.nan) for s, t in requests])


def released(ladder, requests, universe=UNIVERSE):
    table = np.full((len(requests), universe), np.nan)
    for row, (scale, threshold) in zip(table, requests, strict=True):
        shown = ladder.release(scale, threshold=threshold)
        row[list(shown)] = list(shown.values())
    return table


def agreement(one, other):
    """The least p-value over which tiers show a cell, and its values and their gaps given that."""
    patterns = [2 ** np.arange(len(table)) @ ~np.isnan(table) for table in (one, other)]
    sizes = np.array([np.bincount(pattern, minlength=2 ** len(one)) for pattern in patterns])
    chances = [stats.chi2_contingency(sizes[:, sizes.any(axis=0)]).pvalue]
    for pattern in np.flatnonzero(sizes.min(axis=0) > 50):
        tiers = [tier for tier in range(len(one)) if pattern >> tier & 1]
        ours, theirs = one[:, patterns[0] == pattern], other[:, patterns[1] == pattern]
        chances += [same_law(ours[tier], theirs[tier]) for tier in tiers]
        for a, b in itertools.combinations(tiers, 2):
            chances.append(same_law(*(np.round(t[a] - t[b], 3) for t in (ours, theirs))))
    return min(chances)


@pytest.mark.slow
@pytest.mark.parametrize("requests", REQUESTS.values(), ids=REQUESTS)
@pytest.mark.parametrize("law", spaces.HISTOGRAM_NOISES)
def test_empty_cells_have_the_joint_law_of_the_naive_algorithm(law, requests):
    ladder = sparse(law)({})
    table = released(ladder, requests)
    assert agreement(table, naive(law, requests)) > ALARM
    assert agreement(table, naive(law, requests, correlated=False)) < ALARM
    assert np.array_equal(released(ladder, requests[:1])[0], table[0], equal_nan=True)
    for row in table:
        assert fit(np.flatnonzero(~np.isnan(row)), stats.randint(0, UNIVERSE).cdf) > ALARM


@pytest.mark.parametrize("law", spaces.HISTOGRAM_NOISES)
def test_cells_with_counts_are_never_mistaken_for_empty_ones(law):
    requests, count = REQUESTS["mixed"], 2.0 if law == "laplace" else 2
    ladder = sparse(law, 20_000)(dict.fromkeys(range(0, 20_000, 2), count))
    table = released(ladder, requests, 20_000)
    for row, (scale, threshold) in zip(table, requests, strict=True):
        for cells, truth in [(row[::2], 2), (row[1::2], 0)]:
            chance = LAWS[law](scale).sf(threshold - truth - 1e-9)
            assert as_likely(np.sum(cells >= threshold), 10_000, chance) > ALARM
    shown = list(ladder.release(4, threshold=5))
    assert shown == sorted(shown)


def test_new_cells_average_what_the_naive_algorithm_gives_and_not_what_the_paper_does():
    scales = [1 / math.sqrt(2 * rho) for rho in (0.5, 1, 2)]
    requests = [(scale, scale * cut) for scale, cut in zip(scales, (1.8, 2.0, 1.7), strict=True)]
    first, second, third = released(sparse("gaussian", 10**6, 0.5)({}), requests, 10**6)
    assert np.nanmean(third[np.isnan(first) & np.isnan(second)]) == pytest.approx(1.023, abs=3e-3)

    # As printed: draw a past that missed both thresholds, and only then make the cell cross.
    rng = np.random.default_rng(0)
    second = rng.normal(0, scales[1], 30_000)
    first = second + rng.normal(0, scales[1], 30_000)
    centre, spread = second[(first < requests[0][1]) & (second < requests[1][1])] / 2, 0.125**0.5
    cut = (requests[2][1] - centre) / spread
    printed = centre + spread * stats.norm.pdf(cut) / stats.norm.sf(cut)
    assert printed.mean() == pytest.approx(0.972, abs=3e-3)


@pytest.mark.parametrize("law", spaces.HISTOGRAM_NOISES)
def test_the_largest_universe(law):
    universe, count = 2**63 - 1, 1e6 if law == "laplace" else 10**6
    ladder = sparse(law, universe)({universe - 1: count, -1: count, universe: count})
    threshold = stats.norm.isf(3e-16) * 3 if law == "gaussian" else 105
    expected = universe * 3e-16 if law == "gaussian" else universe * math.exp(-35) / 2
    expected *= 2 / (1 + math.exp(-1 / 3)) if law == "integer_laplace" else 1
    shown = ladder.release(3, threshold=threshold)
    assert shown.pop(universe - 1) == pytest.approx(count, abs=100)
    assert abs(len(shown) - expected) < 4 * math.sqrt(expected)
    assert threshold <= min(shown.values()) <= max(shown.values()) < 1000
    assert fit(np.array(list(shown)) / universe, stats.uniform.cdf) > ALARM
    assert len(ladder._store.get("keys")) == len(shown) + 1


@pytest.mark.parametrize("law", spaces.HISTOGRAM_NOISES)
def test_the_default_threshold_is_the_lowest_that_expects_a_twentieth_of_an_empty_cell(law):
    ladder = sparse(law, 10**9)({})
    ladder.release(share=0.25)
    ((scale, threshold),) = ladder._store.get_json("header")["events"]
    unit, noise = (1 if law == "integer_laplace" else 1e-4), LAWS[law](scale)
    assert noise.sf(threshold - unit * 1e-3) <= 0.05 / 10**9 < noise.sf(threshold - unit * 1.001)


def test_a_threshold_that_would_flood_the_output_is_refused_before_drawing():
    ladder = sparse("gaussian", 10**18)({1: 50})
    with pytest.raises(RefusedError, match="Raise it: the default here is 9"):
        ladder.release(threshold=3)
    for threshold in (math.nan, math.inf, "3"):
        with pytest.raises(lmr.LosslessError, match="threshold must be"):
            ladder.release(threshold=threshold)
    assert ladder.scales == ()


@pytest.mark.parametrize(("noise", "price"), [("gaussian", 1.125), ("laplace", 1.5)])
def test_it_chains_after_count_by_and_costs_no_delta(noise, price):
    then = lmr.then_lossless_sparse_histogram(2.0, universe=10**12, noise=noise)
    measurement = spaces.rows() >> dp.t.then_count_by() >> then
    assert measurement.map(3) == price
    assert list(measurement([9] * 500 + [4] * 500 + [6]).release(threshold=200)) == [4, 9]


def test_the_price_covers_every_way_to_spread_a_person_over_keys():
    gaussian, laplace = sparse("gaussian"), sparse("integer_laplace")
    for moves in itertools.product(range(4), repeat=3):
        d_in = int(np.count_nonzero(moves)), sum(moves), max(moves)
        assert gaussian.map(d_in) >= sum(move**2 for move in moves) / 2
        assert laplace.map(d_in) == sum(moves)
    assert gaussian.map((4, 100, 3)) == 18


def test_a_ladder_tells_its_default_threshold():
    measurement = lmr.make_lossless_sparse_histogram(*spaces.counts(), 1.0, universe=10**6)
    ladder = measurement({key: key % 20 for key in range(4000)})
    threshold = ladder.threshold(share=0.25)
    assert threshold == pytest.approx(LAWS["gaussian"](2).isf(0.05 / 10**6), abs=1e-4)
    assert (ladder.scales, ladder.delta_left) == ((), 0)
    assert threshold <= min(ladder.release(2).values()) < threshold + 0.1
