"""A ladder for each statistic, and a rung on it for each tier. Nothing given is changed."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ...errors import RefusedError
from ..budgets.budget import Budget
from ..config.load import Config
from ..config.tiers import Tier
from ..ledger import state
from ..ledger.entries import Folder, LadderEntry, Release, Snapshot
from ..ledger.history import History
from ..ledger.index import Ledger
from ..statistics.description import for_readers, source_column
from ..statistics.mechanisms.base import Level
from ..statistics.mechanisms.keyed import SparseHistogramMechanism
from ..statistics.statistic import Statistic
from . import rules


def ceiling_for(config: Config, snapshot: Snapshot) -> Budget | None:
    """The file's ceiling. Left out, it is the most that the snapshot has ever allowed."""
    if config.ceiling is None or config.names_ceiling:
        return config.ceiling
    earlier = [entry.allows for entry in snapshot.ladders if entry.allows]
    earlier += [release.budget for release in snapshot.releases]
    return max(dict.fromkeys([config.ceiling, *earlier]), key=lambda budget: budget.loss)


def with_ladder(
    config: Config, snapshot: Snapshot, statistic: Statistic, *, raising: bool
) -> tuple[Snapshot, int]:
    """The snapshot with the statistic's ladder, and that ladder's place."""
    meaning = config.meaning_of(statistic)
    rules.same_meaning(statistic, meaning, snapshot)
    ladders = list(snapshot.ladders)
    place = next((n for n, entry in enumerate(ladders) if entry.meaning == meaning), len(ladders))
    if place == len(ladders):
        rules.same_unit(meaning, snapshot)
        rules.within_share_left(statistic, snapshot)
        ladders.append(
            LadderEntry(
                meaning=meaning,
                share=statistic.share,
                profile=statistic.profile,
                strategy=statistic.query.strategy,
                ceiling=config.ceiling,
                ceiling_scale=statistic.buy(config.ceiling)[0] if config.ceiling else 0.0,
                ceiling_delta=statistic.delta_at(config.ceiling) if config.ceiling else 0.0,
                quantum=statistic.quantum,
                sensitive=config.ceiling is None or statistic.mechanism.form == "keyed",
                delta_adds=statistic.mechanism.private_keys,
            )
        )
    elif raising:
        ladders[place] = _raised(ladders[place], statistic, config.ceiling)
    return snapshot.but(ladders=ladders), place


def _raised(entry: LadderEntry, statistic: Statistic, ceiling: Budget | None) -> LadderEntry:
    """A ladder that cannot be raised takes higher tiers all the same, at its old accuracy."""
    if entry.allows is None:
        return entry
    ceiling = rules.stays_sealed(ceiling)
    if ceiling.loss <= entry.allows.loss:
        return entry
    if not statistic.mechanism.raisable:
        return entry.but(serves=ceiling)
    return entry.but(
        ceiling=ceiling,
        ceiling_scale=min(statistic.buy(ceiling)[0], entry.ceiling_scale),
        ceiling_delta=statistic.delta_at(ceiling),
        serves=None,
    )


@dataclass(frozen=True)
class Item:
    """One table at one tier. Unless it is refused, `release` is what the table is or was."""

    statistic: str
    table: str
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
            rules.same_readers(config, ledger, statistic, ladder)
        except RefusedError as error:
            for tier in config.tiers_of(statistic):
                items += _refused(statistic, tier, f"{name}: {error}")
            continue
        tables = _tables(config, history, snapshot, statistic, ladder)
        fresh = [item.release for item in tables if item.release and not item.release.sha256]
        snapshot = snapshot.but(releases=[*snapshot.releases, *fresh])
        items += tables
    folders = snapshot.folders | _folders(config, snapshot, items)
    return snapshot.but(folders=folders), (*items, *_withdrawn(config, snapshot, items))


def _refused(statistic: Statistic, tier: Tier, why: str) -> list[Item]:
    return [Item(statistic.name, t.name, tier.name, "refused", None, why) for t in statistic.tables]


def _tables(
    config: Config, history: History, snapshot: Snapshot, statistic: Statistic, ladder: int
) -> list[Item]:
    name, tiers, items = statistic.name, config.tiers_of(statistic), []
    drawn = [release for release in snapshot.releases if release.ladder == ladder]
    for tier in tiers:
        inner = tiers[0].budget.loss < tier.budget.loss < tiers[-1].budget.loss
        given = [release for release in snapshot.releases if release.tier == tier.name]
        try:
            level, loss = _rung(statistic, snapshot.ladders[ladder], drawn, tier, inner)
            for file in {t.name for t in statistic.tables} - {release.name for release in given}:
                rules.nothing_in_the_way(config, history, tier.name, file)
        except RefusedError as error:
            items += _refused(statistic, tier, f"{name} at tier {tier.name}: {error}")
            continue
        sparse = statistic.mechanism
        for table in statistic.tables:
            new = Release(
                tier=tier.name,
                statistic=name,
                named=table.name if table.name != name else "",
                ladder=ladder,
                budget=tier.budget,
                level=level,
                postprocessing=statistic.postprocessing(table),
                loss=loss,
                std_error=statistic.std_error(level.scale, table),
                commit=len(history.ledger.commits) if history.ledger else 0,
            )
            if isinstance(sparse, SparseHistogramMechanism):
                new.empty_cells = sparse.empty_cells(statistic.query, level)
            same = (
                r for r in given if (r.statistic, r.name, r.budget) == (name, new.name, new.budget)
            )
            drawn.append(next((r for r in same if r.content == new.content), new))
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
    scale, loss = (statistic.quote if inner else statistic.buy)(budget)
    delta = statistic.delta_at(budget)
    if scale < entry.ceiling_scale:
        scale = entry.ceiling_scale
        loss = statistic.price(scale, delta, budget.currency)[0]
    return scale, delta, loss


def _item(snapshot: Snapshot, release: Release) -> Item:
    which = release.statistic, release.name, release.tier
    folder = snapshot.folders.get(release.tier)
    if folder is None or release.name not in folder.tables:
        return Item(*which, "new", release)
    held = snapshot.releases[folder.tables[release.name]]
    return Item(*which, "unchanged" if held.content == release.content else "changed", release)


def _folders(config: Config, snapshot: Snapshot, items: list[Item]) -> dict[str, Folder]:
    """The folders that change, or whose manifests must. The others keep their manifests."""
    places = {id(release): place for place, release in enumerate(snapshot.releases)}
    withheld = _withheld(config, snapshot)
    new = {
        name: Folder(budget=tier.budget, tables={}, withheld=withheld)
        for name, tier in config.tiers.items()
    }
    for item in items:
        if item.release:
            new[item.tier].tables[item.table] = places[id(item.release)]
    old = {name: f.but(manifest="", withheld=withheld) for name, f in snapshot.folders.items()}
    # An earlier release's files are restored byte for byte, unless the operator asks otherwise.
    again = [
        name
        for name in listing_withheld(config, snapshot)
        if config.redacts or snapshot.folders[name].withheld is not None
    ]
    return {name: f for name, f in new.items() if f != old.get(name) or name in again}


def _withheld(config: Config, snapshot: Snapshot) -> list[str]:
    keys = (key for ladder in snapshot.ladders for key in ladder.meaning["keys"])
    return sorted({*config.withheld, *(source_column(key) for key in keys if key.get("private"))})


def listing_withheld(config: Config, snapshot: Snapshot) -> Iterator[str]:
    """The tiers whose manifests list values of a column that was not withheld at the time."""
    withheld = _withheld(config, snapshot)
    for tier, folder in snapshot.folders.items():
        if tier in config.tiers and not set(withheld) <= set(folder.withheld or ()):
            manifest = json.loads(state.get_file(config.state, folder.manifest))
            tables = list(manifest["statistics"].values())
            if for_readers(tables, withheld) != tables:
                yield tier


def _withdrawn(config: Config, snapshot: Snapshot, items: list[Item]) -> list[Item]:
    planned = {(item.table, item.tier) for item in items}
    return [
        Item(release.statistic, name, tier, "withdrawn", release)
        for tier in config.tiers
        for name, release in snapshot.held(tier).items()
        if (name, tier) not in planned
    ]
