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
