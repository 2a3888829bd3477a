"""`--raise-ceiling`."""

import itertools
import shutil
import signal

import numpy as np
import pytest
from support.faulty import apply_with
from support.site import count, every_mechanism

from lmr_plugin.deploy.config.load import load_config
from lmr_plugin.deploy.ledger import state
from lmr_plugin.deploy.planning.plan import make_plan
from lmr_plugin.deploy.release.apply import Overtaken, apply
from lmr_plugin.deploy.statistics.mechanisms.additive import FamilyMechanism
from lmr_plugin.deploy.statistics.mechanisms.base import Mechanism
from lmr_plugin.deploy.statistics.statistic import Statistic
from lmr_plugin.ladders.opening import in_store
from lmr_plugin.ladders.store import FileStore
from lmr_plugin.plugins import find_family

RAISE = "--raise-ceiling"


def grow(site, rho=8):
    site.config["ceiling"] = site.tiers["board"] = {"rho": rho}


def error(site, tier, statistic):
    return site.values(tier, statistic, "std_error")[0]


@pytest.mark.slow
def test_every_mechanism_is_raised_or_says_that_it_is_not(site):
    site.set_statistics(**every_mechanism())
    site.tiers["top"] = {"rho": 2}
    site.run("apply")
    before = site.tables()
    grow(site)
    assert "apply --raise-ceiling" in site.refused()
    plan = site.json("plan", RAISE)
    assert plan["raises"] == ["dense", "mean", "running", "sparse", "private"]
    assert "The noise of sum, poisson cannot be raised" in " ".join(plan["notes"])
    site.run("apply", RAISE)
    assert before.items() <= site.tables().items()
    for name, entry in site.manifest("board")["statistics"].items():
        if name in plan["raises"]:
            assert entry["scale"] == pytest.approx(
                site.manifest("top")["statistics"][name]["scale"] / 2
            )
            assert "held_at" not in entry
        else:
            assert site.table("board", name) == site.table("top", name)
            assert (entry["held_at"]["rho"], "old ceiling" in entry["notes"][-1]) == (2, True)
        assert ("read_again_at" in entry) == (name in ("dense", "mean", "running"))
    assert site.values("board", "running")[-1] == pytest.approx(400, abs=12)
    total = site.json("status")["total"]["rho"]
    assert total == site.manifest("board")["guarantee"]["rho"] == pytest.approx(0.5 * 8 + 0.2 * 2)

    site.remove_data()
    files = site.files()
    for flags in [], [RAISE]:
        assert "Nothing to do" in site.run("apply", *flags)
    assert site.files() == files
    site.tiers.update(between={"rho": 4}, below={"rho": 1})
    site.run("apply")
    assert site.json("status")["total"]["rho"] == total
    assert site.table("between", "sum") == site.table("top", "sum")
    assert "read_again_at" not in site.manifest("below")["statistics"]["dense"]


@pytest.mark.slow
def test_tiers_on_both_sides_of_two_raises_have_the_lossless_law(site):
    """Precision times value is a Brownian motion, whose drift is what was read for that stretch."""
    cells, readings = 4000, {0.25: 0, 1.0: 4, 4.0: 1}
    site.config["columns"]["day"] = {"range": [1, cells]}
    site.config["columns"]["cost"] = {"bounds": [0, 4]}
    site.set_statistics(people=count(1, measure="sum", of="cost", by=["day"]))
    site.set_tiers()
    for rho, cost in readings.items():
        site.write_data(["day", "cost"], [(day, cost) for day in range(1, cells + 1)])
        site.tiers[f"t{rho}"] = {"rho": rho}
        site.run("apply", RAISE)
    site.remove_data()
    site.tiers.update({f"t{rho}": {"rho": rho} for rho in (0.125, 0.5, 2.0)})
    site.run("apply")
    assert site.json("status")["total"]["rho"] == pytest.approx(4)

    rhos = np.array(sorted(tier["rho"] for tier in site.tiers.values()))
    precision = 2 * rhos / 4**2
    path = precision[:, None] * [site.values(f"t{rho}") for rho in rhos]
    steps, spans = np.diff(path, axis=0, prepend=0), np.diff(precision, prepend=0)[:, None]

    def misfit(drifts):
        scores = (steps - spans * np.array(drifts)[:, None]) / np.sqrt(spans)
        moments = scores @ scores.T / cells - np.eye(len(rhos))
        return max(abs(scores.mean(axis=1)).max(), abs(moments).max() / 2**0.5) * cells**0.5

    assert misfit([0, 0, 4, 4, 1, 1]) < 7.5
    assert misfit([0, 0, 1, 1, 1, 1]) > 7.5  # as if the last reading had replaced the second


def test_exact_counts_and_laplace_noise_need_no_data(site):
    site.set_statistics(**{n: every_mechanism()[n] for n in ("sparse", "private", "sum")})
    site.run("apply")
    site.remove_data()
    grow(site)
    assert not site.json("plan", RAISE)["reads_data"]
    site.run("apply", RAISE)
    assert error(site, "board", "private") == pytest.approx(
        error(site, "internal", "private") / 4, 1e-3
    )


def test_a_ceiling_can_be_raised_ahead_of_its_tiers_at_no_cost_to_them(applied):
    total, before = applied.json("status")["total"], applied.tables()
    applied.config["ceiling"] = {"rho": 8}
    assert "unless you use --raise-ceiling" in applied.run("apply")
    applied.statistics["twin"] = applied.statistics["people"]
    applied.run("apply", RAISE)
    status = applied.json("status")
    assert (status["total"], status["sealed"], status["state_reveals"]["rho"]) == (total, True, 2)
    assert before.items() <= applied.tables().items()
    applied.config["ceiling"] = {"rho": 1}
    assert not applied.json("plan", RAISE)["changes"]  # it never lowers one
    applied.config["ceiling"] = "open"
    assert "not to `open`" in applied.refused(flags=[RAISE])


def test_a_raise_that_cannot_be_made_whole_changes_nothing(applied, monkeypatch):
    grow(applied)
    applied.config["lifetime"] = {"rho": 1}
    assert "lifetime" in applied.refused(flags=[RAISE])
    del applied.config["lifetime"]
    with monkeypatch.context() as patch:
        price = Statistic._price
        patch.setattr(Statistic, "_price", lambda *given: (price(*given)[0] / 2, 0.0))
        assert "more than its mechanism says" in applied.refused(flags=[RAISE])
    applied.remove_data()
    assert "data.csv" in applied.refused(1, [RAISE])


def test_a_mechanism_that_does_not_offer_a_raise_is_left_alone(applied, monkeypatch):
    monkeypatch.setattr(FamilyMechanism, "raisable", Mechanism.raisable)  # a plugin's default
    grow(applied)
    applied.remove_data()
    assert "people cannot be raised" in applied.run("apply", RAISE)
    assert error(applied, "board", "people") == 1


def test_a_raise_that_was_overtaken_is_dropped(applied):
    grow(applied)
    applied.save()
    stale = make_plan(load_config(applied.path), raising=True)
    applied.run("apply", RAISE)
    before = applied.files()
    with pytest.raises(Overtaken):
        apply(stale)
    assert applied.files() == before


def test_a_backup_from_before_a_raise_cannot_be_raised_again(applied):
    shutil.copytree(applied.state, applied.folder / "backup")
    applied.config["ceiling"] = {"rho": 8}
    applied.run("apply", RAISE)  # no table changes, but the receipt does
    shutil.copytree(applied.folder / "backup", applied.state, dirs_exist_ok=True)
    assert "older than" in applied.refused(4, [RAISE])


@pytest.mark.slow
def test_after_a_kill_the_ladder_and_the_ledger_are_raised_together_or_not_at_all(applied):
    stages, first = set(), applied.file("public").read_bytes()
    for nth in itertools.count(0, 2):
        site = applied.copied(applied.folder.with_name(f"raising-{nth}"))
        grow(site)
        ended = apply_with("kill", nth, site.save(), RAISE)
        assert ended in (0, -signal.SIGKILL)
        snapshot = state.read_ledger(site.state).snapshots["q1"]
        store = FileStore(site.state / state.FILE)
        ladder = in_store(state.ladder_section(store, "q1", 0), find_family)
        assert ladder.ceiling == snapshot.ladders[0].ceiling_scale
        raised = ladder.ceiling < 1
        assert raised or not site.file("board").exists()
        stages.add((raised, ended == 0))
        site.run("apply", RAISE)
        site.run("verify")
        assert site.file("public").read_bytes() == first
        assert len(state.read_ledger(site.state).commits) == 2
        if ended == 0:
            break
    assert stages == {(False, False), (True, False), (True, True)}
