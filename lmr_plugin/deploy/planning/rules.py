"""The changes that are refused, one function each, as in the table of docs/changes.md."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...errors import RefusedError
from ..budgets.budget import Budget
from ..config.load import Config, same_file
from ..ledger.entries import LadderEntry, Ledger, Snapshot
from ..ledger.history import History
from ..statistics.meaning import differences
from ..statistics.statistic import Statistic
from ..wording import protected


def not_retracted(config: Config, snapshot: Snapshot) -> None:
    if snapshot.retracted:
        raise RefusedError(
            f"snapshot {config.snapshot} was retracted, and stays out of the output. Name a new "
            "snapshot, which is new spending"
        )


def same_kind_of_budget(config: Config, snapshot: Snapshot) -> None:
    if snapshot.currency != config.currency:
        raise RefusedError(
            f"snapshot {config.snapshot} was applied with budgets of another kind, and "
            "pure DP does not mix with the others. Go back to that kind, or name a new snapshot"
        )


def same_spelling(config: Config, ledger: Ledger) -> None:
    for names, applied in (
        ([config.snapshot], reversed(ledger.snapshots)),
        (config.tiers, [tier for s in ledger.snapshots.values() for tier in s.folders]),
        (config.statistics, [r.statistic for r in ledger.snapshots[config.snapshot].releases]),
    ):
        spelt = {same_file(name): name for name in applied}
        for name in names:
            if (first := spelt.get(same_file(name), name)) != name:
                raise RefusedError(
                    f"`{name}` was applied as `{first}`, and some systems would give both one "
                    "file. Spell it as before, or choose a name that differs in more than case"
                )


def same_meaning(name: str, meaning: dict[str, Any], snapshot: Snapshot) -> None:
    named = next((r for r in snapshot.releases if r.statistic == name), None)
    if named and (applied := snapshot.ladders[named.ladder].meaning) != meaning:
        raise RefusedError(
            f"it was applied with other {differences(applied, meaning)}. Put that back. To release "
            "something else, add a statistic with a new name within the share left, or name a new "
            "snapshot"
        )


def same_unit(meaning: dict[str, Any], snapshot: Snapshot) -> None:
    unit = meaning["unit"] and meaning["unit"]["id"]
    if snapshot.ladders and snapshot.unit != (tuple(unit) if isinstance(unit, list) else unit):
        raise RefusedError(
            f"this snapshot protects {protected(snapshot.unit)}, and a cost for {protected(unit)} "
            "cannot be added to that. Put the `unit` back, or name a new snapshot"
        )


def within_share_left(statistic: Statistic, snapshot: Snapshot) -> None:
    if statistic.share > snapshot.share_left:
        raise RefusedError(
            f"it needs a share of {statistic.share}, but {snapshot.share_left} is left; removing "
            "an applied statistic refunds nothing. Lower the share, or name a new snapshot"
        )


def within_ceiling(budget: Budget, ladder: LadderEntry) -> None:
    if ladder.allows and budget.loss > ladder.allows.loss:
        raise RefusedError(
            f"{budget} is above the ceiling that it was sealed at, {ladder.allows}. Lower the "
            "tier, or see what `plan --raise-ceiling` offers and then `apply --raise-ceiling`"
        )


def stays_sealed(ceiling: Budget | None) -> Budget:
    if ceiling is None:
        raise RefusedError(
            "it is sealed, and can be raised to a budget but not to `open`. Give `ceiling` a "
            "budget, or leave it out for the top tier's"
        )
    return ceiling


def nothing_in_the_way(path: Path, history: History) -> None:
    if path in history.tables:
        raise RefusedError(
            f"{path} exists, but the state has no record of it. If a later state released it, "
            "restore that. If it was renamed by hand or is something else, move it away"
        )
