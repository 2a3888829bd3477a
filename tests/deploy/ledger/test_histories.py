"""Random edits and applies, against a model that looks only at the published files."""

import copy
import csv
import io
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.site import Site, count

from lmr_plugin.deploy.config.load import load_config
from lmr_plugin.deploy.ledger.history import read_history
from lmr_plugin.deploy.planning.summary import of_status

TIER = st.sampled_from(["public", "internal", "partner"])
NAME = st.sampled_from(["people", "b", "c"])
BY = st.sampled_from([("region",), ("day",), ("region", "day"), ("day", "region")])
EDIT = st.one_of(
    st.tuples(st.just("tier"), TIER, st.sampled_from([0.001, 0.02, 0.1, 0.5, 2.0, 3.0])),
    st.tuples(st.just("drop tier"), TIER),
    st.tuples(st.just("statistic"), NAME, BY, st.sampled_from([0.25, 0.5])),
    st.tuples(st.just("drop statistic"), NAME),
    st.tuples(st.just("rename"), NAME, NAME),
    st.tuples(st.just("min_tier"), NAME, TIER),
    st.tuples(st.just("ceiling"), st.sampled_from([{"rho": 2.0}, {"rho": 4.0}, "open"])),
    st.tuples(st.just("snapshot"), st.sampled_from(["q1", "q2"])),
    st.tuples(st.just("raise"), TIER, st.sampled_from([3.0, 6.0])),
    st.tuples(st.just("lose"), TIER),
    st.tuples(st.sampled_from(["back up", "restore", "new data"])),
)


def change(site, edit):
    backup = site.folder / "backup"
    match edit:
        case "tier", name, rho:
            site.tiers[name] = {"rho": rho}
        case "raise", name, rho:
            site.config["ceiling"] = site.tiers[name] = {"rho": rho}
        case "drop tier", name if len(site.tiers) > 1:
            site.tiers.pop(name, None)
        case "statistic", name, by, share:
            site.statistics[name] = count(share, by=list(by))
        case "drop statistic", name if len(site.statistics) > 1:
            site.statistics.pop(name, None)
        case "rename", old, new if old in site.statistics:
            site.statistics[new] = site.statistics.pop(old)
        case "min_tier", name, tier if name in site.statistics:
            site.statistics[name]["min_tier"] = tier
        case ("ceiling" | "snapshot") as key, value:
            site.config[key] = value
        case "lose", name:
            shutil.rmtree(site.output / name, ignore_errors=True)
        case ("back up",):
            shutil.copytree(site.state, backup, dirs_exist_ok=True)
        case ("restore",) if backup.exists():
            latest = (site.state / "state.sqlite").read_bytes()
            shutil.copytree(backup, site.state, dirs_exist_ok=True)
            if (site.state / "state.sqlite").read_bytes() != latest:
                site.run("apply", code=4)
                (site.state / "state.sqlite").write_bytes(latest)
        case ("new data",):
            site.write_data(["region", "day"], [("south", 2)] * 50)


@pytest.mark.slow
@settings(
    max_examples=20,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.lists(EDIT, min_size=8, max_size=12))
def test_values_never_change_and_the_ledger_never_says_too_little(edits):
    with tempfile.TemporaryDirectory() as folder:
        site, published, best = Site(Path(folder)), {}, {}
        for edit in [("start",), *edits]:
            working = copy.deepcopy(site.config)
            change(site, edit)
            before = site.files()
            said = site.run("apply", *["--raise-ceiling"] * (edit[0] == "raise"), code=None)
            if "Error:" in said or "Refused:" in said:
                assert site.files() == before
                site.restore(working)
                continue
            snapshot = site.config["snapshot"]
            for tier, budget in site.tiers.items():
                for name, statistic in site.statistics.items():
                    if (path := site.file(tier, f"{name}.csv")).exists():
                        what = snapshot, tuple(statistic["by"]), statistic["share"]
                        text = path.read_text()
                        assert published.setdefault((what, budget["rho"]), text) == text
                        error = float(next(csv.DictReader(io.StringIO(text)))["std_error"])
                        for who in (tier, None):
                            known = best.setdefault(who, {})
                            known[what] = max(known.get(what, 0), 0.5 / error**2)
            config = load_config(site.path)
            ledger = read_history(config).ledger
            for who, known in best.items():
                status = of_status(config, ledger, [who] if who else [])
                # A standard error is printed to four digits.
                assert status["coalition_total"]["rho"] >= sum(known.values()) * (1 - 1e-3)
        assert published
