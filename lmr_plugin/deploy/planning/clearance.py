"""A table with a `min_tier` reaches lower tiers only by an edit to the statistic itself."""

from __future__ import annotations

from collections.abc import Iterable

from ...errors import RefusedError
from ..config.load import Config
from ..config.tiers import Tier
from ..ledger.entries import Ledger, Snapshot
from ..statistics.statistic import Statistic


def same_readers(config: Config, ledger: Ledger, statistic: Statistic, ladder: int) -> None:
    """Refuse a table to tiers that reach its `min_tier` only because that was lowered.

    A tier that is raised to a `min_tier` that has never been higher is promoted on purpose.
    """
    if not statistic.min_tier:
        return
    tiers, snapshot = config.tiers_of(statistic), ledger.snapshots[config.snapshot]
    if ladder < len(snapshot.ladders):
        gaining = _let_in(config, snapshot, ladder, statistic.min_tier, tiers)
    elif last := _last_applied(ledger, statistic.name):
        # A new snapshot may have budgets on another scale, so a new name needs a sign of renaming.
        known, had = last[0].folders, {r.tier for r in last[0].releases if r.ladder == last[1]}
        renamed = set(known) - had - set(config.tiers)
        judged = (tier for tier in tiers if renamed or tier.name in known)
        gaining = _let_in(config, *last, statistic.min_tier, judged)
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
    snapshots = reversed(ledger.snapshots.values())
    return next(((s, r.ladder) for s in snapshots for r in s.releases if r.statistic == name), None)


def _let_in(
    config: Config, snapshot: Snapshot, ladder: int, least: str, tiers: Iterable[Tier]
) -> list[Tier]:
    """Those of `tiers` that lack the table, and fall short of `least` as it was applied."""
    applied = {name: folder.budget for name, folder in snapshot.folders.items()}
    given = [release for release in snapshot.releases if release.ladder == ladder]
    had = {release.tier for release in given}
    renamed = sorted((applied[name] for name in had - set(config.tiers)), key=lambda b: b.loss)
    holding = {n for n in applied if any(r.ladder == ladder for r in snapshot.held(n).values())}

    def falls_short(tier: Tier) -> bool:
        """A tier that never had the table also faces the budgets that `least` had with it. If the
        statistic has been out of the file, so does every budget that the tier has had.
        """
        own = {applied.get(tier.name, tier.budget)}
        bars = [applied[least]] if least in applied else renamed[:1]
        if tier.name in applied and tier.name not in had:
            bars += [release.budget for release in given if release.tier == least]
            if not holding:
                own |= {r.budget for r in snapshot.releases if r.tier == tier.name}
        lowered = not all(map(config.tiers[least].budget.reaches, bars))
        return lowered and not all(budget.reaches(bar) for budget in own for bar in bars)

    return [tier for tier in tiers if tier.name not in {least, *holding} and falls_short(tier)]
