"""A statistic's options, from the YAML to the tiers' folders."""

import contextlib
import json
import re

import numpy as np
import opendp.prelude as dp
import pytest
from support.site import EXACT, NORTH, SOUTH, count

import lmr_plugin as lmr
from lmr_plugin.deploy.api import Aggregate, Mechanism, Source, Survey

COST = {"of": "cost"}
PAY = {"measure": "sum", "of": "cost"}


@pytest.mark.slow
def test_new_measures_find_the_truth_and_take_a_late_tier_without_the_data(site):
    site.config["columns"]["day"]["bounds"] = [0, 4]
    site.set_tiers({"rho": 1e6}, low={"rho": 1})
    site.set_statistics(
        median=count(0.1, measure="median", **COST),
        quantiles=count(
            0.1, measure="quantiles", at=[0.9, 0.5], by=[], mechanism="laplace", **COST
        ),
        variance=count(0.1, measure="variance", of="day"),
        std_dev=count(0.1, measure="std_dev", by=[], **COST),
        weighted=count(0.1, weight="day"),
        amount=count(0.1, weight="day", **PAY),
        mean=count(0.1, measure="mean", of="day", weight="day"),
        valued=count(0.1, of="word", where={"day": {"min": 3}}),
    )
    site.run("apply")
    site.remove_data()
    site.tiers["all"] = EXACT
    site.run("apply")
    assert site.values("all", "median") == pytest.approx([20, 60.5], abs=100 / 256)
    assert [row["quantile"] for row in site.table("all", "quantiles")] == ["0.5", "0.9"]
    assert site.values("all", "quantiles") == pytest.approx([20, 60.5], abs=100 / 256)
    assert site.values("all", "variance") == pytest.approx([1.25, 1.25], abs=0.002)
    assert site.values("all", "std_dev") == pytest.approx([40.5 * 3**0.5 / 4], abs=0.02)
    assert site.values("all", "weighted") == pytest.approx([750, 250], abs=0.1)
    assert site.values("all", "amount") == pytest.approx([15_000, 15_125], abs=8)
    assert site.values("all", "mean") == pytest.approx([3, 3], abs=0.002)
    assert site.values("all", "valued") == [150, 50]
    notes = {name: " ".join(s["notes"]) for name, s in site.manifest("all")["statistics"].items()}
    assert "Only rows where day is at least 3." in notes["valued"]
    assert "weighted by day" in notes["mean"]
    assert "weighted by day" in site.run("plan")
    site.run("report", "--tier", "low", "--out", site.folder / "page.html")
    page = (site.folder / "page.html").read_text()
    assert all(text in page for text in ("Standard deviation of cost", "day is at least 3"))


def test_a_statistic_has_bounds_of_its_own_and_may_clamp_by_person(site):
    site.write_data(["id", "cost"], [(1, 30)] * 5 + [(2, 10)] * 3)
    site.config["unit"] = {"id": "id", "max_rows": 1}
    site.set_tiers(all=EXACT)
    site.set_statistics(
        usual=count(by=[]),
        own=count(by=[], unit={"max_rows": 4}),
        total=count(by=[], clamp="person", **PAY),
    )
    site.run("apply")
    assert [site.values("all", name) for name in ("usual", "own")] == [[2], [7]]
    assert site.values("all", "total") == pytest.approx([130], abs=1.2)


def test_what_only_post_processes_may_change_for_free(site):
    site.config["columns"]["day"] = {"range": [1, 60]}
    site.set_statistics(
        people=count(by=["day"]), spread=count(measure="quantiles", at=[0.5], by=[], **COST)
    )
    site.run("apply")
    before, spent = np.array(site.values("public")), site.json("status")["total"]
    median, internal = site.values("public", "spread"), site.table("internal")
    site.remove_data()
    site.statistics["people"]["nonnegative"] = True
    site.statistics["spread"]["at"] = [0.5, 0.99]
    site.run("apply")
    assert before.min() < 0
    assert site.values("public") == np.maximum(before, 0).tolist()
    assert "biases" in json.dumps(site.manifest("public"))
    assert site.values("public", "spread")[0] == pytest.approx(median[0], abs=0.01)
    site.statistics["people"] |= {"nonnegative": False, "thresholds": {"public": 5}}
    assert "≥5" in site.run("apply")
    assert site.values("public") == before[before >= 5].tolist()
    assert site.table("internal") == internal
    assert site.json("status")["total"] == spent


def test_a_threshold_on_private_keys_can_only_hide_more(site):
    site.write_data(["word"], [("common",)] * NORTH + [("rarer",)] * SOUTH + [("lonely",)])
    site.set_tiers(a={"rho": 4, "delta": 1e-12}, b={"rho": 5, "delta": 1e-12})
    site.set_statistics(people=count(1, by=["word"], mechanism="threshold"))
    site.statistics["people"]["thresholds"] = {"a": 200, "b": 0}
    site.run("apply")
    assert [[row["word"] for row in site.table(t)] for t in "ab"] == [
        ["common"],
        ["common", "rarer"],
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"where": {"day": 1}},
        {"weight": "cost"},
        {"clamp": "person"},
        {"unit": {"max_rows": 2}},
    ],
    ids=str,
)
def test_any_other_option_is_part_of_the_meaning(site, change):
    site.config["unit"] = {"id": "id", "max_rows": 1}
    site.set_statistics(people=count(**PAY))
    site.run("apply")
    site.statistics["people"] |= change
    assert f"other {next(iter(change))} " in site.refused()


def test_tiers_names_exactly_who_gets_a_table(site):
    site.statistics["people"]["tiers"] = ["public"]
    site.run("apply")
    assert (site.file("public").exists(), site.file("internal").exists()) == (True, False)


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"measure": "quantiles", **COST}, "at: .*needs `at`"),
        ({"measure": "quantiles", "at": [50], **COST}, "at: .*write 0.9"),
        ({"measure": "quantiles", "at": [0.5, "0.50"], **COST}, "at: .*twice"),
        ({"measure": "median", "at": [0.5], **COST}, "at: .*takes no `at`.*quantiles"),
        ({"measure": "median", "weight": "cost", **COST}, "weight: .*count, sum, mean"),
        ({"measure": "people", **COST}, "of: .*takes no `of`"),
        ({"measure": "median", "mechanism": "poisson", **COST}, "mechanism: .*use gaussian"),
        ({"measure": "median", "by": ["many"], **COST}, "mechanism: .*past the limit"),
        ({"measure": "quantiles", "at": [0.5], "by": ["quantile"], **COST}, "by: .*from: quantile"),
        ({"weight": "region"}, "weight: .*needs `bounds`"),
        ({"weight": "gain"}, "weight: .*cannot be negative"),
        ({"weight": "cost", "mechanism": "sparse_histogram"}, "mechanism: .*honour `weight`"),
        ({"clamp": "person", **PAY}, "clamp: each row is a person"),
        ({"clamp": "person"}, "clamp: .*takes no `clamp`"),
        ({"nonnegative": True, **PAY}, "nonnegative: .*count, people"),
        ({"thresholds": {"public": 5}, **PAY}, "thresholds: .*count, people"),
        ({"thresholds": {"pubic": 5}}, "pubic: .*Did you mean `public`"),
        ({"unit": {"id": "id", "max_rows": 1}}, "unit: .*share the `id`"),
        ({"unit": {"max_rows": 1}}, "unit: each row is a person"),
        ({"tiers": ["nobody"]}, "tiers: there is no tier"),
        ({"tiers": []}, "tiers: .*at least 1"),
        ({"tiers": ["public"], "min_tier": "public"}, "tiers: give either"),
        ({"max_lost": 5}, "max_lost: must be a number from 0 to 1"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_bad_option_is_named_with_its_line(site, settings, fault):
    site.config["columns"] |= {
        "gain": {"bounds": [-1, 1]},
        "many": {"range": [1, 100_000]},
        "quantile": {"range": [1, 2]},
    }
    site.set_statistics(people=count(**settings))
    assert re.search(rf"lmr.yaml:\d+: statistics\.people\.\S*{fault}", site.refused(code=1))


class Older(Mechanism):
    """It has an option of its own whose name statistics have too."""

    name, form = "older", "l2"
    weight: float = 1.0

    def measurement(self, domain, metric, query, scale, delta):
        return lmr.make_lossless_gaussian(domain, metric, scale)

    def std_error(self, query, scale):
        return scale


class Headcount(Source):
    name = "headcount"

    def identity(self):
        return {}

    def open(self, folder, queries):
        return contextlib.nullcontext(self)

    def aggregate(self, query):
        return Aggregate((), np.array([42]))

    def survey(self, query):
        return Survey(42, 0, 0, 0, 0, 0, 42, 0)


class Plugin:
    @lmr.hookimpl
    def register_mechanisms(self):
        return [Older]

    @lmr.hookimpl
    def register_sources(self):
        return [Headcount]


def test_plugins_keep_working_and_never_ignore_an_option(site, register):
    register(Plugin())
    site.config["source"] = {"engine": "headcount"}
    site.set_tiers(all=EXACT)
    site.set_statistics(people=count(by=[], mechanism="older", weight=2.5, nonnegative=True))
    site.run("apply")
    assert site.values("all") == [42]
    site.config["columns"]["region"]["recode"] = {"n": "north"}
    for settings, words in (
        ({"where": {"day": 1}, "by": []}, "source headcount cannot honour `where`"),
        ({}, "source headcount cannot honour `recode`"),
        ({"measure": "variance", "by": [], **COST}, "headcount cannot honour `measure: variance`"),
        ({"measure": "median", "mechanism": "older", **COST}, "mechanism older takes the measures"),
    ):
        site.statistics["more"] = count(**settings)
        assert words in site.refused(code=1)


def test_opendp_may_draw_the_ceiling_and_that_changes_no_meaning(site, monkeypatch):
    drawn, make = [], dp.m.make_gaussian
    monkeypatch.setattr(dp.m, "make_gaussian", lambda *a, **k: drawn.append(a) or make(*a, **k))
    site.run("apply")
    assert not drawn
    site.statistics["people"]["sampler"] = "opendp"
    assert not site.json("plan")["changes"]
    for name, more in ("days", {}), ("sums", {"mechanism": "factorization", "workload": "totals"}):
        site.statistics[name] = count(by=["day"], sampler="opendp", **more)
        site.run("apply")
        assert drawn
        drawn.clear()


def test_a_refusal_names_the_setting_that_changed(site):
    site.statistics["people"]["where"] = {"cost": {"min": 1}}
    site.run("apply")
    site.config["columns"]["cost"]["missing"] = [99]
    assert 'where (cost: applied without, now {"missing": ["99"]})' in site.refused()
