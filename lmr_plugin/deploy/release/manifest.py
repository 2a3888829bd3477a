"""A tier's manifest. It says nothing of other tiers, and nothing of the data but through noise."""

from __future__ import annotations

import json
from typing import Any

from ..ledger.entries import Release, Snapshot
from ..ledger.history import stamp
from ..ledger.index import Ledger
from ..statistics.description import details, for_readers
from ..wording import figure

MANIFEST_VERSION = 1
DELTA_ADDS = (
    "Tiers that collude learn no more than their best-cleared member, except that the δ of "
    "statistics with private keys adds up over them."
)
ONE_PERIOD = (
    "This is the guarantee for this period alone. For a person who is in several periods, their "
    "costs add up."
)
EMPTY_CELLS = "Expect up to {} of its rows to be empty cells that noise lifted over the threshold."
HELD_BACK = (
    "This table's noise cannot be raised with the ceiling, so it stays at the accuracy of the old "
    "ceiling, `held_at`, and costs less than its share of the tier's budget."
)


def _entry(ledger: Ledger, snapshot: Snapshot, release: Release, withheld: set[str]) -> Any:
    meaning = for_readers(snapshot.ladders[release.ladder].meaning, withheld)
    entry: dict[str, Any] = (
        {"file": f"{release.name}.csv", "sha256": release.sha256}
        | ({"statistic": release.statistic} if "tables" in meaning else {})
        | {part: value for part, value in meaning.items() if part not in ("source", "tables")}
        | snapshot.describe(release)
    )
    del entry["std_error"]  # the table has it, cell by cell
    entry["read_at"], *again = ledger.read_at(snapshot, release)
    if again:
        entry["read_again_at"] = again
    entry["notes"] = details(meaning, release.postprocessing) + [HELD_BACK] * ("held_at" in entry)
    if release.shows_empty_cells:
        entry["notes"].append(EMPTY_CELLS.format(figure(release.empty_cells)))
    return entry


def render_manifest(ledger: Ledger, name: str, snapshot: Snapshot, tier: str) -> bytes:
    """What the file lists of the folder's `withheld` columns is left out, wherever it is listed."""
    folder, held = snapshot.folders[tier], snapshot.held(tier)
    assert folder.withheld is not None
    withheld = set(folder.withheld)
    statistics = {table: _entry(ledger, snapshot, held[table], withheld) for table in held}
    guarantee: dict[str, Any] = snapshot.cost([tier]).as_json(folder.budget.delta)
    if any(statistic["delta_adds"] for statistic in statistics.values()):
        guarantee["note"] = DELTA_ADDS
    if snapshot.period:
        guarantee["scope"] = ONE_PERIOD
    manifest = {
        "version": MANIFEST_VERSION,
        "deployment": ledger.name,
        **stamp(ledger),
        "snapshot": name,
        **({"period": snapshot.period.as_json()} if snapshot.period else {}),
        "tier": tier,
        "unit": snapshot.unit,
        "budget": folder.budget.as_json(),
        "guarantee": guarantee,
        "statistics": statistics,
    }
    return json.dumps(manifest, indent=2, ensure_ascii=False).encode() + b"\n"
