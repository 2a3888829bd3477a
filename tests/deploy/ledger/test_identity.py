"""A copy of a configuration must not start a second ledger unnoticed."""

import fcntl
import os
import signal
import subprocess

import pytest
from support.site import COMMAND, Site


@pytest.fixture
def copy(tmp_path):
    (tmp_path / "copy").mkdir()
    return Site(tmp_path / "copy")


@pytest.mark.parametrize("command", ["plan", "apply"])
def test_a_new_ledger_is_the_first_thing_said(applied, copy, command):
    assert copy.json("plan")["new_ledger"]
    assert copy.run(command).startswith(f"This starts a NEW LEDGER in {copy.state}.")
    assert "NEW LEDGER" not in applied.run(command)


def test_the_line_that_apply_offers_ties_the_file_to_its_state(site, copy):
    key, ledger = site.run("apply").splitlines()[-1].split(": ")
    assert ledger == site.manifest("public")["deployment_id"] == site.json("plan")["ledger"]
    site.config[key] = copy.config[key] = ledger
    site.tiers["late"] = {"rho": 0.1}
    assert "Paste" not in site.run("apply")
    assert "is missing" in copy.refused(code=4)
    assert not copy.state.exists()
    assert not copy.json("plan", "--state", site.state)["new_ledger"]
    del copy.config[key]
    copy.run("apply")
    copy.config[key] = ledger
    for command in "plan", "status", "verify":
        assert "holds another ledger" in copy.json(command, code=4)["error"]
    copy.config[key] = ledger[:-1]
    assert "deployment_id" in copy.refused(code=1)


@pytest.mark.slow
def test_waiting_for_another_apply_is_said_and_can_be_interrupted(applied):
    applied.tiers["late"] = {"rho": 0.1}
    before, held = applied.files(), os.open(applied.state, os.O_RDONLY)
    fcntl.flock(held, fcntl.LOCK_EX)
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    heeding = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([COMMAND, "apply", applied.save()], **pipes, **heeding) as waiting:
        try:
            assert f"waiting for {applied.state}" in waiting.stderr.readline().decode()
            waiting.send_signal(signal.SIGINT)
            assert waiting.wait(60) == 1
        finally:
            os.close(held)
    assert applied.files() == before
