"""The lifetime budget of a series: its window, and who may loosen it."""

import copy
import datetime as dt
import grp
import itertools
import os
import random
from decimal import Decimal

import pytest

from lmr_plugin.deploy.budgets.budget import Budget
from lmr_plugin.deploy.budgets.total import Total
from lmr_plugin.deploy.config.periods import PeriodCalendar
from lmr_plugin.deploy.ledger.entries import LadderEntry, PeriodEntry, Release, Snapshot
from lmr_plugin.deploy.ledger.index import Ledger, Window
from lmr_plugin.deploy.statistics.mechanisms.base import Level

STEPS = ["day", "week", "month", "quarter", "year"]
DAYS = [dt.date(2019, 1, 1) + dt.timedelta(n) for n in range(3 * 365 + 1)]


def cut(step, weekday):
    """The days in steps, found by looking at each day."""
    starts = {
        "day": lambda day: True,
        "week": lambda day: day.weekday() == weekday,
        "month": lambda day: day.day == 1,
        "quarter": lambda day: day.day == 1 and day.month % 3 == 1,
        "year": lambda day: (day.month, day.day) == (1, 1),
    }[step]
    numbers = dict(zip(DAYS, itertools.accumulate(map(starts, DAYS)), strict=True))
    return [list(days) for _, days in itertools.groupby(DAYS, numbers.get)]


def snapshot(rng, period):
    currency, profile = rng.choice([("rho", "gaussian")] * 3 + [("rho", "rho"), ("epsilon",) * 2])
    budget = Budget("rho", Decimal(1), Decimal("1e-6"))
    fixed = {"ceiling": None, "ceiling_scale": 0, "ceiling_delta": 0, "quantum": 1, "share": 1}
    ladder = LadderEntry(meaning={}, profile=profile, sensitive=True, delta_adds=False, **fixed)
    delta = rng.choice([0, 0, 1e-7]) if currency == "rho" else 0
    price = {"level": Level(1, delta, None), "loss": rng.choice([0.125, 0.5]), "std_error": 1}
    release = Release(tier="t", statistic="s", ladder=0, budget=budget, commit=0, **price)
    parts = {"ladders": [ladder], "releases": [release], "retracted": rng.random() < 0.2}
    return Snapshot(currency=currency, period=period, **parts)


def random_ledger(rng):
    """Runs of periods of any step, with gaps, in any order, and some named snapshots."""
    snapshots, free = [snapshot(rng, None) for _ in range(rng.randrange(3))], DAYS[7]
    for _ in range(4):
        step = rng.choices(STEPS, [3, 3, 3, 2, 1])[0]
        ahead = [days for days in cut(step, rng.randrange(7))[:-1] if days[0] >= free]
        for days in ahead[: rng.randint(1, 6)]:
            free = days[-1] + dt.timedelta(1)
            if rng.random() < 0.8:
                period = PeriodEntry(column={}, step=step, first=days[0], last=days[-1])
                snapshots.append(snapshot(rng, period))
    rng.shuffle(snapshots)
    ledger = Ledger(id="", name="")
    for number, each in enumerate(snapshots):
        ledger = ledger.having(str(number), each)
    return ledger, snapshots


def extremes(totals):
    """The most, over some totals, of each figure that a cap can limit."""
    figures = [t.as_json(Decimal("1e-4"), Budget("rho", 1, Decimal("1e-4"))) for t in totals]
    return [max(figure[key] for figure in figures) for key in ("rho", "mechanism_delta", "epsilon")]


@pytest.mark.slow
def test_windows_against_brute_force():
    rng, below_all_time = random.Random(1), 0
    for _ in range(60):
        ledger, snapshots = random_ledger(rng)
        step, weekday, length = rng.choice(STEPS), rng.randrange(7), rng.randint(1, 9)
        window = Window(length, PeriodCalendar(step, weekday * (step == "week")))
        steps, held = cut(step, weekday), set()
        for start in range(1 - length, len(steps)):
            some = steps[max(start, 0) : start + length]
            first, last = some[0][0], some[-1][-1]
            held.add(
                frozenset(
                    n
                    for n, s in enumerate(snapshots)
                    if not s.period or (s.period.first <= last and first <= s.period.last)
                )
            )
        totals = {some: Total.counted((snapshots[n].cost(), 1) for n in some) for some in held}
        worst = extremes(totals.values())
        assert extremes(ledger.costs_in(window)) == pytest.approx(worst, rel=1e-9)
        for n in rng.sample(range(len(snapshots)), 2):
            expected = extremes(total for some, total in totals.items() if n in some)
            found = ledger.costs_in(window, ledger.index[str(n)].days)
            assert extremes(found) == pytest.approx(expected, rel=1e-9)
        below_all_time += worst[0] < extremes([ledger.cost()])[0]
    assert 20 < below_all_time < 60


def test_without_a_window_the_series_stops_at_its_cap_and_earlier_periods_stand(monthly):
    monthly.config["lifetime"] = {"rho": 0.3}
    assert monthly.json("plan", code=3)["periods"]["new"] == ["2020-01", "2020-02"]
    assert "Refused: period 2020-03: this would bring" in monthly.run("apply", code=3)
    assert len(monthly.released()) == 2
    assert "write `from: 2020-03-01`" in monthly.refused()
    monthly.config["lifetime"]["window"] = 2
    assert "goes from ρ = 0.3 to ρ = 0.3 in any 2 months" in monthly.run("apply")
    assert len(monthly.released()) == 3


def test_named_and_retracted_snapshots_count_in_a_window(monthly, clock):
    monthly.config["lifetime"] = {"rho": 0.4, "window": 3}
    clock("2020-06-01")
    monthly.run("apply")
    monthly.run("retract", "--snapshot", "2020-05")
    (cap,) = monthly.json("status")["caps"]
    assert cap["window"] == {"periods": 3, "step": "month"}
    assert cap["spent"]["rho"] == pytest.approx(0.375)
    series = copy.deepcopy(monthly.config)
    monthly.config["snapshot"] = monthly.config.pop("periods") and "extra"
    assert "ρ = 0.5 " in monthly.refused()
    monthly.restore(series)
    monthly.config["periods"]["from"] = "2020-06-01"
    monthly.tiers["internal"] = {"rho": 0.7}
    clock("2020-07-01")
    assert "ρ = 0.425 " in monthly.refused()


def test_a_better_tier_that_would_pass_the_cap_in_some_period_gets_none(monthly):
    monthly.config["lifetime"] = {"rho": 0.4, "window": 2}
    monthly.run("apply")
    monthly.tiers["top"] = {"rho": 1}
    assert "period 2020-02" in monthly.refused()


@pytest.mark.slow
@pytest.mark.parametrize("older", [{"rho": 9}, {"rho": 0.4, "window": 2}, "none"])
def test_an_old_copy_does_not_undo_a_tighter_cap(monthly, clock, older):
    monthly.config["lifetime"] = older
    monthly.run("apply")
    monthly.config["lifetime"] = {"rho": 0.4}
    monthly.run("apply")
    monthly.config["lifetime"] = older
    assert "stays ρ = 0.4," in monthly.run("apply")
    clock("2020-05-01")
    assert "`apply --loosen`" in monthly.refused()
    monthly.run("apply", "--loosen")
    assert len(monthly.released()) == 4


@pytest.mark.slow
def test_an_old_copy_does_not_give_back_a_revoked_group(monthly, clock):
    group = grp.getgrgid(os.getegid()).gr_name
    monthly.tiers["public"]["group"] = group
    monthly.run("apply")
    del monthly.tiers["public"]["group"]
    monthly.config["periods"]["from"] = "2020-05-01"  # so no period is planned
    monthly.run("apply")
    monthly.tiers["public"]["group"] = group
    clock("2020-06-01")
    assert "keeps the `group`" in monthly.run("apply")
    assert not any(path.stat().st_mode & 0o077 for path in monthly.output.glob("public/**/*"))
    monthly.run("apply", "--loosen")
    assert all(path.stat().st_mode & 0o040 for path in monthly.output.glob("public/**/*"))


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0.4, 0.45])
def test_a_new_step_does_not_shorten_the_window_by_accident(monthly, clock, rho):
    monthly.config["lifetime"] = {"rho": 0.4, "window": 3}
    monthly.run("apply")
    monthly.config["periods"] |= {"step": "day", "from": "2020-04-01"}
    monthly.config["lifetime"]["rho"] = rho
    clock("2020-04-06")
    assert "period 2020-04-02" in monthly.run("apply", code=3)
    assert "ρ = 0.4 in any 3 months" in monthly.refused()
    monthly.run("apply", "--loosen")
    assert monthly.released()[-1] == "2020-04-05"


def test_a_named_snapshot_cannot_shorten_the_window_by_accident(monthly):
    monthly.config["periods"] |= {"step": "day"}
    monthly.config["lifetime"] = {"rho": 0.4, "window": 365}
    monthly.run("apply", "--until", "2020-01-03")
    monthly.config["snapshot"] = monthly.config.pop("periods") and "2020-again"
    monthly.config["lifetime"]["window"] = 1  # meant as a year
    assert "ρ = 0.4 in any 365 days" in monthly.refused()


def test_an_older_named_file_undoes_nothing_even_before_the_first_period(monthly):
    series = copy.deepcopy(monthly.config)
    monthly.config["snapshot"] = monthly.config.pop("periods") and "named"
    monthly.config["lifetime"] = {"rho": 100}
    monthly.tiers["public"]["group"] = grp.getgrgid(os.getegid()).gr_name
    monthly.run("apply")
    older = monthly.config
    monthly.restore(series | {"lifetime": {"rho": 3}})
    monthly.run("apply", "--until", "2019-12-31")
    before = monthly.files()
    monthly.restore(older)
    assert "stays ρ = 3," in monthly.run("apply")
    assert monthly.files() == before
    assert not monthly.file("public").stat().st_mode & 0o077
