"""Taking a snapshot down."""

import copy
import grp
import itertools
import os
import shutil

import pytest
from support.faulty import apply_with

Q1 = "--snapshot", "q1"


def published(site):
    return {path.name for path in site.output.glob("*/*")}


def test_its_files_leave_and_stay_out_and_its_spending_stays(applied):
    site, top = applied, applied.tiers.pop("internal")
    site.config.update(snapshot="q2", lifetime={"rho": 0.2})
    site.run("apply")
    total, kept = site.json("status")["total"], site.file("public").read_bytes()
    shutil.copytree(site.output, site.folder / "old")
    site.run("retract", *Q1)
    assert published(site) == {"q2"}  # also from the tier that is no longer configured
    assert "Nothing to do" in site.run("apply")
    assert site.json("status")["total"] == total
    assert "q1 (retracted)" in site.run("status")
    assert site.file("public").read_bytes() == kept

    before = site.files()
    shutil.copytree(site.folder / "old", site.output, dirs_exist_ok=True)
    assert {f["problem"] for f in site.json("verify", code=5)["findings"]} == {"withdrawn"}
    site.run("apply")
    site.run("retract", *Q1)
    assert site.files() == before
    site.tiers["internal"] = top
    assert "lifetime" in site.refused()
    site.config["snapshot"] = "q1"
    assert "was retracted" in site.refused()
    site.run("verify")


def test_a_backup_from_before_does_not_bring_it_back(applied):
    shutil.copytree(applied.state, applied.folder / "backup")
    applied.run("retract", *Q1)
    shutil.copytree(applied.folder / "backup", applied.state, dirs_exist_ok=True)
    assert "older than" in applied.refused(code=4)


def test_files_that_are_not_ours_and_other_outputs_are_pointed_out(applied):
    other = applied.folder / "handover"
    applied.tiers["late"] = {"rho": 0.1}
    applied.run("apply", "--output", other)
    applied.file("public", "notes.txt").write_text("mine")
    said = applied.run("retract", *Q1)
    assert "notes.txt: unexpected" in said
    assert f"--output {other}" in said
    assert [path.name for path in applied.output.glob("*/*/*")] == ["notes.txt"]
    applied.run("retract", *Q1, "--output", other)
    assert not list(other.glob("*/*"))


def test_only_an_applied_snapshot_can_be_retracted(site):
    assert "no state" in site.run("retract", *Q1, code=4)
    assert not site.state.exists()
    site.run("apply")
    assert "Did you mean `q1`" in site.run("retract", "--snapshot", "q11", code=1)


def test_retracting_the_newest_snapshot_lets_no_older_file_loosen_anything(site):
    site.tiers["public"]["group"] = grp.getgrgid(os.getegid()).gr_name
    site.config["lifetime"] = {"rho": 5}
    site.run("apply")
    older = copy.deepcopy(site.config)
    del site.tiers["public"]["group"]
    site.config.update(snapshot="q2", lifetime={"rho": 0.3})
    site.run("apply")
    site.run("retract", "--snapshot", "q2")
    site.restore(older)
    before = site.files()
    assert "stays ρ = 0.3" in site.run("apply")
    assert site.files() == before
    assert not site.file("public").stat().st_mode & 0o077
    site.tiers["late"] = {"rho": 2}
    assert "run `apply --loosen`" in site.refused()
    assert "goes from ρ = 0.3 to ρ = 5" in site.run("apply", "--loosen")
    assert site.file("public").stat().st_mode & 0o040


def test_an_output_that_only_got_a_copy_is_named_and_cleared(applied):
    web, receipt = applied.folder / "web", applied.output / ".lmr-receipt.json"
    stamp = receipt.read_bytes()
    assert "Nothing was spent" in applied.run("apply", "--output", web)
    assert receipt.read_bytes() == stamp
    assert list(web.glob("*/q1/people.csv"))
    assert f"--output {web}" in applied.run("retract", *Q1)
    assert not list(web.glob("*/*"))


def test_an_output_without_our_receipt_is_named_but_left(applied):
    web = applied.folder / "web"
    applied.run("apply", "--output", web)
    (web / ".lmr-receipt.json").unlink()
    assert f"Run this again with --output {web}" in applied.run("retract", *Q1)
    assert list(web.glob("*/q1/people.csv"))
    applied.run("retract", *Q1, "--output", web)
    assert not list(web.glob("*/*"))


def test_another_ledgers_output_is_neither_named_nor_touched(applied):
    other = "--state", applied.folder / "s", "--output", applied.folder / "o"
    before = applied.files()
    applied.run("apply", *other)
    assert "--output" not in applied.run("retract", *Q1, *other)
    assert applied.files() == before


@pytest.mark.slow
def test_after_a_kill_it_is_either_whole_or_finished_by_running_again(applied):
    stages = set()
    for nth in itertools.count(0, 2):
        site = applied.copied(applied.folder.with_name(f"killed-{nth}"))
        ended = apply_with("kill", nth, site.save(), *Q1, command="retract")
        retracted = "retracted" in site.json("status")["snapshots"]["q1"]
        stages.add((retracted, ended == 0))
        assert retracted or len(site.tables()) == 2
        site.run("retract", *Q1)
        assert not published(site)
        if ended == 0:
            break
    assert stages == {(False, False), (True, False), (True, True)}
