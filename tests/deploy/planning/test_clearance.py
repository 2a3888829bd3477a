"""Moving budgets must not hand a restricted table to a tier that was kept out."""

import pytest
import yaml
from support.site import count

LOW, MIDDLE, HIGH = {"rho": 0.02}, {"rho": 0.2}, {"rho": 1}


@pytest.fixture
def site(site):
    site.set_tiers({"rho": 2}, public=LOW, partner=MIDDLE, internal=HIGH)
    site.statistics["secret"] = count(by=["day"], min_tier="partner")
    site.run("apply")
    return site


def readers(site):
    return {path.parts[-3] for path in site.output.glob("*/q1/secret.csv")}


def rename(site, old, new, budget):
    del site.tiers[old]
    site.tiers[new] = budget
    if old == "partner":
        site.statistics["secret"]["min_tier"] = new


@pytest.mark.parametrize(
    "edit",
    [
        lambda site: site.tiers.update(partner=LOW),
        lambda site: site.tiers.update(partner={"rho": 0.01}),
        lambda site: site.tiers.update(public=MIDDLE, partner=LOW),
        lambda site: site.tiers.update(partner={"rho": 0.05}, press={"rho": 0.1}),
        lambda site: rename(site, "partner", "partners", LOW),
        lambda site: (rename(site, "public", "everyone", LOW), site.tiers.update(partner=LOW)),
        lambda site: (
            site.statistics.update(renamed=site.statistics.pop("secret")),
            site.tiers.update(partner=LOW),
        ),
        lambda site: (site.config.update(snapshot="q2"), site.tiers.update(partner=LOW)),
        lambda site: (
            site.run("retract", "--snapshot", "q1"),
            site.config.update(snapshot="q2"),
            site.tiers.update(partner=LOW),
        ),
        lambda site: (
            site.config.update(snapshot="q2"),
            rename(site, "public", "press", LOW),
            site.tiers.update(partner=LOW),
        ),
    ],
)
def test_lowering_min_tier_to_a_tier_that_was_kept_out_is_refused(site, edit):
    edit(site)
    said = site.refused()
    assert "would hand it to" in said
    assert "`tiers: [" in said


@pytest.mark.parametrize(
    ("section", "name", "move"),
    [
        ("tiers", "public", {"partner": LOW}),
        ("statistics", "secret", {"partner": LOW}),
    ],
)
def test_it_is_refused_too_when_done_in_two_steps(site, section, name, move):
    removed = site.config[section].pop(name)
    site.tiers.update(move)
    site.run("apply")
    site.config[section][name] = removed
    assert "would hand it to public" in site.refused()


@pytest.mark.parametrize("in_two_steps", [False, True])
def test_a_tier_that_is_raised_to_min_tier_gets_the_table_and_the_plan_says_so(site, in_two_steps):
    site.tiers["public"] = MIDDLE
    if in_two_steps:
        secret = site.statistics.pop("secret")
        site.run("apply")
        site.statistics["secret"] = secret
    assert "public reaches the `min_tier` of secret for the first time" in site.run("apply")
    assert "public" in readers(site)


def test_a_withdrawn_table_does_not_come_back_with_a_lowered_tier(site):
    site.statistics["secret"]["min_tier"] = "internal"
    site.run("apply")
    site.tiers["internal"] = MIDDLE
    assert "would hand it to partner" in site.refused()


@pytest.mark.parametrize("edit", ["min_tier: public", "tiers: [partner, public, internal]"])
def test_the_edit_that_the_refusal_names_goes_through(site, edit):
    site.tiers["partner"] = LOW
    assert f"`{edit}`" in site.refused()
    del site.statistics["secret"]["min_tier"]
    site.statistics["secret"] |= yaml.safe_load(edit)
    site.run("apply")
    assert readers(site) == {"public", "partner", "internal"}


def test_tiers_says_exactly_who_gets_a_table_whatever_the_budgets(site):
    site.statistics["secret"] = count(by=["day"], tiers=["partner"])
    site.tiers.update(partner=LOW, board={"rho": 2})
    site.run("apply")
    assert readers(site) == {"partner"}


def test_edits_that_let_nobody_in_by_accident_are_fine(site):
    site.tiers.update(partner={"rho": 0.1}, regulator={"rho": 0.5}, press={"rho": 0.05})
    assert "regulator reaches the `min_tier` of secret" in site.run("apply")
    rename(site, "partner", "partners", {"rho": 0.1})
    site.run("apply")
    secret = site.statistics.pop("secret")
    site.run("apply")
    site.statistics["secret"] = secret
    site.run("apply")
    assert readers(site) == {"partner", "partners", "regulator", "internal"}
    secret["min_tier"] = "public"
    site.run("apply")
    assert readers(site) >= {"public", "press"}


def test_a_new_statistic_says_who_is_level_with_its_min_tier(site):
    site.tiers["press"] = HIGH
    site.statistics["other"] = count(by=[], min_tier="internal")
    assert "`min_tier: internal` also admits press" in site.run("plan")


def test_a_new_snapshot_may_scale_all_budgets_down_and_add_a_tier(site):
    site.config["snapshot"] = "q2"
    site.set_tiers(public={"rho": 0.002}, partner=LOW, regulator={"rho": 0.05})
    assert "regulator reaches the `min_tier` of secret" in site.run("apply")
