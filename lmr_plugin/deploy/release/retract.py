"""Taking a snapshot down: commit the decision, and only then remove its files."""

from __future__ import annotations

from pathlib import Path

from ..config.load import Config
from ..ledger import state
from ..ledger.history import applied_ledger, other_receipts, with_commit
from ..ledger.output import Finding, leftovers
from .publish import mend, write_receipts


def retract(config: Config, name: str) -> tuple[list[Finding], list[Path]]:
    """Returns what it found in the output, and the other outputs that still hold the snapshot."""
    with state.locked(config.state, 0o700), state.locked(config.output, 0o755):
        ledger = applied_ledger(config, name)
        if not ledger.snapshots[name].retracted:
            retracted = ledger.having(name, ledger.snapshots[name].but(retracted=True))
            ledger = with_commit(config, retracted)
            with state.committing(config.state, ledger):
                pass
        write_receipts(config, ledger)
        found = list(leftovers(config.output, name, ledger.snapshots[name]))
        mend(config, found)
    others = (receipt.parent for receipt in other_receipts(config, ledger))
    return found, [path for path in others if any(leftovers(path, name, ledger.snapshots[name]))]
