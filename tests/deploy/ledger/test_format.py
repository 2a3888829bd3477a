"""State of every released format stays usable. Never regenerate a fixture: add a folder."""

import hashlib
import json
import shutil

import pytest
import yaml
from support.site import ROOT, Site


@pytest.fixture(params=sorted(ROOT.glob("tests/fixtures/deployment/v*")), ids=lambda v: v.name)
def fixture(request):
    return request.param


@pytest.fixture
def site(tmp_path, fixture):
    site = Site(tmp_path)
    site.state.mkdir()
    shutil.copy(fixture / "state.sqlite", site.state)
    return site


def check_files(site, fixture, snapshot="*"):
    for name, sha256 in json.loads((fixture / "expected.json").read_bytes())["files"].items():
        if (path := site.output / name).match(f"{snapshot}/*"):
            assert hashlib.sha256(path.read_bytes()).hexdigest() == sha256


def test_state_restores_every_file_and_takes_a_late_tier(site, fixture):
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
        assert all(site.file("late", f"{name}.csv").exists() for name in site.statistics)
        status, rho = (
            site.json("status"),
            json.loads((fixture / "expected.json").read_bytes())["rho"],
        )
        assert status["total"]["rho"] == pytest.approx(rho)
    check_files(site, fixture)
    standing = {name for name, found in status["snapshots"].items() if "retracted" not in found}
    assert {folder.name for folder in site.output.glob("*/*")} == standing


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
