"""Crashes, races, lost files and wrong state."""

import grp
import hashlib
import itertools
import os
import shutil
import signal
import sqlite3
import subprocess

import pytest
from support.faulty import apply_with
from support.site import COMMAND, Site, count

from lmr_plugin.deploy.config.load import load_config
from lmr_plugin.deploy.ledger import state
from lmr_plugin.deploy.planning.plan import make_plan
from lmr_plugin.deploy.release.apply import Overtaken, apply


def fresh(folder, late):
    """A site about to make its first apply, or to add a tier and change another."""
    folder.mkdir()
    site = Site(folder)
    site.set_tiers({"rho": 1}, public={"rho": 1e-6})
    if late:
        site.run("apply")
        site.tiers.update(public={"rho": 2e-6}, partner={"rho": 1e-5})
    return site


def committed(site):
    ledger = state.read_ledger(site.state)
    return {release.sha256 for release in ledger.snapshots["q1"].releases} if ledger else set()


def check_recovery(site):
    """Whatever is visible was committed, and the next apply keeps all that was committed."""
    visible = [
        path.read_bytes() for path in site.output.glob("*/*/*") if path.name != "manifest.json"
    ]
    before = committed(site)
    assert {hashlib.sha256(content).hexdigest() for content in visible} <= before
    site.run("apply")
    site.run("verify")
    assert before <= committed(site)
    assert len(committed(site)) == (3 if "partner" in site.tiers else 1)
    assert [path.name for path in site.state.iterdir()] == ["state.sqlite"]


@pytest.mark.slow
@pytest.mark.parametrize("late", [False, True], ids=["first", "late"])
@pytest.mark.parametrize(("fault", "code"), [("kill", -signal.SIGKILL), ("full", 4)])
def test_after_a_fault_at_any_step_the_next_apply_finishes(tmp_path, late, fault, code):
    stages, start = set(), fresh(tmp_path / "start", late)
    for nth in itertools.count(0, 1 if fault == "kill" else 3):
        site = start.copied(tmp_path / str(nth))
        before = committed(site)
        ended = apply_with(fault, nth, site.save())
        assert ended in (0, code)
        stages.add((committed(site) != before, ended == 0))
        check_recovery(site)
        if ended == 0 and nth > 20:
            break
    assert stages == {(False, False), (True, False), (True, True)}


@pytest.mark.slow
@pytest.mark.parametrize("late", [False, True], ids=["first", "late"])
@pytest.mark.parametrize("quota", [0, 5000, 9000])
def test_a_real_limit_on_disk_space_loses_nothing(tmp_path, late, quota):
    site = fresh(tmp_path / "site", late)
    assert apply_with("quota", quota, site.save()) == 4
    check_recovery(site)


@pytest.mark.slow
def test_racing_applies_commit_once(site):
    command = [COMMAND, "apply", site.save()]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    racers = [subprocess.Popen(command, **pipes) for _ in range(4)]
    said = [racer.communicate(timeout=300)[0] for racer in racers]
    assert [racer.returncode for racer in racers] == [0] * 4
    assert sum("Applied." in text for text in said) == 1
    assert len(state.read_ledger(site.state).commits) == 1
    site.run("verify")


def test_a_plan_that_was_overtaken_is_not_carried_out(site):
    site.save()
    stale = make_plan(load_config(site.path))
    site.run("apply")
    before = site.files()
    with pytest.raises(Overtaken):
        apply(stale)
    assert site.files() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "damage"),
    [
        ("missing", lambda site: site.file("public").unlink()),
        ("missing", lambda site: shutil.rmtree(site.output)),
        ("altered", lambda site: site.file("public").write_text("region,value\n")),
        ("altered", lambda site: site.file("public", "manifest.json").write_text("{")),
        ("permissions", lambda site: (site.output / "internal").chmod(0o755)),
    ],
)
def test_damage_is_found_and_mended_exactly(site, problem, damage):
    site.run("apply")
    before = site.files()
    site.remove_data()
    damage(site)
    assert site.json("verify", code=5)["findings"][0]["problem"] == problem
    assert "Nothing was spent" in site.run("apply")
    assert site.files() == before
    assert site.json("verify") == {"ok": True, "findings": []}


def test_a_stray_file_is_reported_and_neither_removed_nor_overwritten(site):
    site.run("apply")
    shutil.copy(site.file("internal"), site.file("public", "days.csv"))
    assert "days.csv: unexpected" in site.run("verify", code=5)
    site.run("apply")
    site.statistics["days"] = count(by=["day"])
    assert "no record of it" in site.refused()


def edit_state(sql):
    def damage(site):
        connection = sqlite3.connect(site.state / "state.sqlite")
        connection.executescript(sql)
        connection.close()

    return damage


def from_elsewhere(site):
    site.run("apply", "--state", site.folder / "other", "--output", site.folder / "elsewhere")
    shutil.copytree(site.folder / "other", site.state, dirs_exist_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cause", "damage"),
    [
        ("is missing", lambda site: shutil.rmtree(site.state)),
        ("damaged", lambda site: os.truncate(site.state / "state.sqlite", 0)),
        ("damaged", lambda site: os.truncate(site.state / "state.sqlite", 9000)),
        ("damaged", lambda site: (site.state / "state.sqlite").write_text("rubbish" * 99)),
        ("damaged", edit_state("DELETE FROM records WHERE name LIKE '%/rung/%'")),
        ("damaged", edit_state("UPDATE records SET body = zeroblob(16) WHERE name LIKE '%anchor'")),
        ("Upgrade", edit_state("PRAGMA user_version = 99")),
        ("another deployment", from_elsewhere),
        ("another deployment", lambda site: site.config.update(name="other")),
    ],
)
def test_state_that_cannot_be_trusted_stops_everything(site, cause, damage):
    site.run("apply")
    damage(site)
    site.tiers["partner"] = {"rho": 0.1}
    assert cause in site.refused(code=4)
    site.config["snapshot"] = "q2"
    assert cause in site.refused(code=4)
    site.config["snapshot"] = "q1"
    for command in ("plan", "status", "verify"):
        assert cause in site.json(command, code=4)["error"]


@pytest.mark.parametrize("lose", ["partner", ".lmr-receipt.json"])
def test_a_restored_backup_is_noticed_even_if_evidence_was_moved_away(site, lose):
    site.run("apply")
    shutil.copytree(site.state, site.folder / "backup")
    site.tiers["partner"] = {"rho": 0.1}
    site.run("apply")
    shutil.copytree(site.folder / "backup", site.state, dirs_exist_ok=True)
    (site.output / lose).rename(site.folder / "moved")
    assert "older than" in site.refused(code=4)


def test_another_output_hides_neither_a_restored_backup_nor_lost_state(applied):
    site, flag = applied, ("--output", applied.folder / "handover")
    shutil.copytree(site.state, site.folder / "backup")
    site.statistics["late"] = count(by=["day"])
    site.run("apply", *flag)
    shutil.copytree(site.folder / "backup", site.state, dirs_exist_ok=True)
    assert "older than" in site.refused(code=4)
    assert "older than" in site.run("apply", "--output", site.folder / "third", code=4)
    site.config["output"] = "third"
    assert "older than" in site.refused(code=4)
    del site.config["output"]
    shutil.rmtree(site.state)
    assert "is missing" in site.run("apply", "--output", site.folder / "third", code=4)


def test_state_and_output_are_folders(applied):
    applied.config["state"] = ".lmr/state.sqlite"
    assert "Name a folder" in applied.refused(code=1)


def test_bad_data_spends_and_writes_nothing(site):
    site.statistics["spend"] = count(measure="sum", of="cost")
    site.write_data(["region", "cost"], [("north", 1), ("south", "confidential")])
    said = site.refused(code=1)
    assert "cost" in said
    assert "line 3" in said
    assert "confidential" not in said
    assert "Traceback" not in said
    assert "would stop" in site.run("check", code=1)
    assert not site.state.exists()
    site.config["source"]["on_invalid"] = "skip"
    assert "NOT PRIVATE" in site.run("check")
    site.run("apply")


def modes(top):
    return {path.stat().st_mode & 0o777 for path in (top, *top.rglob("*"))}


def test_only_the_owner_reads_state_and_tiers_unless_a_group_is_named(site):
    site.tiers["public"]["group"] = grp.getgrgid(os.getegid()).gr_name
    umask = os.umask(0)
    try:
        site.run("apply")
    finally:
        os.umask(umask)
    assert modes(site.state) == modes(site.output / "internal") == {0o700, 0o600}
    assert modes(site.output / "public") == {0o750, 0o640}
    del site.tiers["public"]["group"]
    (site.state / "state.sqlite").chmod(0o644)
    site.run("apply")
    assert modes(site.state) == modes(site.output / "public") == {0o700, 0o600}
    site.tiers["public"]["group"] = "no-such-group"
    assert "does not exist" in site.refused()


def test_state_may_not_lie_inside_the_output(site):
    site.output.mkdir()
    (site.folder / "link").symlink_to(site.output)
    for place in ("releases/state", "link/state", "releases"):
        site.config["state"] = place
        assert "inside the output" in site.refused(code=1)
