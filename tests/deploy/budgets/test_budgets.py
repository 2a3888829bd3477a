"""What is charged, against closed forms and OpenDP."""

import dataclasses
import itertools
import math
from fractions import Fraction

import numpy as np
import opendp.prelude as dp
import pytest
from support.site import count, every_mechanism

from lmr_plugin.deploy.config.load import load_config
from lmr_plugin.deploy.planning.plan import make_plan
from lmr_plugin.deploy.statistics.aggregation import make_aggregate


def only(site, **statistic):
    site.set_statistics(people=count(1, **statistic))
    return site.json("plan")["tables"][-1]


def test_rho_is_shown_as_epsilon_and_independent_releases_cost_the_sum(site):
    assert only(site)["scale"] == 1
    plan = site.json("plan")
    assert plan["tiers"]["internal"]["guarantee"]["epsilon"] == pytest.approx(4.8866, abs=1e-4)
    assert plan["coalition"]["together"]["rho"] == 0.5
    assert plan["coalition"]["independent"]["rho"] == pytest.approx(0.52)


def test_an_approximate_tier_converts_with_half_its_delta(site):
    site.set_tiers(all={"epsilon": 1, "delta": 1e-6})
    space = dp.atom_domain(T=int), dp.absolute_distance(T=int)
    gaussian = dp.c.make_zCDP_to_approxDP(dp.m.make_gaussian(*space, only(site)["scale"]))
    assert 1 - 1e-6 < gaussian.map(1).epsilon(5e-7) <= 1


@pytest.mark.parametrize("budget", [{"rho": 0.3}, {"epsilon": 2, "delta": 1e-5}])
def test_mixed_mechanisms_keep_to_the_budget_together(site, budget):
    site.set_tiers(all=budget)
    site.set_statistics(**every_mechanism(), rest=count(0.3, by=["day"]))
    plan = site.json("plan")
    guarantee, delta = plan["tiers"]["all"]["guarantee"], budget.get("delta", 1e-6)
    kind = "rho" if "rho" in budget else "epsilon"
    # The noise is that of the budget's ρ, and the ε shown may come from the tighter of two curves.
    spent = load_config(site.path).tiers["all"].budget.loss
    assert 0.999 * spent < guarantee["rho"] <= spent
    assert guarantee[kind] <= budget[kind]
    assert guarantee["delta"] == delta
    assert guarantee["mechanism_delta"] == pytest.approx(0.2 * delta / 2)
    assert plan["share_left"] == 0


def test_pure_tiers_add_epsilon(site):
    site.set_tiers(low={"epsilon": 0.5}, high={"epsilon": 2})
    site.set_statistics(a=count(0.25, mechanism="laplace"), b=count(0.75, mechanism="laplace"))
    site.run("apply")
    assert site.manifest("high")["statistics"]["a"]["scale"] == 2
    assert site.json("status")["total"] == {"epsilon": pytest.approx(2), "delta": 0}


@pytest.mark.parametrize(
    ("name", "way"),
    [
        ("dense", "`mechanism: laplace`"),
        ("poisson", "`mechanism: laplace`"),
        ("running", "`noise: laplace`"),
        ("sparse", "`noise: laplace`"),
        ("private", "Declare the keys"),
    ],
)
def test_a_mechanism_that_cannot_be_pure_is_refused_naming_one_that_can(site, name, way):
    site.set_tiers(all={"epsilon": 1})
    site.set_statistics(people=every_mechanism()[name])
    assert way in site.refused(code=1)


def test_poisson_uses_the_exact_accounting_and_pays_delta_once(site):
    site.set_tiers(low={"rho": 0.1, "delta": 2e-6}, high={"rho": 0.5, "delta": 2e-6})
    assert only(site, mechanism="poisson")["scale"] == pytest.approx(34.07, abs=0.01)
    assert site.json("plan")["coalition"]["together"]["mechanism_delta"] == 1e-6


@pytest.mark.slow
def test_a_large_delta_neither_clears_a_tier_nor_lowers_the_total(site):
    site.set_tiers(low={"epsilon": 1, "delta": 1e-3}, high={"epsilon": 1.5, "delta": 1e-10})
    assert only(site, min_tier="high")["tier"] == "high"
    assert len(site.json("plan")["tables"]) == 1
    site.set_tiers({"rho": 9}, low={"rho": 0.3, "delta": 1e-4}, high={"rho": 0.5, "delta": 1e-12})
    only(site, mechanism="poisson")
    assert site.json("plan")["total"]["rho"] == pytest.approx(0.5)
    del site.config["ceiling"]
    assert "the ceiling has a smaller δ" in site.run("plan")


def test_a_scale_is_shown_in_the_units_of_the_table(site):
    assert only(site, measure="sum", of="cost")["scale"] == pytest.approx(100)


@pytest.mark.parametrize(
    ("unit", "statistic", "scale"),
    [
        ({"max_rows": 6}, {}, 6),
        ({"max_rows": 4}, {"measure": "people"}, 2),
        ({"max_groups": 4, "max_rows_per_group": 3}, {}, 6),
        ({"max_groups": 4, "max_rows_per_group": 3}, {"mechanism": "laplace"}, 12),
        ({"max_groups": 9, "max_rows_per_group": 3}, {"by": []}, 3),
        (
            {"max_groups": 4, "max_rows_per_group": 3},
            {"mechanism": "factorization", "workload": "running_total"},
            12 * math.hypot(1, 1 / 2, 3 / 8, 5 / 16),
        ),
    ],
)
def test_noise_follows_what_one_person_can_do(site, unit, statistic, scale):
    site.config["unit"] = {"id": "id"} | unit
    assert only(site, **{"by": ["day"]} | statistic)["scale"] == pytest.approx(scale)


@pytest.mark.slow
@pytest.mark.parametrize(
    "unit", [{"max_rows": 3}, {"max_groups": 2, "max_rows_per_group": 2}], ids=["rows", "groups"]
)
@pytest.mark.parametrize("measure", ["count", "people", "sum", "mean"])
def test_the_transformation_is_as_stable_as_its_map_says(site, unit, measure):
    rng = np.random.default_rng(3)
    site.config["unit"] = {"id": "id"} | unit
    site.config["columns"]["cost"] = {"bounds": [-3.3333333, 7.7777777]}
    of = {"of": "cost"} if measure in ("sum", "mean") else {}
    site.set_statistics(people=count(by=["day"], measure=measure, **of))
    site.save()
    config = load_config(site.path)
    query = config.statistics["people"].query
    others = [(n, rng.integers(1, 5), rng.uniform(-5, 9)) for n in range(1, 30)]

    def aggregate(rows, form):
        site.write_data(["id", "day", "cost"], rows)
        with config.source.open(config.folder, [query]) as reader:
            return np.array(make_aggregate(query, form)(reader))

    base, reached = aggregate(others, "l1"), {1: 0, 2: 0}
    for days, cost in itertools.product(([1] * 9, [1, 2, 3, 4] * 5), (-1e9, 1e9)):
        moved = aggregate(others + [(0, day, cost) for day in days], "l1") - base
        for norm in reached:
            reached[norm] = max(reached[norm], np.linalg.norm(moved, norm))
    for norm, distance in reached.items():
        declared = make_aggregate(query, f"l{norm}").map(1)
        assert declared * (1 - 1e-4) <= distance <= declared * (1 + 1e-15)
    assert make_aggregate(dataclasses.replace(query, unit=None), "l1").map(0) == 0


@pytest.mark.parametrize("kind", ["rho", "epsilon"])
def test_every_tier_is_charged_what_the_measurement_maps_to(site, kind):
    """Tiers between the first and the last are priced by a law, and not by a measurement."""
    site.set_tiers(**{f"t{n}": {kind: n / 7} for n in range(1, 5)})
    site.config["unit"] = {"id": "id", "max_groups": 3, "max_rows_per_group": 2}
    statistics = every_mechanism()
    if kind == "epsilon":
        statistics = {
            name: statistics[name] | {"noise": "laplace"} for name in ("running", "sparse")
        }
        statistics["mean"] = count(measure="mean", of="cost", mechanism="laplace")
    site.set_statistics(**statistics, whole=count(0.1, mechanism="laplace"))
    site.save()
    plan = make_plan(load_config(site.path))
    assert len(plan.snapshot.releases) == 4 * len(site.statistics)
    for release in plan.snapshot.releases:
        statistic, level = plan.config.statistics[release.statistic], release.level
        mapped = statistic.price(level.scale, level.delta, kind)[0]
        assert release.loss == pytest.approx(mapped, rel=1e-14)
        assert level.scale == pytest.approx(statistic.scale_at(release.budget), rel=2e-9)
        assert release.loss <= release.budget.loss * Fraction(statistic.share)
