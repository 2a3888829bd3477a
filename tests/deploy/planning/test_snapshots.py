"""What holds over several snapshots."""

import copy
import grp
import os
import shutil

import pytest
from support.site import count


@pytest.mark.parametrize("lifetime", [{"rho": 0.25}, {"epsilon": 4, "delta": 1e-6}])
def test_snapshots_add_up_to_the_lifetime_budget(applied, lifetime):
    applied.config.update(snapshot="q2", lifetime=lifetime)
    assert "new spending" in applied.run("apply")
    assert applied.json("status")["total"]["rho"] == 0.25
    applied.config["snapshot"] = "q3"
    assert "lifetime" in applied.refused()
    applied.config.update(snapshot="q2", lifetime={"rho": 0.01})
    before = applied.tables()
    shutil.rmtree(applied.output / "public")
    applied.run("apply")  # restoring spends nothing, so no cap stands in its way
    assert applied.tables() == before


def test_a_lifetime_delta_caps_the_sum_over_tiers(site):
    site.set_statistics(people=count(1, by=["word"], mechanism="threshold"))
    site.config["lifetime"] = {"rho": 9, "delta": 1.2e-6}
    site.run("apply")
    site.tiers["third"] = {"rho": 0.1}
    assert "lifetime" in site.refused()


def test_a_total_is_shown_at_the_lifetime_delta(site):
    site.set_statistics(people=count(0.9, by=["word"], mechanism="threshold"))
    site.config["lifetime"] = {"epsilon": 20, "delta": 1e-6}
    assert site.json("plan")["total"]["delta"] == 1e-6


def test_a_pure_lifetime_needs_pure_tiers(site):
    site.config["lifetime"] = {"epsilon": 1000}
    assert "Add a `delta`" in site.refused(code=1)


def test_pure_snapshots_compose_in_rho_under_a_lifetime_in_rho(site):
    site.set_tiers(all={"epsilon": 1})
    site.set_statistics(people=count(1, mechanism="laplace"))
    for snapshot in "q1", "q2":
        site.config.update(snapshot=snapshot, lifetime={"rho": 1.2})
        site.run("apply")
    assert site.json("status")["total"]["rho"] == pytest.approx(1)
    site.config["snapshot"] = "q3"
    assert "ρ = 1.5" in site.refused()


def test_an_older_file_undoes_neither_the_lifetime_nor_a_revoked_group(site):
    site.tiers["internal"]["group"] = grp.getgrgid(os.getegid()).gr_name
    site.run("apply")
    older = copy.deepcopy(site.config)
    del site.tiers["internal"]["group"]
    site.config.update(snapshot="q2", lifetime={"rho": 0.3})
    assert "may no longer read" in site.run("apply")
    site.restore(older)
    site.tiers["late"] = {"rho": 2}
    assert "apply it for snapshot q2" in site.refused()
    site.tiers["late"] = {"rho": 0.1}
    assert "keeps the `group`" in site.run("apply")
    assert not any(path.stat().st_mode & 0o077 for path in site.output.glob("internal/**/*"))


def test_sealed_state_reveals_the_sum_of_all_ceilings(applied):
    applied.config.update(snapshot="q2", ceiling={"rho": 1})
    assert applied.json("plan")["state_reveals"]["rho"] == 0.25 * 2 + 0.25 * 1
    assert "it reveals ρ = 0.75" in applied.run("plan")


def test_a_lifetime_stays_until_it_is_lifted_by_name(site):
    site.config["lifetime"] = {"rho": 0.3}
    site.run("apply")
    del site.config["lifetime"]
    assert not site.json("plan")["changes"]
    site.config["snapshot"] = "q2"
    assert "stays ρ = 0.3" in site.run("apply")
    site.config["snapshot"] = "q3"
    assert "`lifetime: none`" in site.refused()
    site.config.update(snapshot="q1", lifetime="none")
    assert "Only snapshot q2's file can loosen it" in site.run("apply")
    site.config["snapshot"] = "q3"
    assert "goes from ρ = 0.3 to none" in site.run("apply")
    assert site.json("status")["lifetime"] is None
    site.config["lifetime"] = "off"
    assert "or `none`" in site.refused(code=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("newest", "older", "kept"),
    [
        ("none", {"rho": 0.3}, {"rho": 0.3}),
        ({"rho": 9}, {"rho": 0.3}, {"rho": 0.3}),
        ({"rho": 0.3}, {"rho": 9}, {"rho": 0.3}),
        ({"epsilon": 20, "delta": 1e-6}, {"rho": 0.3}, {"rho": 0.3}),
        ({"rho": 0.3}, {"epsilon": 20, "delta": 1e-6}, {"rho": 0.3}),
        ({"rho": 0.3}, {"rho": 9, "delta": 1e-6}, {"rho": 9, "delta": 1e-6}),  # beside the other
    ],
)
def test_a_tighter_lifetime_is_stored_from_any_file(applied, newest, older, kept):
    applied.config.update(snapshot="q2", lifetime=newest)
    applied.run("apply")
    applied.config.update(snapshot="q1", lifetime=older)
    applied.run("apply")
    assert not applied.json("plan")["changes"]
    del applied.config["lifetime"]
    assert applied.json("status")["lifetime"] == kept
    applied.config["snapshot"] = "q3"
    assert "budget of ρ = 0.3" in applied.refused()


def test_a_pure_snapshot_and_an_approximate_one_add_their_epsilon(site):
    site.set_statistics(people=count(1, mechanism="laplace"))
    site.set_tiers(all={"epsilon": 8})
    site.run("apply")
    site.set_tiers(all={"epsilon": 0.1, "delta": 1e-7})
    site.config.update(snapshot="q2", lifetime={"epsilon": 8.05, "delta": 1e-7})
    assert "lifetime" in site.refused()
    site.config["lifetime"]["epsilon"] = 8.1
    site.run("apply")
    status = site.json("status")
    assert 8.09 < status["total"]["epsilon"] <= 8.1
    assert 8.09 < status["state_reveals"]["epsilon"] <= 8.1


@pytest.mark.slow
def test_status_is_brief_however_many_snapshots_there_are(applied):
    for quarter in range(2, 14):
        applied.config["snapshot"] = f"q{quarter}"
        applied.run("apply")
    brief = applied.run("status")
    assert len(brief.splitlines()) < 35
    assert "latest 10 of 13" in brief
    assert applied.run("status", "--all").count("Snapshot q") == 13
    one = applied.run("status", "--snapshot", "q2")
    assert "Snapshot q2" in one
    assert "q3" not in one
    assert "no snapshot `q99`" in applied.run("status", "--snapshot", "q99", code=1)
    assert len(applied.json("status")["snapshots"]) == 13
