"""The ledger as text: a summary that fits a screen, or some snapshots in full."""

from __future__ import annotations

from collections.abc import Iterable

from .. import wording
from ..planning.summary import Summary
from . import views
from .terminal import say, table

MOST_LISTED = 10


def in_brief(summary: Summary, current: str) -> None:
    """The latest snapshots, a line each, and the tiers of the `current` one or else the last."""
    if not _opened(summary):
        return
    snapshots = summary["snapshots"]
    last = {entry["snapshot"]: entry["time"] for entry in summary["releases"]}
    rows = (
        [
            _title(name, snapshot),
            wording.moment(last.get(name, "")),
            str(len(snapshot["tiers"])),
            str(len(snapshot["statistics"])),
            wording.guarantee(snapshot["coalition"]["together"]),
        ]
        for name, snapshot in list(snapshots.items())[-MOST_LISTED:]
    )
    who = " + ".join(summary["coalition"]) or "All tiers"
    if len(snapshots) > MOST_LISTED:
        say(f"The latest {MOST_LISTED} of {len(snapshots):,} snapshots:")
    table(["Snapshot", "Last release (UTC)", "Tiers", "Statistics", who], rows)
    _snapshot(summary, current if current in snapshots else list(snapshots)[-1])
    _totals(summary)
    say("For every release, use --snapshot NAME or --all.", "dim")


def in_full(summary: Summary, names: Iterable[str]) -> None:
    if not _opened(summary):
        return
    names = dict.fromkeys(names)
    given: dict[tuple[str, ...], list[str]] = {}
    for entry in summary["releases"]:
        if entry["snapshot"] in names:
            when, budget = wording.moment(entry["time"]), wording.budget(entry["budget"])
            row = when, entry["snapshot"], entry["tier"], budget
            given.setdefault(row, []).append(entry["statistic"])
    rows = ([*row, ", ".join(statistics)] for row, statistics in given.items())
    table(["When (UTC)", "Snapshot", "Tier", "Budget", "Statistics"], rows)
    for name in names:
        _snapshot(summary, name)
    _totals(summary)


def _opened(summary: Summary) -> bool:
    say(f"Ledger of {summary['deployment']}\n", "bold")
    if not summary["releases"]:
        say("Nothing has been released.")
    return bool(summary["releases"])


def _title(name: str, snapshot: Summary) -> str:
    return f"{name} (retracted)" if snapshot.get("retracted") else name


def _snapshot(summary: Summary, name: str) -> None:
    say(f"Snapshot {_title(name, summary['snapshots'][name])}", "bold")
    views.guarantees(summary["snapshots"][name])
    say()


def _totals(summary: Summary) -> None:
    if summary["coalition"]:
        who = " + ".join(summary["coalition"])
        say(f"{who} over all snapshots: {wording.guarantee(summary['coalition_total'])}")
    statistics = {
        f"{name}/{key}": entry
        for name, snapshot in summary["snapshots"].items()
        for key, entry in snapshot["statistics"].items()
    }
    views.overall(summary, statistics)
