"""What `apply` would do, worked out from the configuration and the ledger. It reads no data."""

from __future__ import annotations

import secrets
from dataclasses import dataclass
from typing import Literal

from ...errors import RefusedError
from ..budgets.budget import Budget
from ..config.load import Config, Tier, same_file
from ..ledger.entries import Folder, LadderEntry, Ledger, Release, Snapshot
from ..ledger.history import History, read_history
from ..release.publish import Access, Finding, findings
from ..statistics.aggregation import Units
from ..statistics.meaning import differences, meaning_of
from ..statistics.mechanisms.base import Level
from ..statistics.statistic import Statistic
from ..wording import protected
from . import standing

Action = Literal["new", "changed", "unchanged", "withdrawn", "refused"]


@dataclass(frozen=True)
class Item:
    """One statistic at one tier. Unless it is refused, `release` is what the table is or was."""

    statistic: str
    tier: str
    action: Action
    release: Release | None = None


@dataclass(frozen=True)
class Plan:
    """`after` is the ledger that applying leaves, but for its checksums and its new commit."""

    config: Config
    history: History
    after: Ledger
    items: tuple[Item, ...]
    to_read: tuple[tuple[int, Statistic], ...]
    """The new ladders, each with a statistic that it serves."""
    repairs: tuple[Finding, ...]
    refusals: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def snapshot(self) -> Snapshot:
        return self.after.snapshots[self.config.snapshot]

    @property
    def commits(self) -> bool:
        return self.after != self.history.ledger


def make_plan(config: Config, history: History | None = None) -> Plan:
    """`history` stands in for the state and the output, which are otherwise read."""
    return _Planner(config, history or read_history(config)).plan()


class _Planner:
    def __init__(self, config: Config, history: History) -> None:
        self.config, self.history = config, history
        before = history.ledger or Ledger(id=secrets.token_hex(16), name=config.name)
        self.before, self.after = before, before.model_copy(deep=True)
        self.currency = next(iter(config.tiers.values())).budget.currency
        fresh = Snapshot(currency=self.currency)
        self.snapshot = self.after.snapshots.setdefault(config.snapshot, fresh)
        self.tables: dict[str, dict[str, int]] = {name: {} for name in config.tiers}
        self.items: list[Item] = []
        self.to_read: list[tuple[int, Statistic]] = []
        self.refusals: list[str] = []
        self.notes: list[str] = []

    def plan(self) -> Plan:
        repairs = []
        try:
            self._check_snapshot()
            self.notes += standing.adopt(self.config, self.after)
            for tier in self.config.tiers:
                Access.of(tier, self.after)
            regrouped = self.before.model_copy(update={"groups": self.after.groups})
            repairs = list(findings(self.config, regrouped))
        except RefusedError as error:
            self.refusals.append(str(error))
        else:
            for statistic in self.config.statistics.values():
                self._statistic(statistic)
            self._folders()
            self.refusals += standing.overspending(self.config, self.before, self.after)
        parts = self.items, self.to_read, repairs, self.refusals, dict.fromkeys(self.notes)
        return Plan(self.config, self.history, self.after, *map(tuple, parts))  # type: ignore[arg-type]

    def _check_snapshot(self) -> None:
        if self.snapshot.currency != self.currency:
            raise RefusedError(
                f"snapshot {self.config.snapshot} was applied with budgets of another kind, and "
                "pure DP does not mix with the others. Go back to that kind, or name a new snapshot"
            )
        tiers = [name for snapshot in self.before.snapshots.values() for name in snapshot.folders]
        for names, applied in (
            ([self.config.snapshot], self.before.snapshots),
            (self.config.tiers, tiers),
            (self.config.statistics, [release.statistic for release in self.snapshot.releases]),
        ):
            spelt = {same_file(name): name for name in applied}
            for name in names:
                if (first := spelt.get(same_file(name), name)) != name:
                    raise RefusedError(
                        f"`{name}` was applied as `{first}`, and some systems would give both one "
                        "file. Spell it as before, or choose a name that differs in more than case"
                    )

    def _statistic(self, statistic: Statistic) -> None:
        tiers = self.config.tiers_of(statistic)
        try:
            ladder = self._ladder(statistic)
        except RefusedError as error:
            self.refusals.append(f"{statistic.name}: {error}")
            self.items.extend(Item(statistic.name, tier.name, "refused") for tier in tiers)
            return
        for tier in tiers:
            try:
                self.items.append(self._table(statistic, ladder, tier))
            except RefusedError as error:
                self.refusals.append(f"{statistic.name} at tier {tier.name}: {error}")
                self.items.append(Item(statistic.name, tier.name, "refused"))

    def _ladder(self, statistic: Statistic) -> int:
        """The statistic's ladder: the one with its meaning, or else a new one."""
        ladders, ceiling = self.snapshot.ladders, self.config.ceiling
        meaning = meaning_of(statistic, self.config.source)
        named = next((r for r in self.snapshot.releases if r.statistic == statistic.name), None)
        if named and ladders[named.ladder].meaning != meaning:
            raise RefusedError(
                f"it was applied with other {differences(ladders[named.ladder].meaning, meaning)}. "
                "Put that back. To release something else, add a statistic with a new name within "
                "the share left, or name a new snapshot"
            )
        for place, ladder in enumerate(ladders):
            if ladder.meaning == meaning:
                if ladder.ceiling != ceiling:
                    self.notes.append(
                        f"Statistics applied with the ceiling {ladder.ceiling or 'open'} keep it."
                    )
                twin = next((r for r in self.snapshot.releases if r.ladder == place), None)
                if twin and not named:
                    self.notes.append(
                        f"{statistic.name} means the same as {twin.statistic}, so it gets the same "
                        "values and takes no further share."
                    )
                return place
        unit = statistic.query.unit.id if statistic.query.unit else None
        if ladders and self.snapshot.unit != unit:
            raise RefusedError(
                f"this snapshot protects {protected(self.snapshot.unit)}, and a cost for "
                f"{protected(unit)} cannot be added to that. Put the `unit` back, or name a new "
                "snapshot"
            )
        # Applied statistics keep their share, also when they are no longer in the file.
        if statistic.share > self.snapshot.share_left:
            raise RefusedError(
                f"it needs a share of {statistic.share}, but {self.snapshot.share_left} is left; "
                "removing an applied statistic refunds nothing. Lower the share, or name a new "
                "snapshot"
            )
        mechanism = statistic.mechanism
        ladders.append(
            LadderEntry(
                meaning=meaning,
                share=statistic.share,
                ceiling=ceiling,
                ceiling_scale=statistic.scale_at(ceiling) if ceiling else 0.0,
                ceiling_delta=statistic.delta_at(ceiling) if ceiling else 0.0,
                quantum=Units.of(statistic.query).size,
                sensitive=ceiling is None or mechanism.form == "keyed",
                delta_adds=mechanism.private_keys,
            )
        )
        self.to_read.append((len(ladders) - 1, statistic))
        return len(ladders) - 1

    def _rung(
        self, statistic: Statistic, ladder: int, budget: Budget
    ) -> tuple[float, float, float]:
        """The scale, δ and loss that `budget` buys: as before, if it ever bought one."""
        for release in self.snapshot.releases:
            if (release.ladder, release.budget) == (ladder, budget):
                return release.level.scale, release.level.delta, release.loss
        entry = self.snapshot.ladders[ladder]
        if entry.ceiling and budget.loss > entry.ceiling.loss:
            raise RefusedError(
                f"{budget} is above the ceiling that it was sealed at, {entry.ceiling}, and "
                "anything more accurate is erased. Lower the tier, or name a new snapshot with a "
                "higher ceiling, which is new spending"
            )
        scale, delta = statistic.scale_at(budget), statistic.delta_at(budget)
        if scale < entry.ceiling_scale and delta > entry.ceiling_delta:
            self.notes.append(
                f"At {budget}, {statistic.name} gets the ceiling's noise, which is more than that "
                "budget needs, because the ceiling has a smaller δ."
            )
        scale = max(scale, entry.ceiling_scale)
        return scale, delta, statistic.price(scale, delta, self.currency)[0]

    def _table(self, statistic: Statistic, ladder: int, tier: Tier) -> Item:
        releases, name = self.snapshot.releases, statistic.name
        scale, delta, loss = self._rung(statistic, ladder, tier.budget)
        threshold = statistic.mechanism.threshold(statistic.query, scale, delta, tier.name)
        level = Level(scale, delta, threshold)
        levels = dict.fromkeys(r.level for r in releases if r.ladder == ladder)
        if level not in levels:
            statistic.mechanism.check_levels(statistic.query, [*levels, level])
        given = [n for n, r in enumerate(releases) if (r.tier, r.statistic) == (tier.name, name)]
        path = self.config.output / tier.name / self.config.snapshot / f"{name}.csv"
        if not given and path in self.history.tables:
            raise RefusedError(
                f"{path} exists, but the state has no record of it. If a later state released it, "
                "restore that. If it was renamed by hand or is something else, move it away"
            )
        same = (n for n in given if (releases[n].level, releases[n].budget) == (level, tier.budget))
        place = next(same, len(releases))
        if place == len(releases):
            releases.append(
                Release(
                    tier=tier.name,
                    statistic=name,
                    ladder=ladder,
                    budget=tier.budget,
                    level=level,
                    loss=loss,
                    std_error=statistic.std_error(scale),
                    commit=len(self.after.commits),
                )
            )
        self.tables[tier.name][name] = place
        folder = self.snapshot.folders.get(tier.name)
        if folder is None or name not in folder.tables:
            return Item(name, tier.name, "new", releases[place])
        unchanged = releases[folder.tables[name]].level == level
        return Item(name, tier.name, "unchanged" if unchanged else "changed", releases[place])

    def _folders(self) -> None:
        planned = {(item.statistic, item.tier) for item in self.items}
        for name, tier in self.config.tiers.items():
            old = self.snapshot.folders.get(name)
            for statistic, place in old.tables.items() if old else ():
                if (statistic, name) not in planned:
                    self.items.append(
                        Item(statistic, name, "withdrawn", self.snapshot.releases[place])
                    )
            if old and old.budget.loss > tier.budget.loss:
                self.notes.append(
                    f"Lowering {name} refunds nothing: what it has seen still counts."
                )
            if old is None or (old.budget, old.tables) != (tier.budget, self.tables[name]):
                self.snapshot.folders[name] = Folder(budget=tier.budget, tables=self.tables[name])
        if any(item.action == "withdrawn" for item in self.items):
            self.notes.append(
                "A withdrawn table leaves its folder, but refunds nothing. Put it back in the "
                "configuration and it returns unchanged."
            )
        self.notes.extend(
            f"Tier {name} is no longer configured. Its folder is left alone, and what it has seen "
            f"still counts. If it was renamed, `status --tiers {name},NEW` shows what its holders "
            "know."
            for name in self.snapshot.folders
            if name not in self.config.tiers
        )
        if self.before.snapshots and self.config.snapshot not in self.before.snapshots:
            self.notes.append(f"Snapshot {self.config.snapshot} is new, so it is new spending.")
