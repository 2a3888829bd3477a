"""A ladder for each statistic and a rung for each tier. No function changes what it is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ...errors import RefusedError
from ..budgets.budget import Budget
from ..config.load import Config, Tier
from ..ledger.entries import Folder, LadderEntry, Release, Snapshot
from ..ledger.history import History
from ..statistics.meaning import meaning_of
from ..statistics.mechanisms.base import Level
from ..statistics.statistic import Statistic
from . import rules


@dataclass(frozen=True)
class Item:
    """One statistic at one tier. Unless it is refused, `release` is what the table is or was."""

    statistic: str
    tier: str
    action: Literal["new", "changed", "unchanged", "withdrawn", "refused"]
    release: Release | None = None
    refusal: str = ""


def plan_tables(
    config: Config, history: History, snapshot: Snapshot
) -> tuple[Snapshot, tuple[Item, ...], tuple[tuple[int, Statistic], ...]]:
    """The snapshot as it will be, what becomes of each table, and the ladders that are new."""
    items, to_read = [], []
    for name, statistic in config.statistics.items():
        tiers = config.tiers_of(statistic)
        try:
            entry = _ladder(config, snapshot, statistic)
        except RefusedError as error:
            items += [Item(name, tier.name, "refused", None, f"{name}: {error}") for tier in tiers]
            continue
        if entry not in snapshot.ladders:
            to_read.append((len(snapshot.ladders), statistic))
            snapshot = snapshot.but(ladders=[*snapshot.ladders, entry])
        for tier in tiers:
            try:
                release = _release(config, history, snapshot, statistic, entry, tier)
            except RefusedError as error:
                refusal = f"{name} at tier {tier.name}: {error}"
                items.append(Item(name, tier.name, "refused", None, refusal))
                continue
            if not release.sha256:
                snapshot = snapshot.but(releases=[*snapshot.releases, release])
            items.append(_item(snapshot, release))
    folders = {name: _folder(snapshot, tier, items) for name, tier in config.tiers.items()}
    items += _withdrawn(config, snapshot, items)
    return snapshot.but(folders=snapshot.folders | folders), tuple(items), tuple(to_read)


def _ladder(config: Config, snapshot: Snapshot, statistic: Statistic) -> LadderEntry:
    """The ladder with the statistic's meaning, or else a new one."""
    meaning = meaning_of(statistic, {"engine": config.source.name} | config.source.identity())
    rules.same_meaning(statistic.name, meaning, snapshot)
    if applied := next((entry for entry in snapshot.ladders if entry.meaning == meaning), None):
        return applied
    rules.same_unit(statistic, snapshot)
    rules.within_share_left(statistic, snapshot)
    ceiling, mechanism = config.ceiling, statistic.mechanism
    return LadderEntry(
        meaning=meaning,
        share=statistic.share,
        ceiling=ceiling,
        ceiling_scale=statistic.scale_at(ceiling) if ceiling else 0.0,
        ceiling_delta=statistic.delta_at(ceiling) if ceiling else 0.0,
        quantum=statistic.quantum,
        sensitive=ceiling is None or mechanism.form == "keyed",
        delta_adds=mechanism.private_keys,
    )


def _rung(
    statistic: Statistic, entry: LadderEntry, drawn: list[Release], budget: Budget
) -> tuple[float, float, float]:
    """The scale, δ and loss that `budget` buys: as before, if it ever bought one."""
    if bought := next((release for release in drawn if release.budget == budget), None):
        return bought.level.scale, bought.level.delta, bought.loss
    rules.within_ceiling(budget, entry)
    scale, delta = max(statistic.scale_at(budget), entry.ceiling_scale), statistic.delta_at(budget)
    return scale, delta, statistic.price(scale, delta, budget.currency)[0]


def _release(
    config: Config,
    history: History,
    snapshot: Snapshot,
    statistic: Statistic,
    entry: LadderEntry,
    tier: Tier,
) -> Release:
    """The release that the tier once had at this level and budget, or else a new one."""
    name, query, ladder = statistic.name, statistic.query, snapshot.ladders.index(entry)
    drawn = [release for release in snapshot.releases if release.ladder == ladder]
    scale, delta, loss = _rung(statistic, entry, drawn, tier.budget)
    level = Level(scale, delta, statistic.mechanism.threshold(query, scale, delta, tier.name))
    if level not in (levels := dict.fromkeys(release.level for release in drawn)):
        statistic.mechanism.check_levels(query, [*levels, level])
    given = [r for r in drawn if (r.tier, r.statistic) == (tier.name, name)]
    if not given:
        path = config.output / tier.name / config.snapshot / f"{name}.csv"
        rules.nothing_in_the_way(path, history)
    return next((r for r in given if (r.level, r.budget) == (level, tier.budget)), None) or Release(
        tier=tier.name,
        statistic=name,
        ladder=ladder,
        budget=tier.budget,
        level=level,
        loss=loss,
        std_error=statistic.std_error(scale),
        commit=len(history.ledger.commits) if history.ledger else 0,
    )


def _item(snapshot: Snapshot, release: Release) -> Item:
    name, tier = release.statistic, release.tier
    if (held := snapshot.held(tier).get(name)) is None:
        return Item(name, tier, "new", release)
    return Item(name, tier, "unchanged" if held.level == release.level else "changed", release)


def _folder(snapshot: Snapshot, tier: Tier, items: list[Item]) -> Folder:
    """A folder that does not change keeps its manifest."""
    places = {id(release): place for place, release in enumerate(snapshot.releases)}
    held = (item for item in items if item.tier == tier.name and item.release)
    new = Folder(budget=tier.budget, tables={i.statistic: places[id(i.release)] for i in held})
    old = snapshot.folders.get(tier.name, new)
    return old if (old.budget, old.tables) == (new.budget, new.tables) else new


def _withdrawn(config: Config, snapshot: Snapshot, items: list[Item]) -> list[Item]:
    planned = {(item.statistic, item.tier) for item in items}
    return [
        Item(name, tier, "withdrawn", release)
        for tier in config.tiers
        for name, release in snapshot.held(tier).items()
        if (name, tier) not in planned
    ]
