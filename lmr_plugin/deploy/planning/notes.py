"""The changes that are allowed but deserve a word, as in the table of docs/guide/changes.md."""

from __future__ import annotations

from collections.abc import Iterator

from ..config.load import Config
from ..ledger.entries import Release
from ..ledger.index import Ledger
from ..wording import cost_figure, figure, listing, moment
from . import advice, caps_and_groups, shares
from .plan import Plan
from .rungs import listing_withheld


def on_settings(config: Config, before: Ledger, after: Ledger) -> list[str]:
    return [
        *caps_and_groups.on_lifetime(config, before, after),
        *caps_and_groups.on_groups(config, before, after),
    ]


def on_snapshot(plan: Plan) -> list[str]:
    if not plan.items:  # the plan was refused as a whole
        return []
    said = [
        *(note for change in _CHANGES for note in change(plan)),
        *shares.on_margins(plan.config, plan.snapshot),
        *advice.on_accuracy(plan),
        *advice.on_measuring_together(plan),
        *advice.on_version(plan),
    ]
    return list(dict.fromkeys(said))


def _fresh(plan: Plan) -> list[Release]:
    return plan.snapshot.releases[len(plan.applied.releases) :]


def _ceiling_kept(plan: Plan) -> Iterator[str]:
    wanted = plan.config.ceiling
    for place in plan.ladders:
        kept = plan.snapshot.ladders[place].allows
        if kept != wanted:
            lower = kept and wanted and kept.loss < wanted.loss
            way = ", unless you use --raise-ceiling" if lower else ""
            yield f"Statistics applied with the ceiling {kept or 'open'} keep it{way}."


def _ceiling_raised(plan: Plan) -> Iterator[str]:
    if raised := plan.to_raise:
        names = listing(statistic.name for statistic in raised.values())
        yield f"The ceiling rises to {plan.config.ceiling} for {names}. Earlier tables stand."
    if again := [statistic.name for n, statistic in plan.to_read.items() if n in raised]:
        yield (
            f"The data is read again for {listing(again)}. The two readings differ if it has "
            "changed, or if a person's rows are dropped at random. Tiers above the old ceiling get "
            "a blend of both, and their intervals surround that blend."
        )


def _ceiling_not_raised(plan: Plan) -> Iterator[str]:
    stuck: dict[str, list[str]] = {}
    for place, statistic in plan.ladders.items():
        if (entry := plan.snapshot.ladders[place]).serves:
            stuck.setdefault(str(entry.ceiling), []).append(statistic.name)
    for ceiling, names in stuck.items():
        yield (
            f"The noise of {listing(names)} cannot be raised, so tiers above the old ceiling, "
            f"{ceiling}, stay at its accuracy and are charged no more than that."
        )


def _ceiling_has_less_delta(plan: Plan) -> Iterator[str]:
    for release in _fresh(plan):
        entry, level = plan.snapshot.ladders[release.ladder], release.level
        if (
            level.scale == entry.ceiling_scale
            and level.delta > entry.ceiling_delta
            and not entry.holds_back(release.budget)
            and plan.config.statistics[release.statistic].scale_at(release.budget) < level.scale
        ):
            yield (
                f"At {release.budget}, {release.statistic} gets the ceiling's noise, which is "
                "more than that budget needs, because the ceiling has a smaller δ."
            )


def _statistic_renamed(plan: Plan) -> Iterator[str]:
    known = {release.statistic for release in plan.applied.releases}
    first = {release.ladder: release.statistic for release in reversed(plan.snapshot.releases)}
    for release in _fresh(plan):
        if release.statistic not in known and release.statistic != first[release.ladder]:
            yield (
                f"{release.statistic} means the same as {first[release.ladder]}, so it gets the "
                "same values and takes no further share."
            )


def _statistic_added(plan: Plan) -> Iterator[str]:
    if plan.applied.releases and plan.to_draw:
        first = plan.before.read_at(plan.applied, plan.applied.releases[0])[0]
        yield (
            f"The data is read now for {listing(s.name for s in plan.to_draw.values())}, but was "
            f"first read for this snapshot at {moment(first)} UTC. If it has changed since, the "
            "tables will describe different data."
        )


def _bounds_narrow(plan: Plan) -> Iterator[str]:
    for statistic in plan.to_draw.values():
        for bounds in filter(None, (statistic.query.of, statistic.query.weight)):
            if bounds.fixed_high - bounds.fixed_low < 10**6:
                yield (
                    f"The bounds of {bounds.name} are narrow for their size. Values are rounded to "
                    "13 digits of the larger bound, and intervals do not allow for that. Subtract "
                    "an offset in the data, or widen the bounds."
                )


def _empty_cells_shown(plan: Plan) -> Iterator[str]:
    for release in _fresh(plan):
        if release.shows_empty_cells:
            yield (
                f"At tier {release.tier}, expect up to {figure(release.empty_cells)} rows of "
                f"{release.name} to be empty cells that noise lifted over the threshold. Raise "
                "`thresholds` for fewer."
            )


def _version_kept(plan: Plan) -> Iterator[str]:
    if plan.snapshot.version != plan.config.file_version:
        applied = f"was applied as version {plan.snapshot.version}"
        which = f"Snapshot {plan.config.snapshot} {applied}, and"
        which = f"A period that {applied}" if plan.config.period else which
        yield (f"{which} keeps that version's noise. The file's version holds for new snapshots.")


def _statistic_withdrawn(plan: Plan) -> Iterator[str]:
    if any(item.action == "withdrawn" for item in plan.items):
        yield (
            "A withdrawn table leaves its folder, but refunds nothing. Put it back in the "
            "configuration and it returns unchanged."
        )


def _tier_let_in(plan: Plan) -> Iterator[str]:
    had = {(r.tier, r.statistic) for s in plan.before.shapes().values() for r in s.releases}
    known, restricted = {statistic for _, statistic in had}, dict[str, list[str]]()
    for release in _fresh(plan):
        tier, name = release.tier, release.statistic
        least = plan.config.statistics[name].min_tier
        if name in known and (tier, name) not in had and least not in (None, tier):
            restricted.setdefault(tier, []).append(name)
    for tier, names in restricted.items():
        yield f"Tier {tier} reaches the `min_tier` of {listing(names)} for the first time."


def _tiers_tied(plan: Plan) -> Iterator[str]:
    for statistic in plan.to_draw.values():
        if least := plan.config.tiers.get(statistic.min_tier or ""):
            tiers = (tier for tier in plan.config.tiers_of(statistic) if tier != least)
            if tied := [tier.name for tier in tiers if least.budget.reaches(tier.budget)]:
                yield f"`min_tier: {least.name}` also admits {listing(tied)}, on the same budget."


def _tier_changed(plan: Plan) -> Iterator[str]:
    """Every new release of private keys spends δ, whichever way the budget moved."""
    for name, tier in plan.config.tiers.items():
        if name not in plan.applied.folders or plan.applied.folders[name].budget == tier.budget:
            continue
        lowered = plan.applied.folders[name].budget.loss > tier.budget.loss
        if lowered:
            yield f"Lowering {name} refunds nothing: what it has seen still counts."
        seen = {(r.ladder, r.level) for r in plan.applied.releases if r.tier == name}
        had = {ladder for ladder, _ in seen if plan.snapshot.ladders[ladder].delta_adds}
        again = {(r.ladder, r.level): r for r in _fresh(plan) if r.tier == name and r.ladder in had}
        if spending := [release for rung, release in again.items() if rung not in seen]:
            more = sum(release.level.delta for release in spending)
            yield (
                f"{'Lowering' if lowered else 'Changing'} {name} spends a further δ = "
                f"{cost_figure(more)} on the private keys of "
                f"{listing(release.statistic for release in spending)}, as each new release is "
                "another chance to show a lone person's key."
            )


def _tier_removed(plan: Plan) -> Iterator[str]:
    for name in plan.applied.folders:
        if name not in plan.config.tiers:
            yield (
                f"Tier {name} is no longer configured. Its folder is left alone, and what it has "
                f"seen still counts. If it was renamed, `status --tiers {name},NEW` shows what its "
                "holders know."
            )


def _manifest_replaced(plan: Plan) -> Iterator[str]:
    for tier in listing_withheld(plan.config, plan.applied):
        remedy = "It is made again without them"
        if plan.snapshot.folders[tier].manifest:
            remedy = "Run `apply --redact` to make it again without them"
        yield (
            f"The manifest of tier {tier} lists values of a private column or of an id. {remedy}. "
            "Copies that were handed out still list them."
        )


def _snapshot_added(plan: Plan) -> Iterator[str]:
    new = plan.before.index and plan.config.snapshot not in plan.before.index
    if new and not plan.config.period:
        yield f"Snapshot {plan.config.snapshot} is new, so it is new spending."


_CHANGES = (
    _ceiling_kept,
    _ceiling_raised,
    _ceiling_not_raised,
    _ceiling_has_less_delta,
    _statistic_renamed,
    _statistic_added,
    _bounds_narrow,
    _empty_cells_shown,
    _version_kept,
    _statistic_withdrawn,
    _tier_let_in,
    _tiers_tied,
    _tier_changed,
    _tier_removed,
    _manifest_replaced,
    _snapshot_added,
)
