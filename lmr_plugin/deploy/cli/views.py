"""Summaries as text. None shows a cell's contents."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable
from typing import get_args

from .. import wording
from ..planning.series import Action
from ..planning.summary import Summary
from ..statistics.measures import MEASURES
from .terminal import Styled, say, table

_MARKS = {
    "new": ("+", "green"),
    "changed": ("~", "yellow"),
    "unchanged": ("=", ""),
    "withdrawn": ("-", "red"),
    "refused": ("!", "bold red"),
}
MOST_LISTED = 10
_TIERS_ACROSS = 5
_SHARE = "(share)"  # no tier can have this name


def plan(summary: Summary) -> None:
    if summary["new_ledger"]:
        say(
            f"This starts a NEW LEDGER in {os.path.abspath(summary['state'])}. If these people's "
            "data has been released before, use that state: a new ledger knows nothing of it.\n",
            "yellow",
        )
    if periods := summary.get("periods"):
        say(f"Plan for {summary['deployment']}, by {periods['step']}\n", "bold")
        _periods(summary)
    else:
        say(f"Plan for {summary['deployment']}, snapshot {summary['snapshot']}\n", "bold")
        _tables(summary)
    _legend(summary)
    if summary["refusals"]:
        return
    _details(summary["statistics"])
    guarantees(summary)
    overall(summary, summary["statistics"])
    _outcome(summary, summary["notes"])


def idle_series(summary: Summary) -> None:
    """A few lines, as most runs of a series have nothing to commit."""
    _outcome(summary, summary["periods"]["overruled"])


def _outcome(summary: Summary, notes: list[str]) -> None:
    periods = summary.get("periods")
    for note in notes:
        say(f"Note: {note}")
    for warning in summary["warnings"]:
        say(f"Warning: {warning}", "yellow")
    discrepancies(summary["repairs"], MOST_LISTED if periods else None)
    if periods:
        counts = [_span(periods[action], action) for action in get_args(Action) if periods[action]]
        work = f"Periods: {', '.join(counts) or 'none'}."
    else:
        actions = Counter(entry["action"] for entry in summary["tables"])
        work = f"Tables: {', '.join(f'{actions[a]} {a}' for a in _MARKS if actions[a])}."
    say(f"{work} The data is {'' if summary['reads_data'] else 'not '}needed.", "bold")
    if periods and periods["stop"]:
        say(f"It stops at period {periods['next']['period']}, for the lifetime budget.", "yellow")
    elif periods:
        say("The next period, {period}, is due on {due} (UTC).".format(**periods["next"]))


def _span(names: list[str], what: str) -> str:
    ends = ", ".join(names) if len(names) < 3 else f"{names[0]} to {names[-1]}"
    return f"{len(names):,} {what} ({ends})"


def _periods(summary: Summary) -> None:
    """A grid for the latest periods that change, and one for the new ones."""
    changes = [] if summary["refusals"] else summary["periods"]["changes"]
    shown = {change["action"]: change for change in changes}
    for action, change in shown.items():
        say(f"Periods: {_span(change['periods'], action)}")
        _tables(change)
    if others := sum(len(c["periods"]) for c in changes if c not in shown.values()):
        say(f"{others:,} more change in other ways, which `plan --json` lists.\n")
    if not shown:
        say(f"Period {summary['snapshot']}")
        _tables(summary)


def _tables(summary: Summary) -> None:
    cells: dict[str, dict[str, Styled]] = {}
    for entry in summary["tables"]:
        (mark, style), text = _MARKS[entry["action"]], entry["action"]
        if entry["action"] not in ("refused", "withdrawn"):
            measure = MEASURES[summary["statistics"][entry["statistic"]]["measure"]]
            text = wording.error(entry, measure.error_suffix)
        statistic = summary["statistics"].get(entry["statistic"])
        share = f"{statistic['share']:.4g}" if statistic else ""
        cells.setdefault(entry["statistic"], {})[_SHARE] = Styled(share)
        row = entry["statistic"] if entry["table"] == entry["statistic"] else f"  {entry['table']}"
        cells.setdefault(row, {})[entry["tier"]] = Styled(f"{mark} {text}", style)
    tiers = [tier for tier in summary["tiers"] if any(tier in row for row in cells.values())]
    for start in range(0, len(tiers), _TIERS_ACROSS):
        some = [*tiers[start : start + _TIERS_ACROSS], _SHARE]
        rows = ([name, *(row.get(tier, "") for tier in some)] for name, row in cells.items())
        table(["Statistic", *some[:-1], "Share"], rows)


def _legend(summary: Summary) -> None:
    if any(entry["tier"] in summary["tiers"] for entry in summary["tables"]):
        say("+ new  ~ changed  = unchanged  ± standard error  ≥ threshold", "dim")
        used = (MEASURES[entry["measure"]] for entry in summary["statistics"].values())
        for legend in dict.fromkeys(measure.error_legend for measure in used):
            if legend:
                say(legend, "dim")
        say()


def _details(statistics: Summary) -> None:
    """What the grid does not show. What holds for several statistics is said once."""
    planned = {name: entry for name, entry in statistics.items() if "details" in entry}
    holders: dict[str, list[str]] = {}
    for name, entry in planned.items():
        for sentence in filter(None, [entry["kept"], *entry["details"]]):
            holders.setdefault(sentence, []).append(name)
    said: dict[str, list[str]] = {}
    for sentence, names in holders.items():
        who = "Every statistic" if len(names) == len(planned) > 1 else ", ".join(names)
        said.setdefault(who, []).append(sentence)
    for who, sentences in said.items():
        say(f"{who}: {' '.join(sentences)}")
    if said:
        say()


def guarantees(snapshot: Summary) -> None:
    rows = (
        [name, wording.budget(tier["budget"]), wording.guarantee(tier["guarantee"])]
        for name, tier in snapshot["tiers"].items()
    )
    table(["Tier", "Budget", "Guarantee" + " for one period" * ("period" in snapshot)], rows)
    coalition = snapshot["coalition"]
    who = " + ".join(coalition["tiers"]) or "No tiers"
    who = "All tiers" if len(coalition["tiers"]) == len(snapshot["tiers"]) else who
    say(f"{who} together: {wording.guarantee(coalition['together'])}")
    say(f"Independent releases would cost: {wording.guarantee(coalition['independent'])}")
    if adding := [name for name, entry in snapshot["statistics"].items() if entry["delta_adds"]]:
        say(f"The δ of private keys adds up over tiers that collude: {', '.join(adding)}")
    say(f"Protected: {wording.protected(snapshot['unit'])}")
    if "period" in snapshot:
        say("These figures are for one period. For a person who is in several, they add up.")
    say(f"Share left: {snapshot['share_left']:g}")


def overall(summary: Summary, statistics: Summary) -> None:
    caps = [cap["budget"] for cap in summary["caps"] if not cap["window"]]
    if not summary["caps"] and summary["lifetime"]:
        caps = [summary["lifetime"]]
    limit = f"; lifetime budget {' and '.join(map(wording.budget, caps))}" if caps else ""
    say(f"Total over all snapshots: {wording.guarantee(summary['total'])}{limit}")
    for cap in (cap for cap in summary["caps"] if cap["window"]):
        spent, budget = wording.guarantee(cap["spent"]), wording.budget(cap["budget"])
        say(f"The most{wording.in_any(cap['window'])}: {spent}; lifetime budget {budget}")
    if len(summary["units"]) > 1:
        say(wording.MIXED_UNITS, "yellow")
    if summary["sealed"]:
        say(wording.sealed(summary["state_reveals"]))
    else:
        exact = wording.listing(name for name, entry in statistics.items() if not entry["sealed"])
        holds = f"It holds exact values of {exact or 'an earlier snapshot'}."
        say(f"State is NOT sealed, and is as sensitive as the data. {holds}", "yellow")


def discrepancies(found: list[Summary], most: int | None = None) -> None:
    for discrepancy in found[:most]:
        remedy = (
            "not ours: move it away" if discrepancy["problem"] == "unexpected" else "apply mends it"
        )
        say(f"{discrepancy['path']}: {discrepancy['problem']} ({remedy})", "yellow")
    if most and len(found) > most:
        say(f"There are {len(found) - most:,} more, which `verify` lists.", "yellow")


def audit(results: list[Summary]) -> None:
    rows = (
        [
            result["statistic"],
            result["coalition"],
            "{:.1%} ({:.1%} to {:.1%})".format(*result["accuracy"]),
            f"{result['allowed']:.1%}",
            Styled("; ".join(result["faults"]), "bold red") if result["faults"] else "ok",
        ]
        for result in results
    )
    table(["Statistic", "Coalition", "Told apart", "Allowed", "Result"], rows)
    say("Told apart: how often a test guessed which of two synthetic inputs was used.")
    say("An audit is evidence, not proof: it can find a fault, but cannot show that there is none.")


def in_brief(summary: Summary, latest: list[str], current: str) -> None:
    """The `latest` snapshots, a line each, and the tiers of the `current` one."""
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
        for name, snapshot in ((name, snapshots[name]) for name in latest)
    )
    who = " + ".join(summary["coalition"]) or "All tiers"
    if summary["snapshot_count"] > len(latest):
        say(f"The latest {len(latest)} of {summary['snapshot_count']:,} snapshots:")
    table(["Snapshot", "Last release (UTC)", "Tiers", "Statistics", who], rows)
    _snapshot(summary, current)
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
    rows = ([*row, ", ".join(dict.fromkeys(statistics))] for row, statistics in given.items())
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
    guarantees(summary["snapshots"][name])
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
    overall(summary, statistics)
