"""What `apply` would do, worked out from the configuration and the ledger. It reads no data."""

from __future__ import annotations

import dataclasses
import secrets
from dataclasses import dataclass

from ...errors import RefusedError
from ..config.load import Config
from ..ledger.entries import Ledger, Snapshot
from ..ledger.history import History, read_history
from ..ledger.output import Access, Discrepancy, discrepancies
from ..statistics.statistic import Statistic
from . import caps_and_groups, rules
from .rungs import Item, ceiling_for, plan_tables
from .shares import with_shares


@dataclass(frozen=True)
class Plan:
    """`after` is the ledger that applying leaves, but for its checksums, times and new commit."""

    config: Config
    history: History
    before: Ledger
    after: Ledger
    refusals: tuple[str, ...]
    items: tuple[Item, ...] = ()
    repairs: tuple[Discrepancy, ...] = ()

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

    def _is_new(self, ladder: int) -> bool:
        return ladder >= len(self.applied.ladders)


def make_plan(config: Config, history: History | None = None, *, raising: bool = False) -> Plan:
    """`history` stands in for the state and the output, which are otherwise read.

    With `raising`, statistics that were sealed lower are raised to the file's ceiling.
    """
    history = history or read_history(config)
    before = history.ledger or Ledger(id=secrets.token_hex(16), name=config.name)
    applied = before.snapshots.get(config.snapshot) or Snapshot(
        currency=config.currency, version=config.version
    )
    after = before.having(config.snapshot, applied)
    try:
        rules.not_retracted(config, applied)
        config = config.in_version(applied.version)
        rules.same_kind_of_budget(config, applied)
        rules.same_spelling(config, after)
        after = caps_and_groups.adopt(config, after)
        for tier in config.tiers:
            Access.of(tier, after)
        config = with_shares(config, applied)
        repairs = tuple(discrepancies(config, before.but(groups=after.groups)))
    except RefusedError as error:
        return Plan(config, history, before, after, (str(error),))
    config = dataclasses.replace(config, ceiling=ceiling_for(config, applied))
    snapshot, items = plan_tables(config, history, after, raising=raising)
    after = after.having(config.snapshot, snapshot)
    refusals = (
        *(i.refusal for i in items if i.refusal),
        *caps_and_groups.overspent(config, before, after),
    )
    return Plan(config, history, before, after, tuple(dict.fromkeys(refusals)), items, repairs)
