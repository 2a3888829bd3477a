"""Proportions: a count's vector, and intervals that cover wherever the truth lies."""

import dataclasses
import itertools
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats
from support.releases import NOISES, described, released
from support.site import EXACT

from lmr_plugin.deploy.statistics.aggregation import as_numbers, sensitivity
from lmr_plugin.deploy.statistics.columns import Bounds, Range
from lmr_plugin.deploy.statistics.measures import MEASURES, proportions
from lmr_plugin.deploy.statistics.query import Aggregate, Query, Unit

PROPORTION = MEASURES["proportion"]
WEIGHT = Bounds("w", Decimal(0), Decimal(4))


def table(counts, noise, scale, copies, weight=None):
    """So many releases of one cell, with a row for each. With a weight, each row weighs 1."""
    by = Range("copy", 1, copies), Range("key", 1, len(counts))
    query = Query("proportion", by, weight=weight)
    size = PROPORTION.rounding(query).size
    noisy = released(query, np.tile(counts, copies) / size, noise, scale / size)
    found = PROPORTION.estimate(query, noisy)
    return {name: column.reshape(copies, -1) for name, column in found.items()}


@pytest.mark.parametrize("form", ["l1", "l2"])
@pytest.mark.parametrize("weight", [None, WEIGHT], ids=["plain", "weighted"])
def test_it_is_measured_as_the_count_by_one_more_column(form, weight):
    cell, key, unit = Range("cell", 0, 1), Range("key", 0, 2), Unit("id", None, 4, 2)
    query = PROPORTION.measuring(
        Query("proportion", (cell,), None, unit, weight=weight), key, None, 2
    )
    count = Query("count", (cell, key), None, unit, weight=weight)
    found = Aggregate((np.array([0, 1]), np.array([2, 0])), np.array([5, 7]), weights=[10**12] * 2)
    assert query == dataclasses.replace(count, measure="proportion")
    assert sensitivity(query, form) == sensitivity(count, form)
    assert as_numbers(query, form, found).tolist() == as_numbers(count, form, found).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("weight", [None, WEIGHT], ids=["plain", "weighted"])
@pytest.mark.parametrize("noise", NOISES)
def test_intervals_cover_at_0_at_1_and_in_tiny_cells(noise, weight):
    copies, shapes = 3000, [(1, 0), (1, 1), (1, 0, 0, 0, 0), (9, 1, 0), (1,) * 12]
    for shape, times, scale in itertools.product(shapes, (1, 10, 300), (0.25, 0.6, 4)):
        found = table(np.multiply(shape, times), noise, scale, copies, weight)
        truth = np.divide(shape, sum(shape))
        misses = ((found["low"] > truth + 1e-12) | (found["high"] < truth - 1e-12)).sum(axis=0)
        assert stats.binom.sf(misses.max() - 1, copies, 0.05) > 1e-5, (shape, times, scale)
        ends = np.zeros_like(found["low"]), found["low"], found["value"], found["high"]
        assert np.all(np.diff((*ends, ends[0] + 1), axis=0) >= 0)


@pytest.mark.parametrize("noise", NOISES)
def test_an_empty_cell_says_nothing(noise):
    for keys, scale in itertools.product((2, 7), (0.01, 0.3, 5)):
        found = table([0] * keys, noise, scale, 2000)
        assert np.mean((found["low"] == 0) & (found["high"] == 1)) > 0.95
        assert np.isfinite(list(found.values())).all()


def exact_coverage(scale, keys, width):
    """The least chance, over proportions, that integer Laplace noise stays within `width`."""
    noise = np.arange(-int(25 * scale) - 3, int(25 * scale) + 4)
    one, others = stats.dlaplace.pmf(noise, 1 / scale), np.ones(1)
    for _ in range(keys - 1):
        others = np.convolve(others, one)
    below, p = np.r_[0, np.cumsum(others)], np.linspace(1e-4, 1, 200)[:, None]
    reach, middle = width * np.sqrt((1 - p) ** 2 + (keys - 1) * p**2), len(others) // 2
    first = np.ceil(((1 - p) * noise - reach) / p) + middle
    past = np.floor(((1 - p) * noise + reach) / p) + middle + 1
    first, past = (below[np.clip(end, 0, len(others)).astype(int)] for end in (first, past))
    return ((past - first) @ one).min()


@pytest.mark.slow
def test_the_width_for_integer_noise_covers_exactly_where_that_of_one_draw_does_not():
    ours, of_one_draw = [], []
    for scale, keys in itertools.product(np.geomspace(0.1, 8, 40), (2, 3, 5, 12, 40)):
        noisy = described(Query("proportion"), "laplace", scale)
        ours.append(exact_coverage(scale, keys, proportions._width(noisy, keys)))
        of_one_draw.append(exact_coverage(scale, keys, noisy.half_width()))
    assert min(of_one_draw) < 0.9
    assert 0.95 <= min(ours) < 0.955


def test_errors_and_intervals_are_as_wide_as_the_noise():
    found = table([700, 200, 100], "gaussian", 5, 4000)
    spread = found["value"].std(axis=0)
    assert found["std_error"].mean(axis=0) == pytest.approx(spread, rel=0.05)
    assert (found["high"] - found["low"]).mean(axis=0) == pytest.approx(3.92 * spread, rel=0.05)


def proportion(site, **settings):
    site.set_tiers(x=EXACT)
    given = {"measure": "proportion", "of": "region", "mechanism": "gaussian", "share": 1}
    site.set_statistics(t=given | settings)


@pytest.mark.parametrize("mechanism", ["gaussian", "laplace"])
def test_the_of_column_follows_the_keys(site, mechanism):
    proportion(site, by=["day"], mechanism=mechanism)
    site.run("apply", "-y")
    rows = site.table("x", "t")
    assert list(rows[0]) == ["day", "region", "value", "std_error", "low", "high"]
    assert [row["region"] for row in rows] == ["north", "south"] * 4
    assert site.values("x", "t") == pytest.approx([0.75, 0.25] * 4, abs=1e-3)


def test_a_weight_gives_each_key_its_part_of_the_weight(site):
    proportion(site, weight="cost")
    site.run("apply", "-y")
    assert site.values("x", "t") == pytest.approx([6000 / 12050, 6050 / 12050], abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"of": "word"}, "needs declared keys"),
        ({"of": "cost"}, "needs declared keys"),
        ({"by": ["region"]}, "Remove it from `by`"),
        ({"of": "one"}, "gather them with `other`"),
        ({"of": "code"}, "past the limit"),
        ({"by": ["word"]}, "private keys"),
        ({"mechanism": "poisson"}, "use gaussian or laplace"),
    ],
)
def test_what_cannot_be_a_proportion_is_refused(site, settings, said):
    site.config["columns"]["one"] = {"from": "region", "values": ["north"]}
    proportion(site, **settings)
    assert said in " ".join(site.run("plan", code=1).split())


def test_one_key_will_do_with_other(site):
    site.config["columns"]["one"] = {"from": "region", "values": ["north"], "other": "rest"}
    proportion(site, of="one")
    site.run("apply", "-y")
    assert site.values("x", "t") == pytest.approx([0.75, 0.25], abs=1e-3)


def test_a_nested_column_is_refused_with_a_remedy_that_works(site):
    (site.folder / "places.csv").write_text("region,word\nnorth,common\nsouth,rarer\n")
    listed = {"values_from": "places.csv"}
    site.config["columns"] |= {"region": listed, "word": listed | {"within": "region"}}
    proportion(site, by=["word"])
    assert "any column that is `within` it" in " ".join(site.run("plan", code=1).split())
    proportion(site, of="word")
    assert "`from: word` and no `within`" in " ".join(site.run("plan", code=1).split())
    site.config["columns"]["flat"] = {"values_from": "places.csv", "from": "word"}
    proportion(site, of="flat", by=["region"])
    site.run("apply", "-y")
    assert site.values("x", "t") == pytest.approx([1, 0, 0, 1], abs=1e-3)
