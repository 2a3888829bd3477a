"""What holds over all snapshots: the lifetime budget, and who may read each tier.

The newest snapshot's file sets them, so that applying an older file cannot undo a later decision.
"""

from __future__ import annotations

from collections.abc import Iterator

from .. import wording
from ..config.load import Config
from ..ledger.entries import Ledger


def adopt(config: Config, ledger: Ledger) -> tuple[Ledger, list[str]]:
    """A ledger that has the file's snapshot, with the file's settings, and notes for the plan."""
    ledger, names, notes = ledger.but(groups=dict(ledger.groups)), list(ledger.snapshots), []
    later = names[names.index(config.snapshot) + 1 :]
    if not later:
        if ledger.lifetime and ledger.lifetime != config.lifetime:
            notes.append(
                f"The lifetime budget goes from {ledger.lifetime} to {config.lifetime or 'none'}."
            )
        ledger.lifetime = config.lifetime
    for name, tier in config.tiers.items():
        if ledger.groups.get(name) == tier.group:
            continue
        if deciding := [
            snapshot for snapshot in later if name in ledger.snapshots[snapshot].folders
        ]:
            notes.append(f"Tier {name} keeps the `group` that it has in snapshot {deciding[-1]}.")
        elif tier.group:
            ledger.groups[name] = tier.group
            notes.append(f"The Unix group {tier.group} may read every snapshot of tier {name}.")
        else:
            notes.append(
                f"The Unix group {ledger.groups.pop(name)} may no longer read tier {name}."
            )
    return ledger, notes


def overspent(config: Config, before: Ledger, after: Ledger) -> Iterator[str]:
    """A refusal for each lifetime budget that going from `before` to `after` would pass."""
    if after.cost() == before.cost():
        return
    for cap in dict.fromkeys(filter(None, (config.lifetime, after.lifetime))):
        total = after.cost(cap=cap)
        if not total.within(cap):
            shown = wording.guarantee(total.as_json(cap.delta or config.delta, exactly=True))
            newest = f" and apply it for snapshot {list(after.snapshots)[-1]}"
            yield (
                f"this would bring the total over all snapshots to {shown}, past the lifetime "
                f"budget of {cap}. Lower the tiers or the shares, or raise `lifetime`"
                + ("" if cap == config.lifetime else newest)
            )
