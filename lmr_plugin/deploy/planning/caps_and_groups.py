"""What holds over all snapshots: the lifetime budget, and who may read each tier.

Only the newest snapshot's file can loosen them, so an older file cannot undo a later decision.
"""

from __future__ import annotations

from collections.abc import Iterator

from .. import wording
from ..budgets.budget import Budget
from ..config.load import Config
from ..ledger.entries import Ledger


def adopt(config: Config, ledger: Ledger) -> Ledger:
    """A ledger that has the file's snapshot, with the file's settings."""
    groups = ledger.groups | {
        name: tier.group for name, tier in config.tiers.items() if not _later(config, ledger, name)
    }
    caps, groups = _caps(config, ledger), {tier: group for tier, group in groups.items() if group}
    return ledger.but(lifetime=caps[0] if caps else None, other_caps=caps[1:], groups=groups)


def _later(config: Config, ledger: Ledger, tier: str | None = None) -> list[str]:
    """The snapshots that stand after the file's, or those of them that have `tier`."""
    names = list(ledger.snapshots)
    later = {name: ledger.snapshots[name] for name in names[names.index(config.snapshot) + 1 :]}
    return [n for n, s in later.items() if not s.retracted and (not tier or tier in s.folders)]


def _caps(config: Config, ledger: Ledger) -> list[Budget]:
    """An older file's cap that is tighter in only some ways is kept beside the ledger's."""
    cap = config.lifetime
    if not _later(config, ledger) and (cap or config.lifts_lifetime):
        return [cap] if cap else []
    if cap is None or not all(map(cap.tightens, ledger.caps)):
        return ledger.caps
    return [cap, *(kept for kept in ledger.caps if not cap.implies(kept))]


def _listed(caps: list[Budget]) -> str:
    return " and ".join(wording.budget(cap.as_json()) for cap in caps) or "none"


def on_lifetime(config: Config, before: Ledger, after: Ledger) -> Iterator[str]:
    caps = _listed(after.caps)
    if before.commits and before.caps != after.caps:
        yield f"The lifetime budget goes from {_listed(before.caps)} to {caps}."
    elif not after.caps or config.lifetime in after.caps:
        return
    elif config.lifetime or config.lifts_lifetime:
        newest = _later(config, after)[-1]
        yield f"The lifetime budget stays {caps}. Only snapshot {newest}'s file can loosen it."
    else:
        yield f"The lifetime budget stays {caps}, though this file has none."


def on_groups(config: Config, before: Ledger, after: Ledger) -> Iterator[str]:
    for name, tier in config.tiers.items():
        old, new = before.groups.get(name), after.groups.get(name)
        if new != tier.group:
            deciding = _later(config, after, name)[-1]
            yield f"Tier {name} keeps the `group` that it has in snapshot {deciding}."
        if old and old != new:
            yield f"The Unix group {old} may no longer read tier {name}."
        if new and old != new:
            yield f"The Unix group {new} may read every snapshot of tier {name}."


def overspent(config: Config, before: Ledger, after: Ledger) -> Iterator[str]:
    """A refusal for each lifetime budget that going from `before` to `after` would pass."""
    caps = dict.fromkeys(filter(None, (config.lifetime, *after.caps)))
    if not caps or (total := after.cost()) == before.cost():
        return
    for cap in caps:
        if not total.within(cap):
            shown, later = (
                wording.guarantee(total.as_json(config.delta, cap)),
                _later(config, after),
            )
            yield (
                f"this would bring the total over all snapshots to {shown}, past the lifetime "
                f"budget of {_listed([cap])}. Lower the tiers or the shares, or raise `lifetime` "
                "(`lifetime: none` lifts it)"
                + (f" and apply it for snapshot {later[-1]}" if later and cap in after.caps else "")
            )
