"""Editing a configuration that has been applied."""

import pytest
from support.site import count, every_mechanism


def kept(site, before):
    return before.items() <= site.tables().items()


def test_plan_reads_no_data_and_writes_nothing(site):
    site.remove_data()
    plan = site.json("plan")
    assert [table["action"] for table in plan["tables"]] == ["new", "new"]
    assert (plan["changes"], plan["reads_data"], plan["sealed"]) == (True, True, True)
    assert [path.name for path in site.folder.iterdir()] == ["lmr.yaml"]


def test_applying_again_changes_no_byte(site):
    site.set_statistics(**every_mechanism())
    site.run("apply")
    before = {path: (content, path.stat().st_mtime_ns) for path, content in site.files().items()}
    site.remove_data()
    site.config["tiers"] = dict(reversed(site.tiers.items()))
    site.config["statistics"] = dict(reversed(site.statistics.items()))
    assert "Nothing to do" in site.run("apply")
    assert not site.json("plan")["changes"]
    assert {p: (content, p.stat().st_mtime_ns) for p, content in site.files().items()} == before


@pytest.mark.slow
@pytest.mark.parametrize("ceiling", [{"rho": 2}, "open"])
def test_every_mechanism_takes_late_tiers_without_the_data(site, ceiling):
    site.config["ceiling"] = ceiling
    site.set_statistics(**every_mechanism())
    site.run("apply")
    before, manifest = site.tables(), site.manifest("public")
    site.remove_data()
    top = 2 if isinstance(ceiling, dict) else 5
    site.tiers.update(below={"rho": 0.001}, between={"rho": 0.1}, above={"rho": top})
    site.run("apply")
    assert kept(site, before)
    assert site.manifest("public") == manifest
    assert len(site.tables()) == 5 * 7
    assert site.values("above", "running")[-1] == pytest.approx(400, abs=20)
    assert site.json("status")["total"]["rho"] == pytest.approx(0.7 * top)


def test_a_statistic_is_added_within_the_share_left_and_no_further(applied):
    before = applied.tables()
    applied.statistics["days"] = count(0.75, by=["day"])
    applied.run("apply")
    assert kept(applied, before)
    del applied.statistics["days"]
    applied.statistics["other"] = count(0.1, by=[])
    assert "refunds nothing" in applied.refused()


def test_raising_and_lowering_a_tier_refunds_nothing(applied):
    first = applied.file("public").read_bytes()
    applied.tiers["public"] = {"rho": 2.0}
    assert applied.json("plan")["tables"][-1]["action"] == "changed"
    applied.run("apply")
    applied.tiers["public"] = {"rho": 0.02}
    assert "refunds nothing" in applied.run("apply")
    assert applied.file("public").read_bytes() == first
    assert applied.manifest("public")["guarantee"]["rho"] == pytest.approx(0.5)


def test_min_tier_withdraws_and_returns_a_table(applied):
    first = applied.file("public").read_bytes()
    applied.statistics["people"]["min_tier"] = "internal"
    assert "withdrawn" in applied.run("apply")
    assert not applied.file("public").exists()
    assert applied.json("status", "--tiers", "public")["coalition_total"]["rho"] > 0
    applied.statistics["people"]["min_tier"] = "public"
    applied.run("apply")
    assert applied.file("public").read_bytes() == first


def test_a_removed_tier_still_counts(applied):
    del applied.tiers["internal"]
    assert "still counts" in applied.run("apply")
    assert applied.json("status")["total"]["rho"] == pytest.approx(0.125)


def test_renaming_buys_no_fresh_noise(applied):
    first = applied.file("public").read_bytes()
    applied.remove_data()
    applied.tiers["everyone"] = applied.tiers.pop("public")
    applied.statistics["folk"] = applied.statistics.pop("people")
    applied.run("apply")
    assert applied.file("everyone", "folk.csv").read_bytes() == first
    assert applied.json("status")["snapshots"]["q1"]["share_left"] == 0.75


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "edit"),
    [
        ("keys", lambda c: c["columns"]["region"]["values"].append("east")),
        ("keys", lambda c: c["columns"]["region"]["values"].reverse()),
        ("bounds", lambda c: c["columns"]["cost"].update(bounds=[0, 99])),
        ("unit", lambda c: c.update(unit={"id": "id", "max_rows": 1})),
        ("mechanism", lambda c: c["statistics"]["people"].update(mechanism="laplace")),
        ("measure", lambda c: c["statistics"]["people"].update(measure="mean")),
        ("share", lambda c: c["statistics"]["people"].update(share=0.2)),
        ("source", lambda c: c["source"].update(path="other.csv")),
    ],
)
def test_changing_what_a_statistic_means_is_refused(site, part, edit):
    site.set_statistics(people=count(measure="sum", of="cost"))
    site.run("apply")
    edit(site.config)
    said = site.refused()
    assert f"other {part}" in said
    assert "new snapshot" in said
    assert site.json("plan", code=3)["tables"][0]["action"] == "refused"


def test_another_spelling_of_the_same_number_is_no_change(applied):
    applied.statistics["people"]["share"] = "2.50e-1"
    applied.tiers["public"]["rho"] = "0.0200"
    assert not applied.json("plan")["changes"]


@pytest.mark.parametrize("ceiling", [{"rho": 9}, "open", None])
def test_a_sealed_ceiling_cannot_be_passed(applied, ceiling):
    applied.set_tiers(ceiling, **applied.tiers, board={"rho": 3})
    assert "sealed at" in applied.refused()


def test_pure_and_other_budgets_do_not_mix_in_a_snapshot(site):
    site.set_statistics(people=count(1, mechanism="laplace"))
    site.run("apply")
    site.set_tiers(public={"epsilon": 1})
    assert "another kind" in site.refused()
    site.config["snapshot"] = "q2"
    site.run("apply")
    assert site.json("status")["total"]["rho"] == pytest.approx(1)


def test_a_name_that_differs_only_in_case_is_refused(applied):
    applied.config["snapshot"] = "Q1"
    assert "applied as `q1`" in applied.refused()


def test_costs_for_different_units_are_not_added_up(applied):
    applied.config["unit"] = {"id": "id", "max_rows": 1}
    applied.set_statistics(anew=count())
    assert "protects each row on its own" in applied.refused()
    applied.config["snapshot"] = "q2"
    assert "differ in unit" in applied.run("apply")
    applied.config["unit"]["max_rows"] = 2  # other bounds still protect the same people
    applied.set_statistics(again=count())
    applied.run("apply")
    assert applied.json("status")["units"] == [None, "id"]


def test_plan_refuses_thresholds_that_together_show_too_many_empty_cells(site):
    site.config["columns"]["code"] = {"range": [0, 2_399_999]}
    low = {"public": 0, "internal": 0}
    site.set_statistics(people=count(by=["code"], mechanism="sparse_histogram", thresholds=low))
    assert "people at tier internal" in site.json("plan", code=3)["refusals"][0]


def test_status_says_what_was_released_when(applied):
    status = applied.json("status")
    assert [(r["tier"], r["statistic"]) for r in status["releases"]] == [
        ("public", "people"),
        ("internal", "people"),
    ]
    assert status["releases"][0]["time"][:10] in applied.run("status")
    assert "Did you mean `public`" in applied.run("status", "--tiers", "pubic", code=1)


def test_the_default_ceiling_does_not_fall_while_the_top_tier_is_away(site):
    del site.config["ceiling"]
    site.run("apply")
    top = site.tiers.pop("internal")
    site.statistics["days"] = count(by=["day"])
    assert "ceiling" not in " ".join(site.json("plan")["notes"])
    site.run("apply")
    site.remove_data()
    site.tiers["internal"] = top
    site.run("apply")
    assert float(site.table("internal", "days")[0]["std_error"]) == 2


def test_post_processing_may_change_at_no_cost_and_without_the_data(site):
    site.config["columns"]["day"] = {"range": [1, 60]}
    site.set_statistics(
        people=count(by=["day"]), cost=count(measure="quantiles", of="cost", at=[0.5])
    )
    site.run("apply")
    first, values, total = site.tables(), site.values("public"), site.json("status")["total"]
    site.remove_data()
    site.statistics["people"] |= {"nonnegative": True, "thresholds": {"internal": 50}}
    site.statistics["cost"]["at"] = [0.25, 0.75]
    assert {table["action"] for table in site.json("plan")["tables"]} == {"changed"}
    site.run("apply")
    assert min(values) < 0
    assert site.values("public") == [max(value, 0) for value in values]
    assert len(site.values("internal")) == len(site.values("internal", "cost")) == 4
    assert site.manifest("public")["statistics"]["people"]["nonnegative"] is True
    assert site.json("status")["total"] == total
    site.set_statistics(
        people=count(by=["day"]), cost=count(measure="quantiles", of="cost", at=[0.5])
    )
    site.run("apply")
    assert site.tables() == first


def test_an_id_of_several_columns_is_one_unit_in_any_order(site):
    site.config["unit"] = {"id": ["id", "day"], "max_rows": 1}
    assert "each day + id" in site.run("apply")
    site.config["unit"]["id"].reverse()
    site.statistics["days"] = count(by=["day"])
    site.run("apply")
    assert site.manifest("public")["unit"] == ["day", "id"]
    site.config["unit"]["id"] = "id"
    site.set_statistics(other=count(by=[]))
    assert "protects each day + id" in site.refused()


def test_bounds_too_narrow_for_their_digits_get_a_note(site):
    site.statistics["mean"] = count(measure="mean", of="cost")
    assert "are narrow" not in site.run("plan")
    site.config["columns"]["cost"]["bounds"] = [1_700_000_000_000, 1_700_000_000_010]
    assert "bounds of cost are narrow for their size" in site.run("plan")
