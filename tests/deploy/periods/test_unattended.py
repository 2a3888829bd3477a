"""Kills and races in a run over several periods."""

import hashlib
import itertools
import signal
import subprocess

import pytest
from support.faulty import apply_with
from support.site import COMMAND

from lmr_plugin.deploy.ledger import state

STRIDE = 7
"""Each commit has more steps than this. 1 tries them all, and takes a minute or two."""
UNTIL = "--until", "2020-03-31"


def committed(site):
    ledger = state.read_ledger(site.state)
    snapshots = ledger.snapshots.items() if ledger else ()
    return {(name, r.tier): r.sha256 for name, snapshot in snapshots for r in snapshot.releases}


@pytest.mark.slow
@pytest.mark.parametrize("late", [False, True], ids=["first", "late"])
def test_after_a_kill_at_any_step_the_next_run_finishes(monthly, late):
    """With `late`, January gets a new tier and a tighter cap before February is released."""
    monthly.set_tiers({"rho": 1}, public={"rho": 1e-6})
    if late:
        monthly.run("apply", "--until", "2020-01-31")
        monthly.tiers["partner"] = {"rho": 1e-5}
        monthly.config["lifetime"] = {"rho": 1}
    stages, until = set(), ("--until", "2020-02-29")
    for nth in itertools.count(0, STRIDE):
        site = monthly.copied(monthly.folder.with_name(f"killed-{late}-{nth}"))
        (site.folder / "data.csv").write_text("seen,region\n2020-01-01,north\n2020-02-01,north\n")
        ended = apply_with("kill", nth, site.save(), *until)
        assert ended in (0, -signal.SIGKILL)
        before = committed(site)
        for path in site.output.glob("*/*/*.csv"):
            sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
            assert before[path.parent.name, path.parents[1].name] == sha256
        stages.add(len(before))
        site.run("apply", *until)
        site.run("verify")
        assert before.items() <= committed(site).items()
        assert len(committed(site)) == 2 * len(site.tiers)
        assert len(state.read_ledger(site.state).commits) == (4 if late else 2)
        if ended == 0:
            break
    assert stages == ({1, 2, 4} if late else {0, 1, 2})


@pytest.mark.slow
def test_runs_at_once_release_each_period_once(monthly):
    command = [COMMAND, "apply", monthly.save(), *UNTIL]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    racers = [subprocess.Popen(command, **pipes) for _ in range(3)]
    said = "".join(racer.communicate(timeout=300)[0] for racer in racers)
    assert [racer.returncode for racer in racers] == [0] * 3
    assert said.count("Released 2020-") == len(state.read_ledger(monthly.state).commits) == 3
    monthly.run("verify")
