"""The ledger: what holds over all snapshots, and an index by which each is loaded when it is used.

A long series has many snapshots but few shapes (`Snapshot.shape`). Whatever depends only on the
shape, such as a cost, is worked out on one snapshot and holds for all that have that shape.
"""

from __future__ import annotations

import datetime as dt
import hashlib
import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field, PrivateAttr

from .. import wording
from ..budgets.budget import Budget
from ..budgets.cost import Cost
from ..budgets.total import Total
from ..config.periods import PeriodCalendar
from ..statistics.query import Period
from .entries import Commit, Entry, Release, Snapshot

Days = tuple[dt.date, dt.date]
"""A period's first and last day."""


@dataclass(frozen=True)
class Window:
    """Any `steps` consecutive steps of a calendar. A period counts in each that has a day of it."""

    steps: int
    calendar: PeriodCalendar

    def as_json(self) -> dict[str, Any]:
        return {"periods": self.steps, "step": self.calendar.step}


@dataclass(frozen=True)
class Cap:
    """A lifetime budget, over all time or else over each window."""

    budget: Budget
    window: Window | None = None

    def spans(self, other: Cap) -> bool:
        """Whether each window of `other` surely lies within one of this cap's."""
        mine, theirs = self.window, other.window
        if mine is None or theirs is None:
            return mine is None
        return mine.calendar == theirs.calendar and mine.steps >= theirs.steps

    def implies(self, other: Cap) -> bool:
        return self.budget.implies(other.budget) and self.spans(other)

    def tightens(self, other: Cap) -> bool:
        """Whether it may be tighter in some way."""
        return self.budget.tightens(other.budget) or not other.spans(self)

    def __str__(self) -> str:
        return wording.budget(self.budget.as_json()) + wording.in_any(
            self.window.as_json() if self.window else None
        )


class IndexEntry(Entry):
    """`record` is the checksum of a snapshot's record, and names it in the state.

    `checked` is what the snapshot's folders looked like when their files were last found to be
    right, and what they were compared with. It only saves hashing them again.
    """

    record: str
    shape: str
    days: Days | None = None
    checked: tuple[str, str] = ("", "")


class Records(dict[str, Snapshot]):
    """Snapshots by their checksums. A record never changes, so many ledgers may share these."""

    load: Callable[[str], Snapshot]

    def __missing__(self, record: str) -> Snapshot:
        return self.setdefault(record, self.load(record))


class _Snapshots(Mapping[str, Snapshot]):
    def __init__(self, index: dict[str, IndexEntry], records: Records) -> None:
        self._index, self._records = index, records

    def __getitem__(self, name: str) -> Snapshot:
        return self._records[self._index[name].record]

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)


class Ledger(Entry):
    """All of `caps` hold, as none is tighter in every way. `index` is in the order of applying.

    `outputs` are the folders that were published to, relative to the state's. `stated` are the
    settings of `lifetime` and `group` that files have had since a series began, and
    `series_decided_at` is how many snapshots there were when a file with `periods` last set one.
    """

    id: str
    name: str
    caps: list[Cap] = Field(default_factory=list)
    groups: dict[str, str] = Field(default_factory=dict)
    stated: list[str] = Field(default_factory=list)
    series_decided_at: int = 0
    outputs: list[str] = Field(default_factory=list)
    commits: list[Commit] = Field(default_factory=list)
    index: dict[str, IndexEntry] = Field(default_factory=dict)
    _records: Records = PrivateAttr(default_factory=Records)

    def load_with(self, load: Callable[[str], Snapshot]) -> None:
        self._records.load = load

    @property
    def snapshots(self) -> Mapping[str, Snapshot]:
        """Each is read from the state when it is first asked for."""
        return _Snapshots(self.index, self._records)

    @property
    def last_day(self) -> dt.date | None:
        """Of all its periods, retracted ones too."""
        return max((entry.days[1] for entry in self.index.values() if entry.days), default=None)

    def has_period(self, period: Period) -> bool:
        """Whether it was applied, under its name and with the same days."""
        entry = self.index.get(period.name)
        return entry is not None and entry.days == (period.first, period.last)

    def having(self, name: str, snapshot: Snapshot) -> Ledger:
        if self.snapshots.get(name) == snapshot:
            return self
        record = hashlib.sha256(snapshot.model_dump_json().encode()).hexdigest()
        self._records[record] = snapshot
        days = (snapshot.period.first, snapshot.period.last) if snapshot.period else None
        entry = IndexEntry(record=record, shape=snapshot.shape, days=days)
        return self.but(index=self.index | {name: entry})

    def having_checked(self, checked: Mapping[str, tuple[str, str]]) -> Ledger:
        entries = {name: self.index[name].but(checked=checked[name]) for name in checked}
        return self.but(index=self.index | entries)

    def shapes(self) -> dict[str, Snapshot]:
        """One snapshot of each shape, in the order in which the shapes first occur."""
        records, latest = self._records, {e.shape: e.record for e in self.index.values()}
        return {shape: records[record] for shape, record in latest.items()}

    def total(self, cost_of: Callable[[Snapshot], Cost]) -> Total:
        """The sum over all snapshots of a cost that depends only on their shape."""
        counts = Counter(entry.shape for entry in self.index.values())
        return Total.counted((cost_of(s), counts[shape]) for shape, s in self.shapes().items())

    def cost(self, tiers: Collection[str] | None = None) -> Total:
        """The total over all snapshots, for a person who is in each of them."""
        return self.total(lambda snapshot: snapshot.cost(tiers))

    def costs_in(self, window: Window | None, touching: Days | None = None) -> list[Total]:
        """The totals of the windows that have a day of the period `touching`, or of all windows.

        Named and retracted snapshots count. A window that surely costs no more than another is left
        out, so each of those that remain starts in the last step of some period.
        """
        if window is None:
            return [self.cost()]
        costs = {shape: snapshot.cost() for shape, snapshot in self.shapes().items()}
        distinct = sorted(set(costs.values()), key=lambda c: (c.currency, -c.loss, -c.delta))
        place = {shape: distinct.index(cost) for shape, cost in costs.items()}
        number, counts = window.calendar.number, [0] * len(distinct)
        low, high = map(number, touching or (dt.date.min, dt.date.max))
        periods = []
        for entry in self.index.values():
            if entry.days:
                periods.append((number(entry.days[0]), number(entry.days[1]), place[entry.shape]))
            else:
                counts[place[entry.shape]] += 1
        periods = sorted(period for period in periods if period[1] + window.steps > low)
        found, end = [tuple(counts)], 0  # no periods overlap, so they end in order too
        for _, start, leaving in (period for period in periods if period[1] <= high):
            reached = end
            while end < len(periods) and periods[end][0] < start + window.steps:
                counts[periods[end][2]] += 1
                end += 1
            if end > reached:
                found.append(tuple(counts))
            counts[leaving] -= 1
        return [
            Total.counted(zip(distinct, some, strict=True)) for some in _dearest(distinct, found)
        ]

    def read_at(self, snapshot: Snapshot, release: Release) -> list[str]:
        """The times of the readings that a table draws on."""
        readings = snapshot.ladders[release.ladder].readings
        times = [r.time for r in readings if r.below is None or release.level.scale < r.below]
        if readings and readings[0].below is None:
            return times
        first = next(r for r in snapshot.releases if r.ladder == release.ladder)
        return [self.commits[first.commit].time, *times]  # format 1 has only the commit's time


def _dearest(costs: list[Cost], windows: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
    """Of windows that count how often each of `costs` occurs, drop those that another covers.

    One covers another if it can match each of its snapshots with one that costs at least as much.
    Along a run of costs that fall in every part, that is so if no running count is lower.
    """
    falls = [False, *(_at_least(*pair) for pair in itertools.pairwise(costs))]
    running = {}
    for counts in set(windows):
        running[counts] = sums = [0]
        for count, continues in zip(counts, falls, strict=False):
            sums.append(count + sums[-1] * continues)
    kept: list[tuple[int, ...]] = []
    for counts in sorted(running, key=running.__getitem__, reverse=True):
        if not any(all(map(operator.ge, running[other], running[counts])) for other in kept):
            kept.append(counts)
    return kept


def _at_least(one: Cost, other: Cost) -> bool:
    """An unknown μ² gives no bound, so it is the largest."""
    mine, theirs = (math.inf if c.mu_squared is None else c.mu_squared for c in (one, other))
    more = one.loss >= other.loss and one.delta >= other.delta and mine >= theirs
    return more and one.currency == other.currency
