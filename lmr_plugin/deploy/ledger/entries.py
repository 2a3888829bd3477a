"""The record of one snapshot: what was released, and what it cost. None of it is from the data."""

from __future__ import annotations

import datetime as dt
import hashlib
import json
import math
from collections.abc import Collection
from fractions import Fraction
from typing import Any, Self

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator

from ...noise.family import Guarantee
from ..budgets.budget import Budget
from ..budgets.cost import Cost, Profile
from ..statistics.columns import DateStep
from ..statistics.mechanisms.base import Level


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="constants")

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Commit(Entry):
    """One change of state. Its `id` is random, so that no other history can share it."""

    id: str
    time: str


class DataRead(Entry):
    """When the data was read for a ladder. One that raised the ceiling has the old scale as
    `below`: only rungs under that draw on it.
    """

    time: str
    below: float | None = None


class LadderEntry(Entry):
    """One statistic's ladder. Statistics with one `meaning` share it, whatever their names.

    `quantum` is what 1 on the ladder is in the table's units. `serves` is a higher ceiling that it
    could not be raised to: tiers up to that get the accuracy of its own. `strategy` holds the
    weights of tables that agree, so that no later solver changes them.
    """

    meaning: dict[str, Any]
    share: Fraction
    profile: Profile
    ceiling: Budget | None
    ceiling_scale: float
    ceiling_delta: float
    quantum: float
    sensitive: bool
    delta_adds: bool
    serves: Budget | None = None
    readings: list[DataRead] = []
    strategy: str = ""

    @model_validator(mode="before")
    @classmethod
    def _with_profile(cls, given: Any) -> Any:
        """Formats 1 and 2 record no profile, but the names of our own mechanisms tell it."""
        if "profile" in given:
            return given
        mechanism = given["meaning"]["mechanism"]
        noise = mechanism["name"]
        if noise in ("factorization", "sparse_histogram", "threshold"):
            noise = mechanism.get("noise", "gaussian")
        known = {"gaussian": "gaussian", "laplace": "epsilon", "poisson": "epsilon"}
        return given | {"profile": known.get(noise, "rho")}

    @property
    def allows(self) -> Budget | None:
        """The most that a tier may have."""
        return self.serves or self.ceiling

    def holds_back(self, budget: Budget) -> bool:
        return self.ceiling is not None and budget.loss > self.ceiling.loss


class Release(Entry):
    """A table that a tier has been given. `ladder` and `commit` are places in their lists.

    `named` is the table's name if that is not the statistic's. `empty_cells` is how many of its
    rows would be shown by noise alone, if it is sparse.
    """

    tier: str
    statistic: str
    named: str = ""
    ladder: int
    budget: Budget
    level: Level
    loss: float
    std_error: float
    commit: int
    postprocessing: dict[str, Any] = Field(
        default={}, validation_alias=AliasChoices("postprocessing", "finish")
    )
    empty_cells: float | None = None
    sha256: str = ""

    @property
    def name(self) -> str:
        """Its file's name, without `.csv`."""
        return self.named or self.statistic

    @property
    def shows_empty_cells(self) -> bool:
        """Whether enough are expected that operators and readers are told."""
        return (self.empty_cells or 0) >= 0.5

    @property
    def content(self) -> tuple[int, Level, str]:
        """What decides the table's bytes: the rung, and how it is post-processed."""
        return self.ladder, self.level, json.dumps(self.postprocessing, sort_keys=True)


class Folder(Entry):
    """What a tier's folder holds now: places in the list of releases, and a manifest's checksum.

    `withheld` are the source's columns of which that manifest lists no value. Formats 1 and 2 do
    not record them.
    """

    budget: Budget
    tables: dict[str, int]
    manifest: str = ""
    withheld: list[str] | None = None


class PeriodEntry(Entry):
    """A snapshot's rows are those with a date from `first` to `last`, in the `column` described."""

    column: dict[str, Any]
    step: DateStep
    first: dt.date
    last: dt.date

    def as_json(self) -> dict[str, str]:
        return {"of": self.column["from"]} | self.model_dump(mode="json", exclude={"column"})


_NOT_IN_SHAPE: Any = {
    "period": {"first", "last"},
    "ladders": {"__all__": {"readings"}},
    "releases": {"__all__": {"commit", "sha256"}},
    "folders": {"__all__": {"manifest"}},
}


class Snapshot(Entry):
    """`ladders` and `releases` only ever grow.

    `version` is that of the file which first applied it. It fixes the accounting rule and the
    buckets of quantiles, whatever version a later file has.
    """

    currency: Guarantee
    version: int = 1
    period: PeriodEntry | None = None
    ladders: list[LadderEntry] = []
    releases: list[Release] = []
    folders: dict[str, Folder] = {}
    retracted: bool = False

    @property
    def shape(self) -> str:
        """A digest of all of it but dates, times and checksums.

        Snapshots of one shape cost the same, and a file changes all of them or none.
        """
        return hashlib.sha256(self.model_dump_json(exclude=_NOT_IN_SHAPE).encode()).hexdigest()[:32]

    @property
    def share_left(self) -> Fraction:
        return 1 - sum((ladder.share for ladder in self.ladders), Fraction(0))

    @property
    def unit(self) -> str | tuple[str, ...] | None:
        """The columns that tell people apart, which all ladders share. None if rows are people."""
        unit = self.ladders[0].meaning["unit"] if self.ladders else None
        if not unit:
            return None
        return unit["id"] if isinstance(unit["id"], str) else tuple(unit["id"])

    def held(self, tier: str) -> dict[str, Release]:
        """The tables in a tier's folder, by name."""
        tables = self.folders[tier].tables if tier in self.folders else {}
        return {name: self.releases[place] for name, place in tables.items()}

    def describe(self, release: Release) -> dict[str, Any]:
        """A table's public parameters. A mean's `std_error` is to be divided by a cell's rows."""
        ladder = self.ladders[release.ladder]
        described: dict[str, Any] = {
            "scale": release.level.scale * ladder.quantum,
            "threshold": release.level.threshold,
            "std_error": release.std_error if math.isfinite(release.std_error) else None,
            self.currency: release.loss,
            "delta": release.level.delta,
            "delta_adds": ladder.delta_adds,
        }
        if ladder.ceiling and ladder.holds_back(release.budget):
            described["held_at"] = ladder.ceiling.as_json()
        if release.empty_cells is not None:
            described["expected_empty_cells"] = release.empty_cells
        return described | release.postprocessing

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
            costs.append(Cost.of(self.currency, loss, 0.0, self.ladders[ladder].profile))
            costs.extend(Cost.of(self.currency, 0.0, delta) for delta in deltas if delta)
        return Cost.total(self.currency, costs)

    def independent_cost(self, tiers: Collection[str] | None = None) -> Cost:
        """What they would know if each tier had had noise of its own."""
        names = self.folders if tiers is None else tiers
        return Cost.total(self.currency, (self.cost([name]) for name in names))

    def ceiling_cost(self) -> Cost:
        """The most that its sealed ladders can reveal."""
        costs = (
            Cost.of(
                self.currency, e.ceiling.allowance(e.share, e.profile), e.ceiling_delta, e.profile
            )
            for e in self.ladders
            if e.ceiling
        )
        return Cost.total(self.currency, costs)
