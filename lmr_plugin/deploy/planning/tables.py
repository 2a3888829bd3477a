"""A rung and a table for each statistic at each tier. No function changes what it is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ...errors import RefusedError
from ..budgets.budget import Budget
from ..config.load import Config
from ..config.tiers import Tier
from ..ledger.entries import Folder, LadderEntry, Ledger, Release, Snapshot
from ..ledger.history import History
from ..statistics.mechanisms.base import Level
from ..statistics.statistic import Statistic
from . import clearance, prices, rules
from .ladders import with_ladder


@dataclass(frozen=True)
class Item:
    """One statistic at one tier. Unless it is refused, `release` is what the table is or was."""

    statistic: str
    tier: str
    action: Literal["new", "changed", "unchanged", "withdrawn", "refused"]
    release: Release | None = None
    refusal: str = ""


def plan_tables(
    config: Config, history: History, ledger: Ledger, *, raising: bool
) -> tuple[Snapshot, tuple[Item, ...]]:
    """The file's snapshot in `ledger` as it will be, and what becomes of each table."""
    snapshot, items = ledger.snapshots[config.snapshot], []
    for name, statistic in config.statistics.items():
        try:
            snapshot, ladder = with_ladder(config, snapshot, statistic, raising=raising)
            clearance.same_readers(config, ledger, statistic, ladder)
        except RefusedError as error:
            tiers = config.tiers_of(statistic)
            items += [Item(name, tier.name, "refused", None, f"{name}: {error}") for tier in tiers]
            continue
        tables = _tables(config, history, snapshot, statistic, ladder)
        fresh = [item.release for item in tables if item.release and not item.release.sha256]
        snapshot = snapshot.but(releases=[*snapshot.releases, *fresh])
        items += tables
    folders = snapshot.folders | _folders(config, snapshot, items)
    return snapshot.but(folders=folders), (*items, *_withdrawn(config, snapshot, items))


def _tables(
    config: Config, history: History, snapshot: Snapshot, statistic: Statistic, ladder: int
) -> list[Item]:
    name, tiers, items = statistic.name, config.tiers_of(statistic), []
    drawn = [release for release in snapshot.releases if release.ladder == ladder]
    for tier in tiers:
        inner = tiers[0].budget.loss < tier.budget.loss < tiers[-1].budget.loss
        given = [r for r in drawn if (r.tier, r.statistic) == (tier.name, name)]
        try:
            level, loss = _rung(statistic, snapshot.ladders[ladder], drawn, tier, inner)
            if not given:
                path = config.output / tier.name / config.snapshot / f"{name}.csv"
                rules.nothing_in_the_way(path, history)
        except RefusedError as error:
            refusal = f"{name} at tier {tier.name}: {error}"
            items.append(Item(name, tier.name, "refused", None, refusal))
            continue
        new = Release(
            tier=tier.name,
            statistic=name,
            ladder=ladder,
            budget=tier.budget,
            level=level,
            finish=statistic.finish,
            loss=loss,
            std_error=statistic.std_error(level.scale),
            commit=len(history.ledger.commits) if history.ledger else 0,
        )
        drawn.append(
            next((r for r in given if (r.budget, r.table) == (new.budget, new.table)), new)
        )
        items.append(_item(snapshot, drawn[-1]))
    return items


def _rung(
    statistic: Statistic, entry: LadderEntry, drawn: list[Release], tier: Tier, inner: bool
) -> tuple[Level, float]:
    """Where the tier stands on the ladder, and the loss."""
    scale, delta, loss = _bought(statistic, entry, drawn, tier.budget, inner)
    level = Level(scale, delta, statistic.threshold(scale, delta, tier.name))
    if level not in (levels := dict.fromkeys(release.level for release in drawn)):
        statistic.mechanism.check_levels(statistic.query, [*levels, level])
    return level, loss


def _bought(
    statistic: Statistic, entry: LadderEntry, drawn: list[Release], budget: Budget, inner: bool
) -> tuple[float, float, float]:
    """The scale, δ and loss that `budget` buys: as before, if it ever bought one.

    The scale of an `inner` tier lies between two that the mechanism is asked about.
    """
    if before := next((release for release in drawn if release.budget == budget), None):
        return before.level.scale, before.level.delta, before.loss
    rules.within_ceiling(budget, entry)
    scale, loss = (prices.quote if inner else prices.price)(statistic, budget)
    delta = statistic.delta_at(budget)
    if scale < entry.ceiling_scale:
        scale = entry.ceiling_scale
        loss = statistic.price(scale, delta, budget.currency)[0]
    return scale, delta, loss


def _item(snapshot: Snapshot, release: Release) -> Item:
    name, tier = release.statistic, release.tier
    if tier not in snapshot.folders or name not in snapshot.folders[tier].tables:
        return Item(name, tier, "new", release)
    held = snapshot.releases[snapshot.folders[tier].tables[name]]
    return Item(name, tier, "unchanged" if held.table == release.table else "changed", release)


def _folders(config: Config, snapshot: Snapshot, items: list[Item]) -> dict[str, Folder]:
    """The folders that change. The others keep their manifests."""
    places = {id(release): place for place, release in enumerate(snapshot.releases)}
    new = {name: Folder(budget=tier.budget, tables={}) for name, tier in config.tiers.items()}
    for item in items:
        if item.release:
            new[item.tier].tables[item.statistic] = places[id(item.release)]
    old = {name: folder.but(manifest="") for name, folder in snapshot.folders.items()}
    return {name: folder for name, folder in new.items() if folder != old.get(name)}


def _withdrawn(config: Config, snapshot: Snapshot, items: list[Item]) -> list[Item]:
    planned = {(item.statistic, item.tier) for item in items}
    return [
        Item(name, tier, "withdrawn", release)
        for tier in config.tiers
        for name, release in snapshot.held(tier).items()
        if (name, tier) not in planned
    ]
