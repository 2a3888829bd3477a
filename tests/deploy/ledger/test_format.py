"""State of every released format stays usable. Never regenerate a fixture: add a folder."""

import datetime as dt
import hashlib
import itertools
import json
import shutil

import pytest
import yaml
from support.faulty import apply_with
from support.site import ROOT, Site

from lmr_plugin.deploy.config import periods


@pytest.fixture(params=sorted(ROOT.glob("tests/fixtures/deployment/v*")), ids=lambda v: v.name)
def fixture(request):
    return request.param


@pytest.fixture
def site(tmp_path, fixture):
    site = Site(tmp_path)
    site.state.mkdir()
    shutil.copy(fixture / "state.sqlite", site.state)
    for keys in fixture.glob("*.csv"):
        shutil.copy(keys, site.folder)
    return site


def check_files(site, fixture, snapshot="*"):
    for name, sha256 in json.loads((fixture / "expected.json").read_bytes())["files"].items():
        if (path := site.output / name).match(f"{snapshot}/*"):
            assert hashlib.sha256(path.read_bytes()).hexdigest() == sha256


@pytest.mark.slow
def test_state_restores_every_file_and_takes_a_late_tier(site, fixture, monkeypatch):
    monkeypatch.setattr(periods, "today", lambda: dt.date(2020, 4, 30))
    site.remove_data()
    for path in sorted(fixture.glob("*.yaml")):
        site.restore(yaml.safe_load(path.read_bytes()))
        assert not site.json("plan")["changes"]
        before = (site.state / "state.sqlite").read_bytes()
        site.run("apply")
        assert (site.state / "state.sqlite").read_bytes() == before
        kind = "rho" if "rho" in site.tiers["public"] else "epsilon"
        site.tiers["late"] = site.tiers["public"] | {kind: site.tiers["public"][kind] / 2}
        site.run("apply")
        for snapshot in site.json("plan").get("periods", {}).get("unchanged", [path.stem]):
            given = (sorted(site.output.glob(f"{t}/{snapshot}/*")) for t in ("late", "public"))
            late, public = ([file.name for file in files] for files in given)
            assert len(late) > len(site.statistics)
            assert late == public
        status, rho = (
            site.json("status"),
            json.loads((fixture / "expected.json").read_bytes())["rho"],
        )
        assert status["total"]["rho"] == pytest.approx(rho)
    check_files(site, fixture)
    standing = {name for name, found in status["snapshots"].items() if "retracted" not in found}
    assert {folder.name for folder in site.output.glob("*/*")} == standing


def version(site):
    return int.from_bytes(
        (site.state / "state.sqlite").read_bytes()[60:64]
    )  # SQLite's user_version


@pytest.mark.slow
def test_the_first_commit_makes_it_format_3_and_keeps_the_ledger(site, fixture):
    site.restore(yaml.safe_load((fixture / "q1.yaml").read_bytes()))
    before = site.json("status")
    for command in "plan", "apply", "check":
        site.run(command, code=None)
    assert f"v{version(site)}" == fixture.name
    site.tiers["late"] = {"rho": 0.001}
    site.run("apply")
    assert version(site) == 3
    site.run("verify")
    after = site.json("status")
    assert [r for r in after["releases"] if r["tier"] != "late"] == before["releases"]
    assert [cap["budget"] for cap in after["caps"]] == [cap["budget"] for cap in before["caps"]]
    assert after["total"]["rho"] == before["total"]["rho"]


@pytest.mark.slow
@pytest.mark.parametrize("fixture", [ROOT / "tests/fixtures/deployment/v2"], indirect=True)
def test_a_kill_leaves_it_whole_in_one_format_or_the_other(site, fixture):
    site.restore(yaml.safe_load((fixture / "q1.yaml").read_bytes()))
    site.run("apply")
    site.config["lifetime"], seen = {"rho": 20}, set()
    for nth in itertools.count(0, 2):
        copy = site.copied(site.folder.with_name(f"migrating-{nth}"))
        ended = apply_with("kill", nth, copy.save())
        copy.run("verify")
        seen.add((version(copy), copy.json("status")["lifetime"]["rho"]))
        check_files(copy, fixture, "q1")
        if ended == 0:
            break
    assert seen == {(2, 30), (3, 20)}


@pytest.mark.parametrize("fixture", [ROOT / "tests/fixtures/deployment/v2"], indirect=True)
def test_its_manifests_lose_private_values_when_that_is_asked_for(site, fixture):
    site.restore(yaml.safe_load((fixture / "q1.yaml").read_bytes()))
    assert "Run `apply --redact`" in site.run("apply")
    tables = site.tables()
    assert site.manifest("public")["statistics"]["valued"]["where"][1]["not"] == ["other"]
    assert "still list them" in site.run("apply", "--redact")
    assert site.manifest("public")["statistics"]["valued"]["where"][1]["not"] == ["certain values"]
    assert site.tables() == tables
    assert "still list them" not in site.run("apply")


@pytest.mark.slow
def test_its_ceiling_can_be_raised(site, fixture):
    rows = [(n, n % 4 + 1, "north", 7, 20, "common", "2026-02-01") for n in range(300)]
    site.write_data(["id", "day", "region", "code", "cost", "word", "when"], rows)
    site.restore(yaml.safe_load((fixture / "q1.yaml").read_bytes()))
    site.config["ceiling"] = site.tiers["top"] = {"rho": 10}
    site.run("apply", "--raise-ceiling")
    check_files(site, fixture, "q1")
    top, internal = (site.manifest(tier)["statistics"]["dense"] for tier in ("top", "internal"))
    assert top["scale"] == pytest.approx(internal["scale"] / 20**0.5)
    assert top["read_at"] <= top["read_again_at"][-1]
