"""What `apply` would do, worked out from the configuration and the ledger. It reads no data."""

from __future__ import annotations

import secrets
from dataclasses import dataclass

from ...errors import RefusedError
from ..config.load import Config
from ..ledger.entries import Ledger, Snapshot
from ..ledger.history import History, read_history
from ..ledger.output import Access, Finding, findings
from ..statistics.statistic import Statistic
from . import notes, rules, standing
from .tables import Item, plan_tables


@dataclass(frozen=True)
class Plan:
    """`after` is the ledger that applying leaves, but for its checksums and its new commit."""

    config: Config
    history: History
    after: Ledger
    refusals: tuple[str, ...]
    items: tuple[Item, ...] = ()
    to_read: tuple[tuple[int, Statistic], ...] = ()
    """The new ladders, each with a statistic that it serves."""
    repairs: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def snapshot(self) -> Snapshot:
        return self.after.snapshots[self.config.snapshot]

    @property
    def commits(self) -> bool:
        return self.after != self.history.ledger


def make_plan(config: Config, history: History | None = None) -> Plan:
    """`history` stands in for the state and the output, which are otherwise read."""
    history = history or read_history(config)
    before = history.ledger or Ledger(id=secrets.token_hex(16), name=config.name)
    applied = before.snapshots.get(config.snapshot) or Snapshot(currency=config.currency)
    after = before.having(config.snapshot, applied)
    try:
        rules.same_kind_of_budget(config, applied)
        rules.same_spelling(config, after)
        after, settings = standing.adopt(config, after)
        for tier in config.tiers:
            Access.of(tier, after)
        repairs = tuple(findings(config, before.but(groups=after.groups)))
    except RefusedError as error:
        return Plan(config, history, after, (str(error),))
    snapshot, items, to_read = plan_tables(config, history, applied)
    after = after.having(config.snapshot, snapshot)
    refusals = *(i.refusal for i in items if i.refusal), *standing.overspent(config, before, after)
    said = *settings, *notes.on_changes(config, before, applied, snapshot, items)
    once = tuple(dict.fromkeys(refusals)), tuple(dict.fromkeys(said))
    return Plan(config, history, after, once[0], items, to_read, repairs, once[1])
