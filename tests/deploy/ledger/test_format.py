"""State of every released format stays usable. Never regenerate a fixture: add a folder."""

import hashlib
import json
import shutil

import pytest
import yaml
from support.site import ROOT, Site


@pytest.mark.parametrize(
    "fixture", sorted(ROOT.glob("tests/fixtures/deployment/v*")), ids=lambda folder: folder.name
)
def test_state_restores_every_file_and_takes_a_late_tier(tmp_path, fixture):
    site, expected = Site(tmp_path), json.loads((fixture / "expected.json").read_bytes())
    site.remove_data()
    site.state.mkdir()
    shutil.copy(fixture / "state.sqlite", site.state)
    for path in sorted(fixture.glob("*.yaml")):
        site.restore(yaml.safe_load(path.read_bytes()))
        assert not site.json("plan")["changes"]
        kind = "rho" if "rho" in site.tiers["public"] else "epsilon"
        site.tiers["late"] = site.tiers["public"] | {kind: site.tiers["public"][kind] / 2}
        site.run("apply")
        assert all(site.file("late", f"{name}.csv").exists() for name in site.statistics)
        assert site.json("status")["total"]["rho"] == pytest.approx(expected["rho"])
    for name, sha256 in expected["files"].items():
        assert hashlib.sha256((site.output / name).read_bytes()).hexdigest() == sha256
