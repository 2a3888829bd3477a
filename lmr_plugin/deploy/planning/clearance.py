"""A table with a `min_tier` reaches lower tiers only by an edit to the statistic itself."""

from __future__ import annotations

from collections.abc import Iterable

from ...errors import RefusedError
from ..budgets.budget import Budget
from ..config.load import Config
from ..config.tiers import Tier
from ..ledger.entries import Ledger, Snapshot
from ..statistics.statistic import Statistic


def same_readers(config: Config, ledger: Ledger, statistic: Statistic, ladder: int) -> None:
    """Refuse a table to tiers that reach its `min_tier` only because budgets were moved."""
    if not statistic.min_tier:
        return
    tiers, snapshot = config.tiers_of(statistic), ledger.snapshots[config.snapshot]
    if ladder < len(snapshot.ladders):
        gaining = _let_in(config, snapshot, ladder, statistic.min_tier, tiers)
    elif last := _last_applied(ledger, statistic.name):
        known = (tier for tier in tiers if tier.name in last[0].folders)
        gaining = _let_in(config, *last, statistic.min_tier, known)
    else:
        return
    if gaining:
        ways = [f"`tiers: [{', '.join(tier.name for tier in tiers)}]`"]
        if all(tier.budget.reaches(gaining[0].budget) for tier in tiers):
            ways.insert(0, f"`min_tier: {gaining[0].name}`")
        raise RefusedError(
            f"these budgets would hand it to {', '.join(tier.name for tier in gaining)}, which "
            f"`min_tier: {statistic.min_tier}` kept out under the budgets that were applied. Put "
            f"the budgets back or, if you mean it, write {' or '.join(ways)} instead. To keep it "
            "from them, list its readers under `tiers`"
        )


def _last_applied(ledger: Ledger, name: str) -> tuple[Snapshot, int] | None:
    """The latest snapshot that has a statistic of this name, and its ladder there."""
    snapshots = (s for s in reversed(ledger.snapshots.values()) if not s.retracted)
    return next(((s, r.ladder) for s in snapshots for r in s.releases if r.statistic == name), None)


def _let_in(
    config: Config, snapshot: Snapshot, ladder: int, least: str, tiers: Iterable[Tier]
) -> list[Tier]:
    """Those of `tiers` that lack the table, and fall short of `least` as it was applied."""
    applied = {name: folder.budget for name, folder in snapshot.folders.items()}
    given = [release for release in snapshot.releases if release.ladder == ladder]
    had = {release.tier for release in given}
    renamed = sorted((applied[name] for name in had - set(config.tiers)), key=lambda b: b.loss)

    def bars(name: str) -> list[Budget]:
        """A tier that never had the table also faces the budgets that `least` had with it."""
        found = [applied[least]] if least in applied else renamed[:1]
        passed_over = name in applied and name not in had
        return found + [r.budget for r in given if passed_over and r.tier == least]

    return [
        tier
        for tier in tiers
        if tier.name != least
        and not all(map(applied.get(tier.name, tier.budget).reaches, bars(tier.name)))
        and all(release.ladder != ladder for release in snapshot.held(tier.name).values())
    ]
