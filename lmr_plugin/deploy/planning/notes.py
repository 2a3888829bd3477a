"""The changes that are allowed but deserve a word, as in the operator's table of changes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..config.load import Config
from ..ledger.entries import Ledger, Release, Snapshot
from .tables import Item


def on_changes(
    config: Config, before: Ledger, applied: Snapshot, planned: Snapshot, items: Sequence[Item]
) -> Iterator[str]:
    for item in items:
        if item.release and item.action != "withdrawn":
            yield from _on_ladder(config, applied, planned, item.release)
    for name, tier in config.tiers.items():
        if name in applied.folders and applied.folders[name].budget.loss > tier.budget.loss:
            yield f"Lowering {name} refunds nothing: what it has seen still counts."
    if any(item.action == "withdrawn" for item in items):
        yield (
            "A withdrawn table leaves its folder, but refunds nothing. Put it back in the "
            "configuration and it returns unchanged."
        )
    for name in (name for name in applied.folders if name not in config.tiers):
        yield (
            f"Tier {name} is no longer configured. Its folder is left alone, and what it has seen "
            f"still counts. If it was renamed, `status --tiers {name},NEW` shows what its holders "
            "know."
        )
    if before.snapshots and config.snapshot not in before.snapshots:
        yield f"Snapshot {config.snapshot} is new, so it is new spending."


def _on_ladder(config: Config, applied: Snapshot, planned: Snapshot, new: Release) -> Iterator[str]:
    entry, name = planned.ladders[new.ladder], new.statistic
    if entry.ceiling != config.ceiling:
        yield f"Statistics applied with the ceiling {entry.ceiling or 'open'} keep it."
    twin = next(r.statistic for r in planned.releases if r.ladder == new.ladder)
    if twin != name and all(r.statistic != name for r in applied.releases):
        yield (
            f"{name} means the same as {twin}, so it gets the same values and takes no further "
            "share."
        )
    capped = new.level.scale == entry.ceiling_scale and new.level.delta > entry.ceiling_delta
    if capped and not new.sha256 and config.statistics[name].scale_at(new.budget) < new.level.scale:
        yield (
            f"At {new.budget}, {name} gets the ceiling's noise, which is more than that budget "
            "needs, because the ceiling has a smaller δ."
        )
