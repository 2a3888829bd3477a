"""What `apply` would do, worked out from the configuration and the ledger. It reads no data."""

from __future__ import annotations

import dataclasses
import secrets
from dataclasses import dataclass, field

from ...errors import RefusedError
from ..config.load import Config
from ..ledger import state
from ..ledger.entries import PeriodEntry, Snapshot
from ..ledger.history import History, read_history
from ..ledger.index import Ledger
from ..ledger.output import Access, Comparison, compare
from ..statistics.codes import fold
from ..statistics.query import Query
from ..statistics.statistic import Statistic
from . import caps_and_groups, rules
from .rungs import Item, ceiling_for, plan_tables
from .shares import with_shares


@dataclass(frozen=True)
class Plan:
    """`after` is the ledger that applying leaves, but for its checksums, times and new commit.

    It is `only_overspent` if nothing but a lifetime budget stands in its way.
    """

    config: Config
    history: History
    before: Ledger
    after: Ledger
    refusals: tuple[str, ...]
    items: tuple[Item, ...] = ()
    only_overspent: bool = False
    repairs: Comparison = field(default_factory=lambda: Comparison([], {}))

    @property
    def applied(self) -> Snapshot:
        """The file's snapshot as it was."""
        empty = Snapshot(currency=self.config.currency)
        return self.before.snapshots.get(self.config.snapshot, empty)

    @property
    def snapshot(self) -> Snapshot:
        return self.after.snapshots[self.config.snapshot]

    @property
    def commits(self) -> bool:
        return self.after != self.history.ledger

    @property
    def ladders(self) -> dict[int, Statistic]:
        """The ladders in use, by their place, each with a statistic that it serves."""
        used = (item.release for item in self.items if item.release and item.action != "withdrawn")
        return {release.ladder: self.config.statistics[release.statistic] for release in used}

    @property
    def to_draw(self) -> dict[int, Statistic]:
        return {n: statistic for n, statistic in self.ladders.items() if self._is_new(n)}

    @property
    def to_raise(self) -> dict[int, Statistic]:
        old, new = self.applied.ladders, self.snapshot.ladders
        return {
            n: statistic
            for n, statistic in self.ladders.items()
            if not self._is_new(n) and new[n].ceiling_scale < old[n].ceiling_scale
        }

    @property
    def to_read(self) -> dict[int, Statistic]:
        """A ladder that holds exact counts is raised without the data."""
        sealed = {n: s for n, s in self.to_raise.items() if not self.snapshot.ladders[n].sensitive}
        return sealed | self.to_draw

    @property
    def queries(self) -> list[Query]:
        """What the source is asked."""
        return [self.config.in_period(statistic).query for statistic in self.to_read.values()]

    def _is_new(self, ladder: int) -> bool:
        return ladder >= len(self.applied.ladders)


def make_plan(config: Config, history: History | None = None, *, raising: bool = False) -> Plan:
    """`history` stands in for the state and the output, which are otherwise read.

    With `raising`, statistics that were sealed lower are raised to the file's ceiling.
    """
    history = history or read_history(config)
    if history.ledger and config.snapshot not in history.ledger.index:
        state.check_snapshot(config.state, next(reversed(history.ledger.index)))
    plan = Planner(raising).plan(config, history)
    if not plan.items:
        return plan
    repairs = compare(config, plan.before.but(groups=plan.after.groups), history.listings)
    return dataclasses.replace(plan, repairs=repairs)


def ledger_of(config: Config, history: History) -> Ledger:
    return history.ledger or Ledger(id=secrets.token_hex(16), name=config.name)


def period_entry(config: Config) -> PeriodEntry | None:
    if config.series is None or (period := config.period) is None:
        return None
    column = period.column.meaning() | {"from": fold(period.column.stored)}
    step = config.series.calendar.step
    return PeriodEntry(column=column, step=step, first=period.first, last=period.last)


@dataclass
class Planner:
    """Plans the snapshots of one file, one at a time."""

    raising: bool
    _shared: dict[str, dict[str, Statistic]] = field(default_factory=dict)
    """The statistics with their shares, by the shape of snapshot. They remember their prices."""

    def plan(self, config: Config, history: History) -> Plan:
        before, name, period = ledger_of(config, history), config.snapshot, period_entry(config)
        if name in before.index:
            state.check_snapshot(config.state, name)
        applied = before.snapshots.get(name) or Snapshot(
            currency=config.currency, version=config.version, period=period
        )
        after = before.having(name, applied)
        try:
            rules.no_day_twice(config, before)
            rules.not_retracted(config, applied)
            rules.same_dates(period, applied)
            config = config.in_version(applied.version)
            rules.same_kind_of_budget(config, applied)
            rules.same_spelling(config, after)
            after = caps_and_groups.adopt(config, after)
            for tier in config.tiers:
                Access.of(tier, after)
            if (shape := after.index[name].shape) not in self._shared:
                self._shared[shape] = with_shares(config, applied).statistics
        except RefusedError as error:
            return Plan(config, history, before, after, (str(error),))
        ceiling = ceiling_for(config, applied)
        config = dataclasses.replace(config, statistics=self._shared[shape], ceiling=ceiling)
        snapshot, items = plan_tables(config, history, after, raising=self.raising)
        after = after.having(name, snapshot)
        refused = [item.refusal for item in items if item.refusal]
        overspent = list(caps_and_groups.overspent(config, applied, after))
        refusals = tuple(dict.fromkeys(refused + overspent))
        only_overspent = bool(overspent) and not refused
        return Plan(config, history, before, after, refusals, items, only_overspent)
