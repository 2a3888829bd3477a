"""A tier's manifest. It says nothing of other tiers, and nothing of the data but through noise."""

from __future__ import annotations

import json
import math
from typing import Any

from ..ledger.entries import Ledger, Release, Snapshot
from ..ledger.history import stamp

MANIFEST_VERSION = 1
DELTA_ADDS = (
    "Tiers that collude learn no more than their best-cleared member, except that the δ of "
    "statistics with private keys adds up over them."
)


def describe(snapshot: Snapshot, release: Release) -> dict[str, Any]:
    """A table's public parameters. A mean's `std_error` is to be divided by the rows in a cell."""
    ladder = snapshot.ladders[release.ladder]
    return {
        "scale": release.level.scale * ladder.quantum,
        "threshold": release.level.threshold,
        "std_error": release.std_error if math.isfinite(release.std_error) else None,
        snapshot.currency: release.loss,
        "delta": release.level.delta,
        "delta_adds": ladder.delta_adds,
    }


def render_manifest(ledger: Ledger, name: str, tier: str) -> bytes:
    snapshot = ledger.snapshots[name]
    folder, statistics = snapshot.folders[tier], {}
    for statistic, place in folder.tables.items():
        release = snapshot.releases[place]
        meaning = snapshot.ladders[release.ladder].meaning
        statistics[statistic] = (
            {"file": f"{statistic}.csv", "sha256": release.sha256}
            | {part: value for part, value in meaning.items() if part != "source"}
            | describe(snapshot, release)
        )
        del statistics[statistic]["std_error"]  # the table has it, cell by cell
    guarantee: dict[str, Any] = snapshot.cost([tier]).as_json(folder.budget.delta)
    if any(statistic["delta_adds"] for statistic in statistics.values()):
        guarantee["note"] = DELTA_ADDS
    manifest = {
        "version": MANIFEST_VERSION,
        "deployment": ledger.name,
        **stamp(ledger),
        "snapshot": name,
        "tier": tier,
        "unit": snapshot.unit,
        "budget": folder.budget.as_json(),
        "guarantee": guarantee,
        "statistics": statistics,
    }
    return json.dumps(manifest, indent=2, ensure_ascii=False).encode() + b"\n"
