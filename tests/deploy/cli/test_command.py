"""The command as a newcomer meets it."""

import os
import pty
import subprocess
import sys

import click.testing
import pytest
from support.site import COMMAND, ROOT, run


def test_the_starter_configuration_applies_and_is_never_overwritten(tmp_path):
    path = tmp_path / "lmr.yaml"
    run("init", path)
    assert "data.csv" in run("apply", path, code=1)
    (tmp_path / "data.csv").write_text("region,age,cost\nnorth,30,12.5\n")
    assert "Applied" in run("apply", path)
    assert "exists" in run("init", path, code=3)


@pytest.mark.slow
def test_the_example_organisation_applies(tmp_path):
    where = ROOT / "configs/org.yaml", "--state", tmp_path / "s", "--output", tmp_path / "r"
    said = run("apply", *where)
    assert "matches the state" in run("verify", *where)
    assert f"Tables: {len(list(tmp_path.glob('r/*/2026-q4/*.csv')))} new." in said


@pytest.fixture
def on_a_terminal(monkeypatch):
    monkeypatch.setattr(click.testing._NamedTextIOWrapper, "isatty", lambda _: True)


@pytest.mark.usefixtures("on_a_terminal")
@pytest.mark.parametrize(
    ("answer", "flags", "code"), [("n", [], 1), ("y", [], 0), ("n", ["--yes"], 0)]
)
def test_on_a_terminal_it_asks_before_spending_and_before_retracting(site, answer, flags, code):
    said = run("apply", site.save(), *flags, code=code, typed=answer)
    assert ("Apply this plan?" in said) == (not flags)
    assert site.state.exists() == (code == 0)
    site.run("apply", "--yes")
    said = run("retract", site.path, "--snapshot", "q1", *flags, code=code, typed=answer)
    assert ("Retract it?" in said) == (not flags)
    assert site.file("public").exists() == (code == 1)


@pytest.mark.slow
def test_it_reads_and_warns_and_only_then_asks(site):
    site.config["columns"]["region"]["values"] = ["north"]
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"n\n")
    pipes = {"stdin": terminal, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    ended = subprocess.run([COMMAND, "apply", site.save()], text=True, timeout=120, **pipes)
    os.close(keyboard)
    os.close(terminal)
    assert ended.returncode == 1
    assert ended.stdout.index("Warning: people") < ended.stdout.index("Apply this plan?")
    assert not site.state.exists()


def test_help_loads_nothing_heavy():
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", COMMAND, "--help"], capture_output=True, text=True
    )
    assert "apply" in ended.stdout
    assert not any(name in ended.stderr for name in ("numpy", "opendp", "pydantic", "rich"))


@pytest.mark.slow
def test_a_usual_apply_loads_no_more_than_it_needs(site):
    site.set_tiers(public={"epsilon": 1, "delta": 1e-6})
    command = [sys.executable, "-X", "importtime", COMMAND, "apply", site.save()]
    ended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert "Applied" in ended.stdout
    slow = "scipy.special", "scipy.optimize", "scipy.sparse", "rich.console", "pandas", "matplotlib"
    assert not [name for name in slow if f" {name}" in ended.stderr]


@pytest.mark.slow
def test_output_survives_an_ascii_locale_and_markup_in_names(site):
    site.config["name"] = "[red]shop[/x] :smile:"
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    ended = subprocess.run([COMMAND, "plan", site.save()], env=environment, capture_output=True)
    assert ended.returncode == 0
    assert b"[red]shop[/x] :smile:" in ended.stdout


def test_verify_without_state_is_not_a_pass(site):
    assert "no state" in site.run("verify", code=4)
    assert "Nothing has been released" in site.run("status")
