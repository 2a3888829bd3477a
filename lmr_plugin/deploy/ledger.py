"""The record of everything released, and what it adds up to. Nothing in it comes from the data."""

from __future__ import annotations

from collections.abc import Collection
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, ConfigDict

from ..noise.family import Guarantee
from .budget import Budget, Cost
from .mechanisms.base import Level


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="constants")


class Commit(Entry):
    """One change of state. Its `id` is random, so that no other history can share it."""

    id: str
    time: str


class LadderEntry(Entry):
    """One reading of the data. Statistics with one `meaning` share it, whatever their names."""

    meaning: dict[str, Any]
    share: Decimal
    ceiling: Budget | None
    ceiling_scale: float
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
            _, delta, loss = min(rungs)
            deltas = [d for _, d, _ in rungs] if self.ladders[ladder].delta_adds else [delta]
            costs.append(Cost.of(self.currency, loss, 0.0))
            costs.extend(Cost.of(self.currency, 0.0, delta) for delta in deltas)
        return Cost.total(self.currency, costs)

    def independent_cost(self, tiers: Collection[str] | None = None) -> Cost:
        """What they would know if each tier had had noise of its own."""
        names = self.folders if tiers is None else tiers
        return Cost.total(self.currency, (self.cost([name]) for name in names))


class Ledger(Entry):
    id: str
    name: str
    commits: list[Commit] = []
    snapshots: dict[str, Snapshot] = {}

    def cost(self, tiers: Collection[str] | None = None) -> Cost:
        """The total over all snapshots, for a person who is in each of them."""
        return Cost.total("epsilon", (snapshot.cost(tiers) for snapshot in self.snapshots.values()))
