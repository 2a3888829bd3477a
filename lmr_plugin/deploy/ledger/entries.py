"""The record of everything released, and what it adds up to. Nothing in it comes from the data."""

from __future__ import annotations

import math
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from ...noise.family import Guarantee
from ...noise.upward import as_written
from ..budgets.budget import Budget, Cost
from ..statistics.mechanisms.base import Level


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="constants")

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Commit(Entry):
    """One change of state. Its `id` is random, so that no other history can share it."""

    id: str
    time: str


class LadderEntry(Entry):
    """One reading of the data. Statistics with one `meaning` share it, whatever their names.

    `quantum` is what 1 on the ladder is in the table's units.
    """

    meaning: dict[str, Any]
    share: Decimal
    ceiling: Budget | None
    ceiling_scale: float
    ceiling_delta: float
    quantum: float
    sensitive: bool
    delta_adds: bool


class Release(Entry):
    """A table that a tier has been given. `ladder` and `commit` are places in their lists."""

    tier: str
    statistic: str
    ladder: int
    budget: Budget
    level: Level
    loss: float
    std_error: float
    commit: int
    sha256: str = ""


class Folder(Entry):
    """What a tier's folder holds now: places in the list of releases, and a manifest's checksum."""

    budget: Budget
    tables: dict[str, int]
    manifest: str = ""


class Snapshot(Entry):
    """`ladders` and `releases` only ever grow."""

    currency: Guarantee
    ladders: list[LadderEntry] = []
    releases: list[Release] = []
    folders: dict[str, Folder] = {}

    @property
    def share_left(self) -> Decimal:
        return 1 - sum((ladder.share for ladder in self.ladders), Decimal(0))

    @property
    def unit(self) -> str | None:
        """The column that tells people apart, which all ladders share. None if rows are people."""
        unit = self.ladders[0].meaning["unit"] if self.ladders else None
        return str(unit["id"]) if unit else None

    def held(self, tier: str) -> dict[str, Release]:
        """The tables in a tier's folder, by name."""
        tables = self.folders[tier].tables if tier in self.folders else {}
        return {name: self.releases[place] for name, place in tables.items()}

    def describe(self, release: Release) -> dict[str, Any]:
        """A table's public parameters. A mean's `std_error` is to be divided by a cell's rows."""
        ladder = self.ladders[release.ladder]
        return {
            "scale": release.level.scale * ladder.quantum,
            "threshold": release.level.threshold,
            "std_error": release.std_error if math.isfinite(release.std_error) else None,
            self.currency: release.loss,
            "delta": release.level.delta,
            "delta_adds": ladder.delta_adds,
        }

    def cost(self, tiers: Collection[str] | None = None) -> Cost:
        """What `tiers` (by default all) know together, from all they have ever been given.

        On each ladder, the rest is post-processing of their most accurate rung; only the δ of
        private keys adds up. Ladders then compose.
        """
        seen: dict[int, set[tuple[float, float, float]]] = {}
        for release in self.releases:
            if tiers is None or release.tier in tiers:
                rung = release.level.scale, release.level.delta, release.loss
                seen.setdefault(release.ladder, set()).add(rung)
        costs = []
        for ladder, rungs in seen.items():
            # With more δ, less noise can cost less loss. A total must never fall, so take the most.
            delta, loss = min(rungs)[1], max(loss for _, _, loss in rungs)
            deltas = [d for _, d, _ in rungs] if self.ladders[ladder].delta_adds else [delta]
            costs.append(Cost.of(self.currency, loss, 0.0))
            costs.extend(Cost.of(self.currency, 0.0, delta) for delta in deltas)
        return Cost.total(self.currency, costs)

    def independent_cost(self, tiers: Collection[str] | None = None) -> Cost:
        """What they would know if each tier had had noise of its own."""
        names = self.folders if tiers is None else tiers
        return Cost.total(self.currency, (self.cost([name]) for name in names))

    def ceiling_cost(self) -> Cost:
        """The most that its sealed ladders can reveal."""
        costs = (
            Cost(self.currency, e.ceiling.loss * Fraction(e.share), as_written(e.ceiling_delta))
            for e in self.ladders
            if e.ceiling
        )
        return Cost.total(self.currency, costs)


class Ledger(Entry):
    """`outputs` are the folders that commits were published to, relative to the state's."""

    id: str
    name: str
    lifetime: Budget | None = None
    groups: dict[str, str] = {}
    outputs: list[str] = []
    commits: list[Commit] = []
    snapshots: dict[str, Snapshot] = {}

    def having(self, name: str, snapshot: Snapshot) -> Ledger:
        return self.but(snapshots=self.snapshots | {name: snapshot})

    def cost(self, tiers: Collection[str] | None = None, cap: Budget | None = None) -> Cost:
        """The total over all snapshots, for a person who is in each of them. In ρ if `cap` is."""
        costs = (snapshot.cost(tiers) for snapshot in self.snapshots.values())
        return Cost.total("rho" if cap and cap.kind == "rho" else "epsilon", costs)
