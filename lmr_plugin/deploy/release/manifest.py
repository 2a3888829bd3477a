"""A tier's manifest. It says nothing of other tiers, and nothing of the data but through noise."""

from __future__ import annotations

import json
from typing import Any

from ..ledger.entries import Ledger
from ..ledger.history import stamp
from ..statistics.description import details, for_readers

MANIFEST_VERSION = 1
DELTA_ADDS = (
    "Tiers that collude learn no more than their best-cleared member, except that the δ of "
    "statistics with private keys adds up over them."
)
HELD_BACK = (
    "This table's noise cannot be raised with the ceiling, so it stays at the accuracy of the old "
    "ceiling, `held_at`, and costs less than its share of the tier's budget."
)


def render_manifest(ledger: Ledger, name: str, tier: str) -> bytes:
    snapshot = ledger.snapshots[name]
    folder, statistics = snapshot.folders[tier], {}
    for statistic, place in folder.tables.items():
        release = snapshot.releases[place]
        meaning = for_readers(snapshot.ladders[release.ladder].meaning)
        statistics[statistic] = (
            {"file": f"{statistic}.csv", "sha256": release.sha256}
            | {part: value for part, value in meaning.items() if part != "source"}
            | snapshot.describe(release)
        )
        del statistics[statistic]["std_error"]  # the table has it, cell by cell
        statistics[statistic]["read_at"], *again = ledger.read_at(snapshot, release)
        if again:
            statistics[statistic]["read_again_at"] = again
        held_back = [HELD_BACK] if "held_at" in statistics[statistic] else []
        statistics[statistic]["notes"] = details(meaning, release.finish) + held_back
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
