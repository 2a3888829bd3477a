"""Defaults, shares that are worked out, and margins as they are printed."""

import re
from fractions import Fraction

import pytest
from support.site import count

from lmr_plugin.deploy.config.load import load_config

BY = {"measure": "count", "by": ["region"]}


def shares(site):
    return {name: found["share"] for name, found in site.json("plan")["statistics"].items()}


def widest(site, tier, table="people"):
    value, low, high = (site.values(tier, table, column) for column in ("value", "low", "high"))
    return max(max(v - a, b - v) for v, a, b in zip(value, low, high, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("budget", "statistic", "mechanism"),
    [
        ({"rho": 1}, BY, {"name": "gaussian"}),
        ({"epsilon": 1, "delta": 1e-6}, BY, {"name": "gaussian"}),
        ({"epsilon": 1}, BY, {"name": "laplace"}),
        ({"rho": 1}, BY | {"by": ["region", "word"]}, {"name": "threshold"}),
        ({"rho": 1}, BY | {"workload": "totals"}, {"name": "factorization", "workload": "totals"}),
        (
            {"epsilon": 1},
            BY | {"workload": "totals"},
            {"name": "factorization", "noise": "laplace", "workload": "totals"},
        ),
    ],
)
def test_the_default_mechanism_suits_the_keys_and_the_budget(site, budget, statistic, mechanism):
    site.set_tiers(all=budget)
    site.set_statistics(people=statistic)
    site.run("apply")
    entry = site.manifest("all")["statistics"]["people"]
    assert (entry["mechanism"], entry["share"]) == (mechanism, "1")


def test_what_is_left_is_divided_equally_and_then_stays_put(site):
    site.config["reserve"] = 0.25
    site.set_statistics(a=BY, b=BY | {"by": ["day"]}, c=BY | {"by": [], "share": "1/12"})
    assert shares(site) == pytest.approx({"a": 1 / 3, "b": 1 / 3, "c": 1 / 12})
    assert re.search(r"\nc .* 0\.08333\n", site.run("apply"))
    tables = site.tables()
    site.statistics["d"] = BY | {"by": ["day", "region"]}
    assert "Lower `reserve`" in site.refused()
    site.config["reserve"] = 0.05
    del site.statistics["c"]["share"]
    site.statistics["renamed"] = site.statistics.pop("b")
    site.run("apply")
    expected = {"a": 1 / 3, "b": 1 / 3, "renamed": 1 / 3, "c": 1 / 12, "d": 0.2}
    assert shares(site) == pytest.approx(expected)
    assert site.file("public", "renamed.csv").read_bytes() == tables[site.file("public", "b.csv")]


def test_a_later_statistic_with_a_share_may_draw_on_the_reserve(site):
    site.config["reserve"] = 0.5
    site.set_statistics(a=count(0.6))
    assert "Lower `reserve`" in site.refused()
    site.set_statistics(a=BY)
    site.run("apply")
    site.statistics["b"] = count(0.5, by=["day"])
    site.run("apply")
    site.statistics["c"] = BY | {"by": []}
    assert "no share is left" in site.refused()


def test_statistics_that_mean_the_same_waste_no_share(site):
    site.set_statistics(a=BY, b=BY)
    assert shares(site) == {"a": 1, "b": 1}


def test_twelve_twelfths_fit_exactly(site):
    site.set_statistics(**{f"s{n}": count("1/12", where={"id": {"min": n}}) for n in range(12)})
    assert site.json("plan")["share_left"] == 0
    assert load_config(site.path).statistics["s0"].share == Fraction(1, 12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statistic", "margin"),
    [
        (BY, 50),
        (BY | {"measure": "people"}, 25),
        (BY | {"mechanism": "laplace"}, 40),
        (BY | {"mechanism": "poisson"}, 5000),
        (BY | {"by": ["word"]}, 30),
        (BY | {"by": ["day"], "workload": "running_total"}, 40),
        (BY | {"by": ["region", "day"], "totals": True}, 40),
        ({"measure": "count", "tables": {"people": ["region"], "other": ["day"]}}, 40),
        (BY | {"measure": "sum", "of": "cost"}, 3000),
        (BY | {"measure": "sum", "of": "cost", "totals": True}, 3000),
        (BY | {"weight": "cost"}, 3000),
    ],
)
def test_a_margin_holds_as_printed_at_the_least_share(site, tmp_path_factory, statistic, margin):
    site.config |= {"version": 2, "unit": {"id": "id", "max_rows": 1}}
    site.set_tiers(public={"epsilon": 1, "delta": 1e-6}, board={"epsilon": 4, "delta": 1e-6})
    site.set_statistics(people=statistic | {"margin": {"public": margin, "board": margin}})
    other, share = site.copied(tmp_path_factory.mktemp("less") / "site"), shares(site)["people"]
    assert "has a margin of" not in site.run("apply")
    tables = statistic.get("tables", ["people"])
    assert max(widest(site, "public", table) for table in tables) <= margin
    other.set_statistics(people=statistic | {"share": round(share * 0.995, 9)})
    other.run("apply")
    assert max(widest(other, "public", table) for table in tables) > margin


@pytest.mark.parametrize(
    ("statistic", "margin"),
    [({"measure": "mean", "of": "cost"}, 10), ({"measure": "proportion", "of": "day"}, 0.1)],
)
def test_the_margin_of_a_ratio_holds_in_a_cell_of_that_size(site, seeded, statistic, margin):
    site.set_statistics(people=statistic | {"margin": {"internal": margin}, "at_rows": 300})
    site.run("apply")
    assert margin / 3 < widest(site, "internal") <= margin


@pytest.mark.slow
@pytest.mark.parametrize("budget", [{"rho": 0.02}, {"epsilon": 0.5}, {"epsilon": 1, "delta": 1e-6}])
def test_margins_that_do_not_fit_are_offered_a_budget_and_margins_that_do(site, budget):
    site.config |= {"version": 2, "reserve": 0.1}
    site.set_tiers(public=dict(budget))
    site.set_statistics(a=BY | {"margin": {"public": 4}}, b={"measure": "sum", "of": "cost"})
    site.statistics["b"]["margin"] = {"public": 500}
    said = site.refused()
    enough = float(re.search(r"fit with public at . = ([\d.]*\d)", said)[1])
    site.tiers["public"][next(iter(budget))] = enough
    assert 0.1 <= site.json("plan")["share_left"] < 0.13
    site.set_tiers(public=budget)
    for margin, name in re.findall(r"`margin: {public: ([\d.]+)}` for (\w)", said):
        site.statistics[name]["margin"]["public"] = float(margin)
    assert 0.1 <= site.json("plan")["share_left"] < 0.35


def test_a_margin_that_a_later_budget_cannot_meet_is_noted_and_moves_no_share(site):
    site.set_statistics(people=BY | {"margin": {"public": 20}})
    site.run("apply")
    before = shares(site)
    site.tiers["public"]["rho"] /= 4
    said = site.run("apply")
    assert f"At tier public, people has a margin of ±{widest(site, 'public'):g}, not ±20" in said
    assert (shares(site), widest(site, "public")) == (before, pytest.approx(41, abs=1))


@pytest.mark.parametrize(
    ("statistic", "said"),
    [
        (BY | {"margin": {"public": 9}, "share": 0.5}, "not both"),
        (BY | {"margin": {"pubic": 9}}, "Did you mean `public`"),
        (BY | {"margin": {"public": 9}, "min_tier": "internal"}, "does not get the statistic"),
        (BY | {"margin": {"public": 0}}, "must be a number from"),
        (BY | {"margin": {"public": 9}, "at_rows": 5}, "takes no `at_rows`"),
        ({"measure": "mean", "of": "cost", "margin": {"public": 9}}, "`at_rows: 1000`"),
        ({"measure": "median", "of": "cost", "margin": {"public": 9}}, "takes no `margin`"),
        (BY | {"share": "1/0"}, "a fraction such as 1/12"),
        (BY | {"share": "3/2"}, "a fraction such as 1/12"),
    ],
)
def test_a_setting_that_cannot_hold_gets_its_line(site, statistic, said):
    site.set_statistics(people=statistic)
    assert re.search(rf"lmr.yaml:\d+: .*{said}", site.refused(code=1))


def test_a_margin_that_pure_noise_would_meet_is_taken_for_a_mistake(site):
    asked = {"measure": "proportion", "of": "day", "at_rows": 400}
    site.set_statistics(people=asked | {"margin": {"public": 5}})
    assert "5 points of a proportion is 0.05" in site.refused()
    site.statistics["people"]["margin"]["public"] = 0.05
    site.run("apply")


@pytest.mark.parametrize("mechanism", [{}, {"mechanism": "gaussian"}, {"mechanism": "threshold"}])
def test_a_sum_over_private_keys_is_told_to_declare_them(site, mechanism):
    site.set_statistics(people={"measure": "sum", "of": "cost", "by": ["word"]} | mechanism)
    assert "eclare the" in site.refused(code=1)
    site.config["columns"]["word"] = {"values": ["common", "rarer"]}
    site.statistics["people"].pop("mechanism", None)
    site.run("apply")


def test_hiding_a_mean_can_change_after_an_apply_at_no_cost(site):
    site.set_statistics(people=BY | {"measure": "mean", "of": "cost"})
    site.run("apply")
    rows, total = site.table("public"), site.json("status")["total"]
    site.remove_data()
    site.statistics["people"]["thresholds"] = {"public": 200}
    site.run("apply")
    assert (site.table("public"), site.json("status")["total"]) == (rows[:1], total)
    assert len(site.table("internal")) == 2


def test_a_low_sparse_threshold_says_how_many_empty_cells_to_expect(site, seeded):
    site.config["columns"]["code"] = {"range": [0, 99_999]}
    site.set_statistics(people=count(1, by=["code"], mechanism="sparse_histogram"))
    assert "empty cells" not in site.run("plan")
    site.statistics["people"]["thresholds"] = {"public": 15}  # three standard errors
    assert "expect up to 135 rows of people to be empty cells" in site.run("apply")
    entry = site.manifest("public")["statistics"]["people"]
    assert len(site.table("public")) - 2 == pytest.approx(entry["expected_empty_cells"], abs=45)
    assert "up to 135 of its rows" in entry["notes"][-1]


def test_a_renamed_statistic_keeps_its_own_ladder_among_others_that_mean_the_same(site):
    site.set_statistics(a=BY | {"share": 0.9, "min_tier": "internal"}, b=BY)
    site.run("apply")
    rows = site.table("public", "b")
    site.statistics["c"] = site.statistics.pop("b")
    site.run("apply")
    assert site.table("public", "c") == rows
    site.set_statistics(d=BY)
    assert "the shares 0.9, 0.1. Say which it is with `share`" in site.refused()
    site.statistics["d"] = BY | {"share": 0.1}
    site.run("apply")
    assert site.table("public", "d") == rows


def test_a_second_statistic_with_the_same_margin_joins_the_first_at_no_cost(site):
    site.set_statistics(a=BY | {"totals": True, "margin": {"public": 13}})
    site.run("apply")
    assert site.json("plan")["share_left"] < 0.5
    site.statistics["b"] = dict(site.statistics["a"])
    site.remove_data()
    site.run("apply")
    assert site.table("public", "b") == site.table("public", "a")


@pytest.mark.slow
def test_margins_far_out_of_reach_are_offered_nothing_that_would_be_refused(site):
    site.set_tiers(public={"epsilon": 1, "delta": 1e-6})
    site.set_statistics(a={"measure": "mean", "of": "cost", "margin": {"public": 1}, "at_rows": 1})
    said = site.refused()
    assert "No budget would fit them" in said
    assert "only with a larger `at_rows`" in said
    site.statistics["a"]["at_rows"] = 10_000
    site.run("apply")
