"""`tables` and `totals`, from the YAML to the printed figures."""

import itertools
import random
import re
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest
from support.site import EXACT

from lmr_plugin.deploy.config.load import load_config
from lmr_plugin.deploy.planning.plan import make_plan
from lmr_plugin.deploy.release.anchors import draw_ladder
from lmr_plugin.deploy.release.review import Answered
from lmr_plugin.deploy.statistics.aggregation import as_numbers, marginals_of, sensitivity
from lmr_plugin.deploy.statistics.estimates import estimates
from lmr_plugin.ladders.factors.marginals import Marginals

NEST = ["state", "county", "tract"]
FLAT = {"sex": ["f", "m"], "age": ["young", "mid", "old"]}
HEADER = ["id", *NEST, *FLAT, "pay"]


def census(site, rng, people=200):
    """A ragged nest in which names repeat under several parents, and rows in it."""
    places = [
        (f"s{state}", f"c{county}", f"t{tract}")
        for state in range(rng.randint(2, 3))
        for county in range(rng.randint(1, 3))
        for tract in range(rng.randint(1, 3))
    ]
    (site.folder / "places.csv").write_text("\n".join(map(",".join, [NEST, *places])))
    parents = [{}, *({"within": parent} for parent in NEST)]
    columns = {name: {"values_from": "places.csv"} | parents[n] for n, name in enumerate(NEST)}
    flat = {name: {"values": keys} for name, keys in FLAT.items()}
    site.config["columns"] = columns | flat | {"pay": {"bounds": [-20, 50.5]}}
    rows = [
        (n, *rng.choice(places), *map(rng.choice, FLAT.values()), rng.randint(-80, 200) / 4)
        for n in range(people)
    ]
    site.write_data(HEADER, rows)
    return places, rows


def figures(site, tier, name):
    """Each printed value by the set of its (column, key) pairs, less those that are totals."""
    found = {}
    for row in site.table(tier, name):
        keys = frozenset((c, key) for c, key in row.items() if c in HEADER and key != "Total")
        assert keys not in found
        found[keys] = Decimal(row["value"])
    return found


def margins(table):
    """Every margin that the cells of a printed table add up to."""
    deepest, sums = max(map(len, table)), Counter()
    for keys, value in table.items():
        if len(keys) == deepest:
            nest = [pair for name in NEST for pair in keys if pair[0] == name]
            flat = [[(), (pair,)] for pair in keys if pair[0] in FLAT]
            for depth, *others in itertools.product(range(len(nest) + 1), *flat):
                sums[frozenset(itertools.chain(nest[:depth], *others))] += value
    return sums


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_tables_agree_and_add_up_as_printed_at_every_tier(site, seed):
    rng = random.Random(seed)
    _, rows = census(site, rng)
    tables = {f"t{n}": rng.sample([*NEST, *FLAT], rng.randint(0, 3)) for n in range(4)}
    summed = {"measure": "sum", "of": "pay"} if seed % 2 else {"measure": "count"}
    site.set_tiers(low={"rho": 0.01}, high={"rho": 0.7}, exact=EXACT)
    site.set_statistics(all=summed | {"tables": tables, "totals": seed % 4 < 2})
    site.run("apply")
    site.remove_data()
    site.tiers["late"] = {"rho": 0.1}
    site.run("apply")
    for tier in site.tiers:
        seen = {}
        for name in tables:
            printed = figures(site, tier, name)
            for keys, value in [*printed.items(), *margins(printed).items()]:
                assert seen.setdefault(keys, value) == value, (tier, name, keys)
                assert keys in printed or seed % 4 >= 2
    for name in tables:
        for keys, value in figures(site, "exact", name).items():
            matching = [row for row in rows if keys <= set(zip(HEADER, row, strict=True))]
            truth = sum(row[-1] if seed % 2 else 1 for row in matching)
            assert float(value) == pytest.approx(truth, abs=1 if seed % 2 else 0)


def test_a_table_has_its_own_order_of_columns_with_parents_first(site):
    census(site, random.Random(1))
    tables = {"a": ["sex", "county"], "b": ["county", "state", "sex"]}
    site.set_statistics(all={"measure": "count", "tables": tables, "totals": True})
    assert re.search(r"\nall +1\n  a .*±.*\n  b .*±", site.run("apply"))
    a, b = site.table("public", "a"), site.table("public", "b")
    assert [list(table[0])[:3] for table in (a, b)] == [
        ["sex", "state", "county"],
        ["state", "county", "sex"],
    ]
    assert [row["sex"] for row in (a[0], a[1], a[-1], b[1])] == ["f", "f", "Total", "m"]
    assert figures(site, "public", "a") == figures(site, "public", "b")


def planned(site):
    site.save()
    plan = make_plan(load_config(site.path))
    return plan, plan.config.statistics["all"]


def read(plan, query):
    with plan.config.source.open(plan.config.folder, [query]) as reader:
        return reader.aggregate(query)


@pytest.mark.slow
@pytest.mark.parametrize("measure", [{"measure": "count"}, {"measure": "sum", "of": "pay"}])
def test_the_worst_neighbour_reaches_the_sensitivity_and_none_passes_it(site, measure):
    places, rows = census(site, random.Random(3), 30)
    site.config["unit"] = {"id": "id", "max_rows": 3}
    tables = {"a": ["tract"], "b": ["state", "sex"], "c": ["sex", "age"]}
    site.set_statistics(all=measure | {"tables": tables, "totals": True})
    plan, statistic = planned(site)

    def vector(more):
        site.write_data(HEADER, rows + more)
        return as_numbers(statistic.query, "l2", read(plan, statistic.query))

    people = [[(-1, *place, "f", "old", 99)] * 5 for place in places]
    people.append([(-1, *place, "m", "mid", -99) for place in places])
    base = vector([])
    worst = max(np.linalg.norm(vector(person) - base) for person in people)
    assert 0.999 * sensitivity(statistic.query, "l2") < worst <= sensitivity(statistic.query, "l2")


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0.05, 3])
def test_each_cell_has_its_own_error_and_intervals_cover(site, seeded, rho):
    census(site, random.Random(3))
    site.set_tiers(all={"rho": rho}, exact=EXACT)
    tables = {"a": ["county", "sex", "age"], "b": ["tract"]}
    site.set_statistics(all={"measure": "count", "tables": tables, "totals": True})
    plan, statistic = planned(site)
    reader, releases = Answered(read(plan, statistic.query)), plan.snapshot.releases

    def column(found, name):
        return np.concatenate([table.figures[name] for table in found])

    errors, covered = [], []
    for _ in range(100):
        ladder = draw_ladder(statistic, plan.snapshot.ladders[0], reader)
        noisy, exact = (estimates(statistic, ladder, releases[n].level) for n in (0, -1))
        truth = column(exact, "value")
        errors.append((column(noisy, "value") - truth) / column(noisy, "std_error"))
        covered.append((column(noisy, "low") <= truth) & (truth <= column(noisy, "high")))
    assert np.mean(covered) >= 0.95
    assert len(set(column(noisy, "std_error").round(3))) > 3
    assert max(column(noisy, "std_error")) == pytest.approx(max(r.std_error for r in releases))
    assert rho > 1 or np.std(errors) == pytest.approx(1, abs=0.04)


def test_the_plan_has_the_least_worst_variance(site):
    """20 × 5 with totals: a cell and the total share (20/21)·(5/6)·4 at best."""
    site.config["columns"] = {"a": {"range": [1, 20]}, "b": {"range": [1, 5]}}
    site.set_tiers(all={"rho": 0.5})
    site.set_statistics(all={"measure": "count", "by": ["a", "b"], "totals": True})
    assert site.json("plan")["tables"][0]["std_error"] ** 2 == pytest.approx(3.175, rel=0.005)


@pytest.fixture
def two(site):
    tables = {"regions": ["region"], "days": ["day", "region"]}
    site.set_statistics(all={"measure": "count", "tables": tables, "totals": True, "share": 0.5})
    return site


def test_applied_weights_outlive_a_change_of_solver(two, monkeypatch):
    two.run("apply")
    built = Marginals.__init__

    def solving_otherwise(self, axes, tables, totals, weights=None):
        built(self, axes, tables, totals and weights is not None, weights)

    monkeypatch.setattr(Marginals, "__init__", solving_otherwise)
    marginals_of.cache_clear()
    two.tiers["twin"] = {"rho": 0.02, "delta": 1e-7}
    two.statistics["all"]["thresholds"] = {"twin": 1}  # so that its tables are worked out anew
    try:
        two.run("apply")
    finally:
        marginals_of.cache_clear()
    assert two.table("twin", "regions") == two.table("public", "regions")


def test_tables_can_be_raised_hidden_renamed_and_retracted(two):
    two.run("apply")
    before, statistic = two.tables(), two.statistics["all"]
    two.config["ceiling"] = two.tiers["top"] = EXACT
    two.run("apply", "--raise-ceiling")
    assert two.values("top", "regions") == [300, 100, 400]
    assert before.items() <= two.tables().items()
    two.remove_data()
    statistic["tables"] = {"days": ["day", "region"], "places": ["region"]}
    statistic["thresholds"] = {"top": 200}
    two.run("apply")
    assert two.values("top", "places") == [300, 400]
    assert (
        two.file("public", "places.csv").read_bytes() == before[two.file("public", "regions.csv")]
    )
    assert not two.file("public", "regions.csv").exists()
    statistic["tables"] = {"places": ["day", "region"], "days": ["region"]}
    assert "was applied as another table" in two.refused()
    statistic["tables"] = {"days": ["day"], "places": ["region"]}
    assert "applied with other tables" in two.refused()
    two.run("retract", "--snapshot", "q1")
    assert not two.tables()


@pytest.mark.slow
@pytest.mark.parametrize("ceiling", [{"rho": 2}, "open"])
def test_tables_are_checked_audited_and_drawn_as_a_grid(two, ceiling):
    two.config["ceiling"] = ceiling
    assert re.search(r"all +400 ", two.run("check"))
    assert two.run("audit", "--trials", 5000).count(" ok") == 3
    two.run("apply")
    two.run("report", "--out", two.folder / "operator.html")
    two.run("report", "--tier", "public", "--out", two.folder / "page.html")
    page, total = (two.folder / "page.html").read_text(), two.table("public", "days")[-1]
    assert page.count('<table class="cross">') == 1
    assert f'total">{total["value"]}<small>{total["low"]} to {total["high"]}<' in page


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"mechanism": "laplace"}, "`workload: totals` in place of `totals`"),
        ({"workload": "running_total"}, "with no `workload`"),
        ({"nonnegative": True}, "Remove `nonnegative`"),
        ({"by": ["day"]}, "but not both"),
        ({"measure": "people"}, "takes no `tables`"),
        ({"tables": {"a": ["day"], "A": ["region"]}}, "has this file name too"),
        ({"tables": {"other": ["day"]}}, "has this file name too"),
        ({"tables": {"../a": ["day"]}}, "names a file or folder"),
        ({"tables": {"a": ["dy"]}}, "Did you mean `day`"),
        ({"tables": {"a": ["day", "day"]}}, "listed twice"),
        ({"tables": {"a": ["word"]}}, "need declared keys"),
        ({"tables": {"a": ["code"]}}, "past the limit"),
        ({"tables": {"a": ["sums"]}}, "has a key `Total`"),
    ],
)
def test_bad_tables_get_their_line_and_a_remedy(two, change, said):
    two.config["columns"]["sums"] = {"values": ["north", "total"], "from": "region"}
    two.statistics["all"] |= change
    two.statistics["other"] = {"measure": "count"}
    two.remove_data()
    assert re.search(rf"lmr.yaml:\d+: .*{said}", two.refused(code=1))


def test_the_plan_says_what_measuring_together_would_gain(site):
    tables = {"a": ["region"], "b": ["day"], "c": ["region", "day"], "d": []}
    site.set_statistics(**{name: {"measure": "count", "by": by} for name, by in tables.items()})
    offered, apart = re.search(
        r"would be ±([\d.]+) instead of ±([\d.]+)\. ", site.run("plan")
    ).groups()
    site.set_statistics(all={"measure": "count", "tables": tables})
    worst = max(table["std_error"] for table in site.json("plan")["tables"])
    assert (float(offered), float(apart)) == pytest.approx((worst, 10), rel=0.005)
