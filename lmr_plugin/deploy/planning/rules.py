"""The changes that are refused, one function each, as in the table of docs/guide/changes.md."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from typing import Any

from ...errors import RefusedError
from ..budgets.budget import Budget
from ..config.load import Config, same_file
from ..config.tiers import Tier
from ..ledger.entries import LadderEntry, PeriodEntry, Snapshot
from ..ledger.history import History
from ..ledger.index import Ledger
from ..statistics.meaning import differences, share_text
from ..statistics.statistic import Statistic
from ..wording import protected


def not_retracted(config: Config, snapshot: Snapshot) -> None:
    if snapshot.retracted:
        raise RefusedError(
            f"snapshot {config.snapshot} was retracted, and stays out of the output. Name a new "
            "snapshot, which is new spending"
        )


def no_day_twice(config: Config, ledger: Ledger) -> None:
    """A period shares no day with another, even a retracted one, and no name with a snapshot."""
    name, period, applied = config.snapshot, config.period, ledger.index.get(config.snapshot)
    if period is None:
        if applied and applied.days:
            raise RefusedError(
                f"{name} was applied as a period. Apply the file that has `periods`, or choose "
                "another name"
            )
        return
    if ledger.has_period(period):
        return
    for other, entry in ledger.index.items():
        if not entry.days and same_file(other) == same_file(name):
            raise RefusedError(
                f"a snapshot named {other} was applied without `periods`. Start after it, with "
                f"`from: {period.last + dt.timedelta(1)}`"
            )
        if entry.days and entry.days[0] <= period.last and period.first <= entry.days[1]:
            days = f"{{min: {period.first}, max: {period.last}}}"
            raise RefusedError(
                f"it would release days again that period {other} has ({entry.days[0]} to "
                f"{entry.days[1]}). Put `step` and `from` back, or start after the last period, "
                f"with `from: {first_free_day(config, ledger)}`. To release these days again on "
                f"purpose, as new spending, put `snapshot: {name}-again` in place of `periods`, "
                f"and add `where: {{{period.column.name}: {days}}}`, beside any other conditions"
                + ". In `path`, write * for {period}"
                * (config.source_of_period is not config.source)
            )


def first_free_day(config: Config, ledger: Ledger) -> dt.date:
    """The start of the file's first period that lies after all those in the ledger."""
    assert config.series is not None
    calendar, last = config.series.calendar, ledger.last_day
    return calendar.first_day(calendar.number(last) + 1) if last else config.series.start


def same_dates(period: PeriodEntry | None, snapshot: Snapshot) -> None:
    if period and snapshot.period and period.column != snapshot.period.column:
        changed = differences({"`of`": snapshot.period.column}, {"`of`": period.column})
        raise RefusedError(
            f"it was applied with other dates in {changed}. Put that back, or name a new snapshot"
        )


def same_kind_of_budget(config: Config, snapshot: Snapshot) -> None:
    if snapshot.currency != config.currency:
        raise RefusedError(
            f"snapshot {config.snapshot} was applied with budgets of another kind, and "
            "pure DP does not mix with the others. Go back to that kind, or name a new snapshot"
        )


def same_spelling(config: Config, ledger: Ledger) -> None:
    releases = ledger.snapshots[config.snapshot].releases
    for names, applied in (
        ([config.snapshot], reversed(ledger.index)),
        (config.tiers, [tier for s in ledger.shapes().values() for tier in s.folders]),
        (config.statistics, [release.statistic for release in releases]),
        (config.table_names, [release.name for release in releases]),
    ):
        spelt = {same_file(name): name for name in applied}
        for name in names:
            if (first := spelt.get(same_file(name), name)) != name:
                raise RefusedError(
                    f"`{name}` was applied as `{first}`, and some systems would give both one "
                    "file. Spell it as before, or choose a name that differs in more than case"
                )


def same_meaning(statistic: Statistic, meaning: dict[str, Any], snapshot: Snapshot) -> None:
    """Neither a statistic's name nor a table's may come to stand for something else."""
    named = next((r for r in snapshot.releases if r.statistic == statistic.name), None)
    if named and (applied := snapshot.ladders[named.ladder].meaning) != meaning:
        raise RefusedError(
            f"it was applied with other {differences(applied, meaning)}. Put that back. To release "
            "something else, add a statistic with a new name within the share left, or name a new "
            "snapshot"
        )
    tables = {table.name: set(table.columns) for table in statistic.tables}
    for release in (release for release in snapshot.releases if release.name in tables):
        columns = set(release.postprocessing.get("columns", tables[release.name]))
        if columns != tables[release.name] or snapshot.ladders[release.ladder].meaning != meaning:
            raise RefusedError(
                f"`{release.name}` was applied as another table, of statistic {release.statistic}. "
                "Put that back, or give this table a new name"
            )


def same_unit(meaning: dict[str, Any], snapshot: Snapshot) -> None:
    unit = meaning["unit"] and meaning["unit"]["id"]
    if snapshot.ladders and snapshot.unit != (tuple(unit) if isinstance(unit, list) else unit):
        raise RefusedError(
            f"this snapshot protects {protected(snapshot.unit)}, and a cost for {protected(unit)} "
            "cannot be added to that. Put the `unit` back, or name a new snapshot"
        )
    exact = {
        (m["unit"] or {}).get("exact") for m in (meaning, *(e.meaning for e in snapshot.ladders))
    }
    if len(exact) > 1:
        raise RefusedError(
            "`exact` changes who counts as one person, so its cost cannot be added to those that "
            "were applied. Put the `unit` back, or name a new snapshot"
        )


def within_share_left(statistic: Statistic, snapshot: Snapshot) -> None:
    if statistic.share > snapshot.share_left:
        raise RefusedError(
            f"it needs a share of {share_text(statistic.share)}, but "
            f"{share_text(snapshot.share_left)} is left; removing "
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


def nothing_in_the_way(config: Config, history: History, tier: str, table: str) -> None:
    if (tier, config.snapshot, f"{table}.csv") in history.tables:
        path = config.output / tier / config.snapshot / f"{table}.csv"
        raise RefusedError(
            f"{path} exists, but the state has no record of it. If a later state released it, "
            "restore that. If it was renamed by hand or is something else, move it away"
        )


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
    shapes, order = ledger.shapes(), (entry.shape for entry in reversed(ledger.index.values()))
    snapshots = (shapes[shape] for shape in dict.fromkeys(order))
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
