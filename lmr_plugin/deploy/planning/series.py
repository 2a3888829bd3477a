"""What `apply` would do with a file that has `periods`: the plan of each period, oldest first."""

from __future__ import annotations

import dataclasses
import datetime as dt
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ...errors import RefusedError
from ..config.load import Config
from ..ledger.history import History, read_history
from ..ledger.index import Ledger
from ..ledger.output import Comparison, compare
from ..statistics.query import Period, Query
from . import caps_and_groups, rules
from .plan import Plan, Planner, ledger_of

MOST_NEW = 4_000
Action = Literal["new", "changed", "unchanged", "retracted"]


@dataclass
class Group:
    """Periods that have one shape, and would again, with the plan of one of them."""

    action: Action
    plan: Plan
    names: list[str] = field(default_factory=list)


@dataclass
class SeriesPlan:
    """`work` has the periods that need a commit, each with the queries that it must read.

    With `refusals`, nothing is applied. A `stop` is a new period that would pass the lifetime
    budget, so only those before it are.
    """

    config: Config
    history: History
    planner: Planner
    before: Ledger
    settled: Ledger
    """`before`, with the file's `lifetime` and groups."""
    after: Ledger
    work: dict[Period, list[Query]] = field(default_factory=dict)
    groups: dict[tuple[str, str], Group] = field(default_factory=dict)
    refusals: tuple[str, ...] = ()
    stop: tuple[str, ...] = ()
    last: Plan | None = None
    """The latest plan that was made, which is the refused one if there is one."""
    repairs: Comparison = field(default_factory=lambda: Comparison([], {}))

    @property
    def changes_settings(self) -> bool:
        return self.history.ledger is not None and self.settled != self.before

    @property
    def commits(self) -> bool:
        return bool(self.work) or self.changes_settings

    @property
    def plans(self) -> list[Plan]:
        """One for each group that stands. The last speaks for the series, or for its refusal."""
        plans = [group.plan for group in self.groups.values() if group.action != "retracted"]
        return [*plans, self.last] if self.last and (self.refusals or not plans) else plans

    @property
    def upcoming(self) -> Period:
        """The first period that would still not be in the ledger."""
        assert self.config.series is not None
        return next(period for period in self.config.series if period.name not in self.after.index)


def periods_to_plan(config: Config, ledger: Ledger, until: dt.date | None) -> list[Period]:
    """Those that are due, and any after them that were applied when `wait` was shorter."""
    series = config.series
    assert series is not None
    due = list(itertools.islice(series.due(until), len(ledger.index) + MOST_NEW + 1))
    if sum(period.name not in ledger.index for period in due) > MOST_NEW:
        raise RefusedError(
            f"over {MOST_NEW:,} periods are due, which is the limit for one run. Check `from`, or "
            "take them in parts with --until"
        )
    end = min(ledger.last_day or dt.date.min, until or dt.date.max)
    rest = dataclasses.replace(series, start=due[-1].last + dt.timedelta(1)) if due else series
    later = itertools.takewhile(lambda period: period.last <= end, rest)
    return due + [p for p in later if ledger.has_period(p)]


def plan_series(config: Config, until: dt.date | None, *, raising: bool) -> SeriesPlan:
    """Each period is planned like any snapshot, on the ledger that those before it would leave.

    A plan depends on an applied period only through its shape. So once one period is found to
    need nothing, neither does any other of its shape, and only then is a plan left out.
    """
    history = read_history(config)
    before = ledger_of(config, history)
    settled = caps_and_groups.adopt(config, before)
    series = SeriesPlan(config, history, Planner(raising), before, settled, settled)
    for period in periods_to_plan(config, before, until):
        shape = before.index[period.name].shape if before.has_period(period) else ""
        if (group := series.groups.get((shape, shape))) and group.action != "changed":
            group.names.append(period.name)
        elif not _add(series, period, shape):
            break
    if series.last is None:  # try the next period, so that a fault is found before it is due
        series.last = plan = _plan(series, series.upcoming)
        series.refusals = () if plan.only_overspent else tuple(explained(plan))
    if not series.refusals:
        series.repairs = compare(config, before.but(groups=settled.groups), history.listings)
    return series


def _plan(series: SeriesPlan, period: Period) -> Plan:
    history = dataclasses.replace(series.history, ledger=series.after)
    return series.planner.plan(series.config.at(period), history)


def _add(series: SeriesPlan, period: Period, shape: str) -> bool:
    """Returns whether later periods can follow."""
    plan = _plan(series, period)
    if shape and plan.applied.retracted:
        series.groups[shape, shape] = Group("retracted", plan, [period.name])
        return True
    series.last = plan
    if plan.refusals and plan.only_overspent and not shape:
        series.stop = tuple(explained(plan))
        return False
    if plan.refusals:
        series.refusals = tuple(explained(plan))
        return False
    if plan.commits:
        series.work[period] = plan.queries
    series.after, key = plan.after, (shape, plan.after.index[period.name].shape)
    group = Group("new" if not shape else "changed" if plan.commits else "unchanged", plan)
    series.groups.setdefault(key, group).names.append(period.name)
    return True


def explained(plan: Plan) -> Iterator[str]:
    """A period's refusals. They are worded for any snapshot, so say what a new one is here."""
    for refusal in plan.refusals:
        yield f"period {plan.config.snapshot}: {refusal}"
    if plan.applied.ladders and any("new snapshot" in r or "ceiling" in r for r in plan.refusals):
        yield (
            "with `periods`, a new snapshot means starting after those that were applied: write "
            f"`from: {rules.first_free_day(plan.config, plan.before)}`. Earlier periods stand"
        )
    elif plan.only_overspent and not plan.applied.ladders and (period := plan.config.period):
        windowed = all(cap.window for cap in plan.after.caps)
        yield (
            f"before you lower a tier, write `from: {period.first}`, or earlier periods get "
            "noisier tables too"
            + ". With a `window`, `lifetime` lets a series go on for ever"
            * (not windowed)
        )
