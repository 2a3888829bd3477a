"""Gaussian DP: the curve against mpmath, and totals against Google's privacy loss distributions."""

import math
import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest
from dp_accounting.pld import privacy_loss_distribution as pld
from support.site import count, every_mechanism

from lmr_plugin.deploy.budgets.budget import Budget
from lmr_plugin.deploy.budgets.conversions import GRID_ALLOWANCE, epsilon_of_mu, mu_of_epsilon
from lmr_plugin.deploy.budgets.cost import Cost

mp = mpmath.mp.clone()
mp.dps = 80


def true_delta(mu, epsilon):
    mu, epsilon = mp.mpf(mu), mp.mpf(epsilon)
    return mp.ncdf(mu / 2 - epsilon / mu) - mp.exp(epsilon) * mp.ncdf(-mu / 2 - epsilon / mu)


@pytest.mark.parametrize("delta", [1e-37, 1e-30, 1e-12, 1e-6, 0.01, 0.5, 0.999])
def test_the_curve_is_never_under_the_true_one_and_close_to_it(delta):
    for mu in [1e-9, 1e-7, 1e-4, 0.01, 0.3, 1, 3, 9.5, 12, 40, 1414, 1e6]:
        epsilon, priced = epsilon_of_mu(mu**2, delta), mu * math.sqrt(1 + GRID_ALLOWANCE)
        assert true_delta(priced, epsilon) <= delta
        assert not epsilon or true_delta(priced, epsilon * (1 - 1e-8 - 1e-11 / mu)) > delta


@pytest.mark.parametrize("epsilon", [1e-12, 9e-5, 1.1e-4, 0.01, 1, 30, 699, 701, 1e5])
def test_pure_dp_has_at_most_its_mu(epsilon):
    chance, mu = 1 / (1 + mp.exp(epsilon)), mp.mpf(mu_of_epsilon(epsilon))
    assert mp.ncdf(-mu / 2) <= chance < mp.ncdf(-mu * (0.99 if epsilon > 700 else 1 - 1e-8) / 2)


@pytest.mark.parametrize("epsilon", ["1e-6", "0.1", "1000"])
@pytest.mark.parametrize("delta", ["1e-30", "1e-6", "0.99"])
def test_a_budget_buys_no_more_than_it_says_out_to_the_limits(epsilon, delta):
    budget = Budget("approximate", Decimal(epsilon), Decimal(delta), "gdp")
    mu = math.sqrt(2 * budget.loss)
    assert true_delta(mu, epsilon) <= 0.9 * float(delta) < true_delta(mu * 1.0001, epsilon)
    pure = budget.allowance(Fraction(1, 3), "epsilon")
    assert Cost.of("rho", pure, 0.0, "epsilon").mu_squared <= 2 * budget.loss / 3 * (1 + 1e-12)


@pytest.mark.parametrize(("epsilon", "least"), [(0.1, 36.3047), (1, 4.22468), (5, 0.980049)])
def test_version_2_adds_nearly_the_least_possible_noise(site, epsilon, least):
    assert true_delta(1 / least, epsilon) == pytest.approx(1e-6, rel=1e-4)
    site.set_tiers(all={"epsilon": epsilon, "delta": 1e-6})
    site.set_statistics(people={"measure": "count"})
    assert "With `version: 2` and the same budgets, Gaussian errors" in site.run("plan")
    old = site.json("plan")["tables"][0]["scale"]
    site.config["version"] = 2
    plan = site.json("plan")
    assert 1 < (plan["tables"][0]["scale"] / least) ** 2 < 1.02 < 1.17 < (old / least) ** 2
    assert 0.98 * epsilon < plan["total"]["epsilon"] <= epsilon


def test_laplace_noise_is_charged_its_own_mu_and_not_its_rho(site):
    site.config["version"] = 2
    site.set_tiers(all={"epsilon": 1, "delta": 1e-6})
    site.set_statistics(a=count(0.5), b=count(0.5, mechanism="laplace"))
    gaussian, laplace = (table["scale"] for table in site.json("plan")["tables"])
    assert mp.ncdf(-1 / gaussian / 2) == pytest.approx(1 / (1 + math.exp(1 / laplace)), rel=1e-8)


def test_a_snapshot_keeps_the_rule_that_it_was_applied_by(site, tmp_path_factory):
    site.set_tiers({"epsilon": 3, "delta": 1e-6}, low={"epsilon": 1, "delta": 1e-6})
    site.run("apply")
    site.tiers["late"] = {"epsilon": 2, "delta": 1e-6}
    as_version_1 = site.json("plan")
    site.config["version"] = 2
    assert site.json("plan")["tables"] == as_version_1["tables"]
    assert "applied as version 1, and keeps" in site.run("apply")
    site.config["snapshot"] = "q2"
    site.run("apply")
    newer = site.manifest("late")["statistics"]["people"]["scale"]
    assert newer < 0.93 * as_version_1["tables"][-1]["scale"]
    site.config["version"] = 1
    assert not site.json("plan")["changes"]


def distribution(statistic, tables):
    """Of the most accurate of `tables`, from its published scale. One row is one person."""
    best, fine = (
        min(tables, key=lambda table: table["scale"]),
        {"value_discretization_interval": 2e-3},
    )
    low = fine | {"pessimistic_estimate": False, "use_connect_dots": False}
    if statistic["mechanism"] == "poisson":
        rate, step = best["scale"], fine["value_discretization_interval"]
        reach = range(max(int(rate - 12 * rate**0.5), 0), int(rate + 12 * rate**0.5 + 30))
        law = {k: k * math.log(rate) - rate - math.lgamma(k + 1) for k in reach}
        shifted = {k + 1: chance for k, chance in law.items()}
        return pld.from_two_probability_mass_functions(shifted, law, False, step, symmetric=False)
    if statistic["mechanism"] == "laplace":
        return pld.from_discrete_laplace_mechanism(1 / best["scale"], **low)
    noise = pld.from_gaussian_mechanism(best["scale"], **low)
    if statistic["mechanism"] == "threshold":
        delta = sum(delta for _, delta in {(table["scale"], table["delta"]) for table in tables})
        return noise, delta
    return noise


def least_epsilon(status, tiers, delta, snapshots):
    """A lower bound on the true ε of what `tiers` have seen."""
    parts = []
    for name in snapshots:
        for key, statistic in status["snapshots"][name]["statistics"].items():
            tables = [
                table
                for table in status["releases"]
                if (table["snapshot"], table["statistic"]) == (name, key) and table["tier"] in tiers
            ]
            part = distribution(statistic, tables)
            part, spent = part if isinstance(part, tuple) else (part, 0)
            parts, delta = [*parts, part], delta - spent
    total = parts[0]
    for part in parts[1:]:
        total = total.compose(part)
    return total.get_epsilon_for_delta(delta)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_epsilon_that_is_shown_is_under_an_independent_accountants(site, seed):
    rng, kinds = random.Random(seed), every_mechanism()
    kinds = [kinds["dense"], count(mechanism="laplace"), kinds["poisson"], kinds["private"]]
    for snapshot in "q1", "q2":
        site.config |= {"snapshot": snapshot, "version": rng.choice([1, 2, 2])}
        amount, scale = rng.choice([("rho", 0.1), ("epsilon", 1), ("epsilon", 1)])
        budgets = [{amount: scale * rng.uniform(n, n + 1), "delta": 1e-6} for n in (0.3, 1.5, 3)]
        site.set_tiers(a=budgets[0], b=budgets[1])
        chosen = rng.sample(kinds, rng.randint(1, 4)) if seed else kinds[:1]
        site.set_statistics(**{f"s{n}": kind | {"share": None} for n, kind in enumerate(chosen)})
        for statistic in site.statistics.values():
            del statistic["share"]
        site.run("apply")
        site.tiers["c"] = budgets[2]
        site.run("apply", "--raise-ceiling")
        for tier, budget in site.tiers.items():
            shown = site.manifest(tier)["guarantee"]
            least = least_epsilon(site.json("status"), [tier], shown["delta"], [snapshot])
            assert least <= shown["epsilon"] <= budget.get("epsilon", math.inf)
    for tiers in ["a"], ["a", "b"], ["a", "b", "c"]:
        status = site.json("status", "--tiers", ",".join(tiers))
        shown = status["coalition_total"]
        least = least_epsilon(status, tiers, shown["delta"], ["q1", "q2"])
        assert least <= shown["epsilon"]
        assert seed or 0.99 * shown["epsilon"] < least  # the control: 1% less would be caught
