"""A file with `periods`, run as cron would run it, and edited as its operator would."""

import json
import os
import re
import shutil
import sqlite3
import time

import click.testing
import pytest
import yaml
from support.site import EXACT, ROOT, count, run

from lmr_plugin.deploy.ledger import output, state
from lmr_plugin.deploy.planning.plan import Planner
from lmr_plugin.deploy.sources.duckdb import FileSource

Q1 = ["2020-01", "2020-02", "2020-03"]


def table(site, period, tier="public", name="people"):
    return (site.output / tier / period / f"{name}.csv").read_text().splitlines()


@pytest.fixture
def calls(monkeypatch):
    """Keeps the arguments of each call of a function."""

    def watch(owner, name):
        made, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: made.append(a) or function(*a))
        return made

    return watch


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "start", "until", "rows"),
    [
        ("day", "2020-02-27", "2020-02-28", {"2020-02-27": 2, "2020-02-28": 2}),
        ("week", "2020-01-19", "2020-02-07", {"2020-01-19": 7, "2020-01-26": 3 + 2}),
        ("month", "2020-11-01", "2020-12-31", {"2020-11": 28 * 11, "2020-12": 28 * 12}),
        ("quarter", "2020-07-01", "2021-03-30", {"2020-Q3": 28 * 24, "2020-Q4": 28 * 33}),
        ("year", "2020-01-01", "2021-12-30", {"2020": 28 * 78}),
    ],
)
def test_each_period_has_its_own_rows_and_commit(monthly, clock, calls, step, start, until, rows):
    clock("2030-01-01")
    monthly.set_tiers(public=EXACT)
    monthly.config["periods"] |= {"step": step, "from": start}
    opened = calls(FileSource, "open")
    said = monthly.run("apply", "--until", until)
    assert monthly.released() == list(rows)
    for number, (name, expected) in enumerate(rows.items(), 1):
        assert table(monthly, name)[0].startswith("period,region,value")
        assert table(monthly, name)[1].startswith(f"{name},north,{expected},")
        assert f"Released {name} ({number} of {len(rows)})" in said
    assert len(opened) == 1
    assert len(state.read_ledger(monthly.state).commits) == len(rows)


def test_a_second_run_changes_no_byte_and_reads_no_data(monthly):
    monthly.run("apply")
    before = monthly.files()
    monthly.remove_data()
    assert monthly.run("apply").splitlines() == [
        "Periods: 3 unchanged (2020-01 to 2020-03). The data is not needed.",
        "The next period, 2020-04, is due on 2020-05-01 (UTC).",
        "Nothing to do.",
    ]
    assert monthly.files() == before
    monthly.run("verify")


@pytest.mark.parametrize(
    ("today", "wait", "months"),
    [("2020-01-31", 0, 0), ("2020-02-01", 0, 1), ("2020-03-05", 5, 1), ("2020-03-06", 5, 2)],
)
def test_a_period_that_is_not_over_is_never_released(monthly, clock, today, wait, months):
    clock(today)
    monthly.config["periods"]["wait"] = wait
    said = monthly.run("apply", "--until", "2999-01-01")
    assert monthly.released() == Q1[:months]
    assert f"The next period, {Q1[months]}, is due on 2020-0{months + 2}-0{1 + wait}" in said
    assert monthly.state.exists() == bool(months)


def test_when_a_period_stops_earlier_ones_stand_and_a_late_tier_gets_them(monthly, clock, calls):
    monthly.write_data(["seen", "region"], [("2020-01-05", "north"), ("2020-03-05", "north")])
    assert "Period 2020-02 stops" in monthly.run("apply", code=1)
    assert monthly.released() == Q1[:1]
    monthly.config["max_lost"] = 1
    monthly.run("apply")
    before = {path: path.read_bytes() for path in monthly.output.glob("*/*/*")}
    monthly.remove_data()
    monthly.tiers["late"] = {"rho": 0.1}
    opened = calls(FileSource, "open")
    assert "3 changed (2020-01 to 2020-03). The data is not needed" in monthly.run("plan")
    monthly.run("apply", "--until", "2020-01-31")
    assert not opened
    clock("2020-05-01")
    (monthly.output / "public/2020-02/people.csv").unlink()
    assert "Period 2020-04 stops" in monthly.run("apply", code=1)
    assert monthly.released("late") == Q1
    assert before.items() <= monthly.files().items()
    assert monthly.json("status")["total"]["rho"] == pytest.approx(3 * 0.125)


@pytest.mark.slow
def test_only_a_periods_own_files_are_read_and_a_missing_one_is_late(monthly):
    monthly.config["source"]["path"] = "{period}.csv"
    (monthly.folder / "2020-01.csv").write_text("seen,region\n2020-01-05,north\n")
    (monthly.folder / "2020-03.csv").write_bytes(b"\0 not a table")
    assert re.search("Period 2020-02 stops.*2020-02.csv", monthly.run("apply", code=1))
    (monthly.folder / "2020-02.csv").write_text("seen,region\n2020-02-05,north\n")
    monthly.run("apply", "--until", "2020-03-30")
    assert monthly.released() == Q1[:2]
    (monthly.folder / "2020-03.csv").write_text("seen,region\n")
    assert "`max_lost: 1`" in monthly.refused(code=1)
    monthly.config["max_lost"] = 1
    monthly.run("apply")
    assert monthly.released() == Q1
    monthly.config["periods"]["step"] = "quarter"
    assert "write * for {period}" in monthly.refused()
    del monthly.config["periods"]
    monthly.config["snapshot"] = "named"
    (monthly.folder / "{period}.csv").write_text("region\nnorth\n")
    monthly.run("apply")


def keys_from_a_file(site):
    (site.folder / "keys.csv").write_text("region\nnorth\nsouth\n")
    site.config["columns"]["region"] = {"values_from": "keys.csv"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit",
    [
        lambda site: (site.folder / "keys.csv").write_text("region\nnorth\nwest\n"),
        lambda site: site.statistics["people"].update(share=0.2),
        lambda site: site.config["periods"].update(of="booked"),
        lambda site: site.config["columns"].update(
            seen={"dates": ["2020-01-01", "2020-12-31"], "missing": ["2020-04-01"]}
        ),
    ],
)
def test_a_new_meaning_is_refused_until_from_moves(monthly, clock, edit):
    keys_from_a_file(monthly)
    monthly.config["max_lost"] = 1
    monthly.run("apply")
    edit(monthly)
    clock("2020-05-01")
    said = monthly.refused()
    assert "period 2020-01" in said
    monthly.config["periods"]["from"] = re.search("`from: (.*?)`", said)[1]
    before = monthly.tables()
    monthly.run("apply")
    assert monthly.released() == [*Q1, "2020-04"]
    assert before.items() < monthly.tables().items()


def test_an_edit_reaches_every_period_whatever_its_past(monthly, clock):
    """Only the middle month has spent its whole share, and then only it lacks a threshold."""
    monthly.run("apply")
    monthly.statistics["total"] = count(0.75, by=[])
    monthly.config["periods"]["from"] = "2020-02-01"
    monthly.run("apply", "--until", "2020-02-29")
    del monthly.statistics["total"]
    monthly.config["periods"]["from"] = "2020-01-01"
    monthly.statistics["other"] = count(0.5, by=[])
    assert "period 2020-02: other: it needs a share" in monthly.refused()
    del monthly.statistics["other"]
    monthly.statistics["people"]["thresholds"] = {"public": 10**6}
    monthly.run("apply", "--until", "2020-01-31")
    assert monthly.json("plan")["periods"]["changed"] == Q1[1:]
    monthly.run("apply")
    assert [len(table(monthly, name)) for name in Q1] == [1, 1, 1]
    assert not (monthly.output / "public/2020-02/total.csv").exists()


def test_a_longer_wait_keeps_applied_periods_in_the_plan(monthly):
    monthly.run("apply")
    monthly.config["periods"]["wait"] = 100
    monthly.tiers["late"] = {"rho": 0.1}
    monthly.run("apply")
    assert monthly.released("late") == Q1


def test_a_series_moves_to_version_2_without_touching_its_past(monthly, clock):
    monthly.set_tiers(public={"epsilon": 1, "delta": 1e-6})
    monthly.run("apply")
    before = monthly.tables()
    monthly.config["version"] = 2
    assert not monthly.json("plan")["changes"]
    clock("2020-05-01")
    monthly.tiers["late"] = {"epsilon": 0.5, "delta": 1e-6}
    assert "A period that was applied as version 1 keeps" in monthly.run("apply")
    assert before.items() < monthly.tables().items()
    assert [s["version"] for s in monthly.json("status")["snapshots"].values()] == [1, 1, 1, 2]
    errors = [float(table(monthly, p, "late")[1].split(",")[3]) for p in monthly.released("late")]
    assert errors[0] == errors[2] > errors[3]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"step": "quarter"},
        {"step": "day", "from": "2020-03-31"},
        {"step": "week", "from": "2019-12-23"},  # its first week is free, and is not spent either
    ],
)
def test_no_day_is_released_again_but_on_purpose(monthly, clock, change):
    monthly.run("apply")
    monthly.run("retract", "--snapshot", "2020-03")
    clock("2020-07-01")
    monthly.config["max_lost"] = 1
    monthly.config["periods"] |= change
    said = monthly.refused()
    assert "write * for" not in said
    monthly.config["periods"]["from"] = re.search("`from: (.*?)`", said)[1]
    assert monthly.json("plan")["periods"]["new"]
    del monthly.config["periods"]
    for line in re.findall("`((?:snapshot|where): .*?)`", said):
        monthly.config |= yaml.load(line, yaml.BaseLoader)
    monthly.set_tiers(public=EXACT)
    monthly.run("apply")
    assert monthly.values("public")[0] == {"quarter": 168, "day": 0, "week": 5}[change["step"]]


def test_a_period_and_a_named_snapshot_never_share_a_name(monthly, clock):
    clock("2020-07-01")
    series = monthly.config.pop("periods")
    monthly.config["snapshot"] = "2020-q1"
    series["step"] = "quarter"
    monthly.run("apply")
    monthly.config["periods"] = series
    del monthly.config["snapshot"]
    series["from"] = re.search("`from: (.*?)`", monthly.refused())[1]
    monthly.run("apply")
    del monthly.config["periods"]
    monthly.config["snapshot"] = "2020-Q2"
    assert "was applied as a period" in monthly.refused()


def test_a_retracted_period_is_skipped(monthly):
    monthly.run("apply")
    monthly.run("retract", "--snapshot", "2020-02")
    monthly.tiers["late"] = {"rho": 0.1}
    assert "1 retracted (2020-02)" in monthly.run("apply")
    assert monthly.released() == monthly.released("late") == ["2020-01", "2020-03"]
    assert monthly.json("status")["total"]["rho"] == pytest.approx(3 * 0.125)
    monthly.run("verify")


def test_the_ceiling_of_every_period_can_be_raised(monthly):
    monthly.run("apply")
    before = monthly.tables()
    monthly.config["ceiling"] = monthly.tiers["top"] = EXACT
    assert "--raise-ceiling" in monthly.refused()
    monthly.run("apply", "--raise-ceiling")
    assert [table(monthly, name, "top")[1].split(",")[2] for name in Q1] == ["28", "56", "84"]
    assert before.items() < monthly.tables().items()


def test_a_period_whose_rows_are_gone_is_not_read_again_as_empty(monthly):
    monthly.run("apply")
    monthly.write_data(["seen", "region"], [(f"2020-0{m}-01", "north") for m in (2, 3)])
    monthly.config["max_lost"] = 1
    monthly.config["ceiling"] = monthly.tiers["top"] = EXACT
    assert "`from: 2020-04-01`" in monthly.refused()
    said = monthly.refused(code=1, flags=["--raise-ceiling"])
    monthly.config["periods"]["from"] = re.search("`from: (.*?)`", said)[1]
    monthly.run("apply", "--raise-ceiling")
    assert monthly.released("top") == Q1[1:]


def test_it_asks_once(monthly, clock, monkeypatch):
    monkeypatch.setattr(click.testing._NamedTextIOWrapper, "isatty", lambda _: True)
    for today in "2020-03-01", "2020-05-01":
        clock(today)
        before = monthly.files()
        run("apply", monthly.save(), typed="n\n", code=1)
        assert monthly.files() == before
        assert run("apply", monthly.save(), typed="y\n").count("Apply this plan?") == 1
    assert len(monthly.released()) == 4


def test_a_long_plan_fits_on_a_screen_and_says_what_it_guarantees(monthly):
    monthly.config["periods"]["step"] = "day"
    said, plan = monthly.run("plan"), monthly.json("plan")
    assert len(said.splitlines()) < 30
    assert "91 new (2020-01-01 to 2020-03-31)" in said
    assert "Guarantee for one period" in said
    assert plan["tiers"]["internal"]["guarantee"]["rho"] == pytest.approx(0.125)
    assert plan["total"]["rho"] == pytest.approx(91 * 0.125)
    assert plan["periods"]["next"] == {"period": "2020-04-01", "due": "2020-04-02"}
    monthly.run("apply", "--until", "2020-01-01")
    manifest = json.loads((monthly.output / "internal/2020-01-01/manifest.json").read_bytes())
    days = {"first": "2020-01-01", "last": "2020-01-01"}
    assert manifest["period"] == {"of": "seen", "step": "day", **days}
    assert "this period alone" in manifest["guarantee"]["scope"]


@pytest.mark.slow
def test_check_reads_what_apply_would(monthly, clock, calls):
    opened = calls(FileSource, "open")
    assert re.findall("Period (.*)", monthly.run("check")) == Q1
    assert len(opened) == 1
    monthly.run("apply", "--until", "2020-02-29")
    assert re.findall("Period (.*)", monthly.run("check")) == Q1[2:]
    assert re.findall("Period (.*)", monthly.run("check", "--until", "2020-02-29")) == Q1[1:2]
    clock("2021-02-01")
    assert "Period 2021-01 stops" in monthly.run("check", code=1)
    clock("2019-01-01")
    shutil.rmtree(monthly.state)
    shutil.rmtree(monthly.output)
    assert "No period is due" in monthly.run("check")


def test_plan_and_check_warn_of_dates_that_are_still_to_come(site):
    site.config["columns"]["when"] = {"dates": ["2020-01-01", "2999-12-31"], "step": "year"}
    assert len(site.json("plan")["warnings"]) == 1
    assert "Warning: Column 'when'" in site.run("check")


@pytest.mark.slow
def test_audit_takes_a_series(monthly):
    assert "internal + all below" in monthly.run("audit", "--trials", "5000")


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda c: c["periods"].update({"from": "2020-01-02"}), "such as 2020-01-01 or 2020-02-01"),
        (lambda c: c["periods"].update({"from": "2020-02-01"}, step="quarter"), "or 2020-04-01"),
        (lambda c: c["periods"].update({"from": "9999-12-01"}), "years 1000 to 8999"),
        (lambda c: c["periods"].update(wait=-1), "from 0 to 3650"),
        (lambda c: c["periods"].update(step="hour"), "'month'"),
        (lambda c: c["periods"].update(of="cost"), "something other than dates"),
        (lambda c: c["periods"].update(of="region"), "something other than dates"),
        (lambda c: c.update(periods=None), "expected settings"),
        (lambda c: c.update(snapshot="q1"), "not both"),
        (lambda c: c.pop("periods"), "snapshot: this is required"),
        (lambda c: c.update(lifetime={"rho": 1, "window": 0}), "window"),
        (lambda c: c.update(ceiling={"rho": 1, "window": 3}), "unknown key"),
        (
            lambda c: (
                c["columns"].update(Period={"values": ["a"]})
                or c["statistics"]["people"].update(by=["Period"])
            ),
            "`from: Period`",
        ),
    ],
)
def test_a_fault_in_the_file_is_named(monthly, edit, said):
    edit(monthly.config)
    assert said in monthly.refused(code=1)


def test_limits(monthly, monkeypatch):
    monthly.config["periods"] |= {"step": "day", "from": "1020-01-01"}
    assert "over 4,000 periods" in monthly.refused()
    assert len(monthly.json("plan", "--until", "1020-01-03")["periods"]["new"]) == 3
    monkeypatch.setattr(FileSource, "honours", FileSource.honours - {"periods"})
    assert "cannot honour `periods`" in monthly.refused(code=1)
    monthly.config["snapshot"] = monthly.config.pop("periods") and "q1"
    assert "--until is for" in monthly.refused(code=1, flags=["--until", "2020-01-01"])


def test_a_declared_column_of_dates_is_read_as_declared(monthly):
    monthly.set_tiers(public=EXACT)
    monthly.config["periods"]["of"] = "date"
    declared = {"dates": ["2020-01-01", "2020-02-02"], "recode": {"2020-01-01": "2020-02-01"}}
    monthly.config["columns"]["date"] = declared | {"from": "seen"}
    monthly.run("apply")
    assert [table(monthly, name)[1].split(",")[2] for name in Q1] == ["27", "57", "84"]


@pytest.fixture
def old(monthly, clock):
    """Four months, of which the ledger has seen the first three to be right."""
    monthly.write_data(
        ["seen", "region"], [(f"2020-0{month}-01", "north") for month in range(1, 5)]
    )
    monthly.run("apply")
    time.sleep(0.06)  # for the listings to settle
    clock("2020-05-01")
    monthly.run("apply")
    return monthly


def test_only_what_is_new_is_planned_loaded_and_hashed(old, calls):
    planned, hashed, read = calls(Planner, "plan"), calls(output, "_sha256"), calls(state, "_get")
    old.run("plan")
    assert len(planned) == 1
    assert {path.parent.name for (path,) in hashed} == {"2020-04"}
    assert len(read) <= 3
    old.run("verify")
    assert len({path.parent.name for (path,) in hashed}) == 4


def with_size_and_time_kept(path):
    before = path.stat()
    with path.open("r+b") as file:
        file.write(b"P")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def swapped(path):
    one, other = path.parent, path.parent.with_name("2020-03")
    aside = one.rename(one.with_name("aside"))
    other.rename(one)
    aside.rename(other)


@pytest.mark.parametrize(
    "damage",
    [
        with_size_and_time_kept,
        swapped,
        lambda path: path.unlink(),
        lambda path: path.chmod(0o644),
        lambda path: shutil.rmtree(path.parents[1]),
    ],
)
def test_any_periods_files_are_restored(old, damage):
    before, path = old.files(), old.output / "public/2020-02/people.csv"
    damage(path)
    assert "Restored" in old.run("apply")
    assert old.files() == before
    old.run("verify")


def test_a_foreign_manifest_or_an_outdated_state_is_noticed(old):
    backup = (old.state / state.FILE).read_bytes()
    old.tiers["late"] = {"rho": 0.1}
    old.run("apply", "--until", "2020-01-31")
    (old.state / state.FILE).write_bytes(backup)
    (old.output / ".lmr-receipt.json").unlink()
    assert "older than" in old.refused(code=4)
    shutil.rmtree(old.output / "late")
    path = old.output / "public/2020-02/manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"deployment_id": "0" * 32}))
    assert "another deployment" in old.refused(code=4)


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM records WHERE name LIKE 'ladder/2020-02/0/rung/%'",
        "UPDATE records SET body = zeroblob(16) WHERE name = 'ladder/2020-02/0/anchor'",
        "DELETE FROM records WHERE name = 'contents/2020-02'",
    ],
)
def test_damage_to_an_old_period_is_found_by_verify_and_before_it_is_used(old, sql):
    connection = sqlite3.connect(old.state / state.FILE)
    connection.executescript(sql)
    connection.close()
    assert "damaged" in old.run("verify", code=4)
    old.tiers["late"] = {"rho": 0.1}
    assert "damaged" in old.refused(code=4)


def test_the_example_applies(tmp_path):
    where = ROOT / "configs/monthly.yaml", "--state", tmp_path / "s", "--output", tmp_path / "r"
    assert "Released 2025-02 (2 of 2)" in run("apply", *where, "--until", "2025-02-28")
    assert "matches the state" in run("verify", *where)
