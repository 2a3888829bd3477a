"""Quantiles in version 2: their buckets, their matrix, and their intervals on tied data."""

import dataclasses
import hashlib
import itertools
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats
from support.naive import fixed
from support.releases import NOISES, released
from support.site import EXACT

from lmr_plugin.deploy.statistics.columns import Bins, Bounds, Range
from lmr_plugin.deploy.statistics.measures import MEASURES, quantiles
from lmr_plugin.deploy.statistics.measures.buckets import MOST_BUCKETS
from lmr_plugin.deploy.statistics.query import Query

QUANTILES = MEASURES["quantiles"]
LEVELS = 0.1, 0.5, 0.6, 0.9
COLUMNS = {
    "bounds": (None, Bounds("x", Decimal(0), Decimal(100))),
    "range": (Range("x", 0, 100), None),
    "bins": (Bins("x", tuple(map(Decimal, (0, 1, 18, 45, 65, 100)))), None),
    "open bins": (Bins("x", tuple(map(Decimal, ("-inf", 0, 45, 100, "inf")))), None),
}
TIES = {
    "60% zeros": [0, 0, 0, 25, 80],
    "half at each bound": [0, 100],
    "one value": [45],
    "two neighbours": [44, 45],
    "a few ages": [30, 45, 45, 45, 70],
    "every whole number": range(101),
}


def table(column, values, noise, error, copies):
    """So many releases of one cell, where a plain count would have noise of the scale `error`."""
    query = Query(
        "quantiles", (Range("copy", 1, copies),), at=tuple(Decimal(str(q)) for q in LEVELS)
    )
    query, norm = QUANTILES.measuring(query, *COLUMNS[column], 2), 1 + (noise == "gaussian")
    buckets = np.searchsorted(query.bucket_starts, [fixed(x, query.of) for x in values], "right")
    counts = np.bincount(buckets, minlength=QUANTILES.totals(query).buckets)
    exact = np.repeat(QUANTILES.vector(query, norm, {"count": counts[:, None]}), copies)
    scale = error * QUANTILES.movement(query, norm) ** (1 / norm)
    found = QUANTILES.estimate(query, released(query, exact, noise, scale))
    return {name: figures.reshape(copies, -1) for name, figures in found.items()}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.slow
def test_intervals_cover_on_tied_data(column, noise):
    copies = 250
    for tie, (rows, error) in itertools.product(TIES, [(2, 0.05), (20, 1), (400, 1)]):
        values = np.resize(TIES[tie], rows)
        found, truth = table(column, values, noise, error, copies), np.quantile(values, LEVELS)
        misses = ((found["low"] > truth) | (found["high"] < truth)).sum(axis=0).max()
        assert stats.binom.sf(misses - 1, copies, 0.05) > 1e-5, (tie, rows)
        assert np.all((found["low"] <= found["value"]) & (found["value"] <= found["high"]))
        assert np.all(np.diff(found["value"]) >= 0)
        assert np.array_equal(found["std_error"] > 0, found["low"] < found["high"])


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(
    ("column", "tie", "median"), [("bounds", "60% zeros", 0), ("range", "a few ages", 45)]
)
def test_a_bucket_of_one_value_gives_that_value_under_noise(column, tie, median, noise):
    found = table(column, np.resize(TIES[tie], 2000), noise, 1, 100)
    assert {*np.ravel([found[name][:, 1] for name in ("value", "low", "high")])} == {median}


def test_the_standard_error_of_whole_quantiles_is_near_their_spread():
    found = table("range", np.resize(range(101), 505), "gaussian", 8, 1000)
    assert np.all(np.abs(found["std_error"].mean(axis=0) / found["value"].std(axis=0) - 1.3) < 0.45)


SIZES = 2, 3, 47, 48, 100, 101, 252, 258, 999


@pytest.mark.parametrize(("norm", "digest"), [(1, "59936125b5d4"), (2, "b0571902927e")])
def test_the_matrix_never_changes_for_any_number_of_buckets(norm, digest):
    matrices = b"".join(quantiles.encoding(n, norm).astype("<i8").tobytes() for n in SIZES)
    assert hashlib.sha256(matrices).hexdigest()[:12] == digest


def test_no_entry_of_a_matrix_is_near_enough_to_a_half_to_be_rounded_either_way():
    """The entries also have a closed form, which shows how small the transform's error is."""
    columns = {n: quantiles.first_column(n) * 1e5 for n in range(2, MOST_BUCKETS + 1)}
    assert min(np.abs(column % 1 - 0.5).min() for column in columns.values()) > 5e-8
    for n in 2, 3, 258, 499:
        odd = 2 * np.arange(n) + 1
        roots = np.sqrt(1 + 1j / np.tan(np.pi * odd / (2 * n)))
        turns = np.outer(np.arange(n), odd) % (2 * n)
        assert (
            np.abs((np.exp(-1j * np.pi * turns / n) @ roots).real / n * 1e5 - columns[n]).max()
            < 1e-9
        )


@pytest.mark.parametrize("norm", [1, 2])
@pytest.mark.parametrize("buckets", SIZES[:-1])
def test_a_row_moves_the_vector_as_far_as_declared_and_can_be_read_back(buckets, norm):
    query = QUANTILES.measuring(Query("quantiles"), Range("x", 1, buckets), None, 2)
    moves = QUANTILES.vector(query, norm, {"count": np.eye(buckets, dtype=np.int64)})
    moves = moves.reshape(QUANTILES.parts(query, norm), buckets)
    assert (np.abs(moves) ** norm).sum(axis=0).max() == QUANTILES.movement(query, norm)
    assert np.allclose(quantiles.decoding(buckets, norm) @ moves, np.tri(buckets + 1, buckets, -1))


def test_the_meaning_covers_the_buckets_and_is_as_it_was_in_version_1():
    old = QUANTILES.measuring(Query("median"), Range("x", 0, 9), COLUMNS["bounds"][1], 1)
    assert (old.bucket_starts, QUANTILES.meaning(old)) == ((), {"buckets": 256})
    keys = [Range("x", 0, 2)] + [
        Bins("x", tuple(map(Decimal, edges.split())))
        for edges in ("0 0.5 1.5 2", "0 1 1.5 2", "0 1 2 inf")
    ]
    queries = [QUANTILES.measuring(Query("median"), key, None, 2) for key in keys]
    assert len({str(QUANTILES.meaning(query)) for query in queries}) == len(keys)


def test_the_audit_has_few_buckets_whatever_the_column():
    query = QUANTILES.measuring(Query("median"), Range("x", 1, 1000), None, 2)
    assert QUANTILES.totals(dataclasses.replace(query, trials=True)).buckets == 4


def median(site, column, cells):
    site.config |= {"version": 2, "columns": {"x": column}, "max_lost": 1}
    site.write_data(["x"], [[cell] for cell in cells] * 10)
    site.set_tiers(x=EXACT)
    site.set_statistics(t={"measure": "median", "of": "x", "mechanism": "gaussian", "share": 1})


INF = float("inf")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "cells", "figures"),
    [
        ({"bounds": [0, 200_000]}, [0] * 60 + [50_000] * 40, (0, 0, 0)),
        ({"bounds": [-0.5, 2.25]}, [9, 9, 1], (2.25, 2.25, 2.25)),
        ({"bounds": [0, 256]}, [7.3], (7.5, 7, 8)),
        ({"range": [0, 99]}, [30, 45, 45, 45, 70], (45, 45, 45)),
        ({"range": [0, 99], "bounds": [0, 10]}, [44.5, 45.49, 3], (45, 45, 45)),
        ({"range": [-9, 9]}, [-20, -20, 5], (-9, -9, -9)),
        ({"range": [0, 9], "missing": [9], "recode": {"few": 2}}, [9, 9, 9, 9, "few"], (2, 2, 2)),
        ({"range": [0, 9], "other": "x", "recode": {"many": "x"}}, [4] * 9 + ["many"], (4, 4, 4)),
        ({"range": [1, 12], "part": "month"}, ["2026-03-09"], (3, 3, 3)),
        ({"bins": [0, 18, 65, 100]}, [18], (41.5, 18, 65)),
        ({"bins": [0, 18, 65, INF]}, [80], (65, 65, 65)),
        ({"bins": [0, 18, 65, INF], "bounds": [0, 115]}, [80], (90, 65, 115)),
        ({"bins": [-INF, 0, 10]}, [-5], (0, 0, 0)),
    ],
)
def test_a_median_takes_the_buckets_of_its_column(site, column, cells, figures):
    median(site, column, cells)
    site.run("apply", "-y")
    (row,) = site.table("x", "t")
    assert (float(row["low"]), float(row["high"])) == figures[1:]
    assert float(row["value"]) == pytest.approx(figures[0], abs=(figures[2] - figures[1]) / 20)


def test_a_whole_median_is_printed_whole(site):
    median(site, {"range": [0, 99]}, [44, 45, 45, 45, 70])
    site.run("apply", "-y")
    assert site.table("x", "t") == [{"value": "45", "std_error": "0", "low": "45", "high": "45"}]


@pytest.mark.parametrize(
    ("column", "said", "mended"),
    [
        ({"range": [0, 2000]}, "from 2 to 2,000, not 2,001", {"bounds": [0, 2000]}),
        ({"range": [0, 10**15]}, "Give it `bounds` in their place", {"bounds": [0, 10**15]}),
        ({"bins": [0, 10]}, "from 2 to 2,000, not 1", {"bounds": [0, 10]}),
        ({"range": [10**13, 10**13 + 1]}, "13 digits", {"bounds": [0, 10**13 + 1]}),
        ({"bins": [-INF, 0, INF]}, "`bounds` too", {"bins": [-INF, 0, INF], "bounds": [-9, 9]}),
        ({"values": [1, 2]}, "needs `bounds`, `range` or `bins`", {"range": [1, 2]}),
    ],
)
def test_a_column_that_gives_no_buckets_is_refused_with_a_remedy(site, column, said, mended):
    median(site, column, [1])
    assert said in " ".join(site.run("plan", code=1).split())
    median(site, mended, [1])
    site.run("plan")
