"""What each command does. `lmr_deploy` imports this only when one runs, as it is slow to load."""

from __future__ import annotations

import dataclasses
import datetime as dt
import functools
import itertools
import json
import sys
from pathlib import Path
from typing import Any

import click
import opendp.prelude as dp

from ...errors import ArgumentError, RefusedError
from ...plugins import families
from .. import catalog
from ..config.fields import suggestion
from ..config.load import Config, load_config
from ..config.schema import json_schema
from ..ledger import state
from ..ledger.history import applied_ledger, other_receipts, read_history
from ..ledger.output import Discrepancy, compare
from ..planning import summary
from ..planning.plan import Plan, make_plan
from ..planning.series import SeriesPlan, plan_series
from ..release import apply as applying
from ..release import publish
from . import check as row_counts
from . import views
from .exits import FAULT_FOUND, REFUSED
from .terminal import say, table, track


def configure(
    path: Path,
    state: Path | None = None,
    output: Path | None = None,
    loosen: bool = False,
    redact: bool = False,
) -> Config:
    dp.enable_features("contrib", "honest-but-curious")
    return dataclasses.replace(load_config(path, state, output), loosens=loosen, redacts=redact)


def _print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))


def init(path: Path) -> None:
    if path.exists():
        raise RefusedError(f"{path} exists. Name a new file, as in `lmr-deploy init other.yaml`")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write((Path(__file__).parent / "starter.yaml").read_bytes())
    click.echo(f"Wrote {path}. Describe your data in it, then run `lmr-deploy plan {path}`.")


def schema() -> None:
    _print_json(json_schema())


def plugins() -> None:
    kinds = {
        "noise family": families(),
        "mechanism": catalog.mechanisms(),
        "source": catalog.sources(),
    }
    rows = ([kind, name, found[name].plugin] for kind, found in kinds.items() for name in found)
    table(["Kind", "Name", "Plugin"], rows)


def _last_day(config: Config, until: dt.datetime | None) -> dt.date | None:
    if until and not config.series:
        raise ArgumentError("--until is for a file with `periods`. Leave it out")
    return until.date() if until else None


def _planned(
    config: Config, raising: bool = False, until: dt.datetime | None = None
) -> tuple[Plan | SeriesPlan, summary.Summary]:
    last_day = _last_day(config, until)
    if config.series:
        series = plan_series(config, last_day, raising=raising)
        return series, summary.of_series(series)
    made = make_plan(config, raising=raising)
    return made, summary.of_plan(made)


def plan(config: Config, raising: bool, until: dt.datetime | None, as_json: bool) -> None:
    made, shown = _planned(config, raising, until)
    refusals = made.refusals or (made.stop if isinstance(made, SeriesPlan) else ())
    if as_json:
        _print_json(shown)
        sys.exit(REFUSED if refusals else 0)
    views.plan(shown)
    if refusals:
        raise RefusedError("\n".join(refusals))


def _confirm(question: str, yes: bool) -> None:
    if not yes and sys.stdin.isatty():
        click.confirm(question, abort=True)


def _carry_out(made: Plan | SeriesPlan, yes: bool) -> list[Discrepancy]:
    ask = functools.partial(_confirm, "Spending cannot be undone. Apply this plan?", yes)
    warn = functools.partial(row_counts.warn, said=set())
    if isinstance(made, Plan):
        return applying.apply(made, track, warn, ask)
    numbers = itertools.count(1)

    def done(plan: Plan) -> None:
        verb = "Updated" if plan.applied.ladders else "Released"
        say(f"{verb} {plan.config.snapshot} ({next(numbers):,} of {len(made.work):,})")

    return applying.apply_series(made, warn, ask, done)


def apply(config: Config, raising: bool, until: dt.datetime | None, yes: bool) -> None:
    while True:
        made, shown = _planned(config, raising, until)
        idle = isinstance(made, SeriesPlan) and not (made.commits or made.refusals)
        (views.idle_series if idle else views.plan)(shown)
        try:
            found = _carry_out(made, yes)
            break
        except applying.Overtaken:
            say("Another apply committed first, so this plan was dropped unspent.\n")
    if made.commits:
        say(f"Applied. The tiers are in {config.output}. Back up {config.state} now.", "bold green")
    elif any(discrepancy.problem != "unexpected" for discrepancy in found):
        say(f"Restored {config.output} from the state. Nothing was spent.", "bold green")
    else:
        say("Nothing to do.", "bold green")
    if made.commits and not config.ledger:
        say("Paste this line into the configuration, so that no copy of it starts a second ledger:")
        say(f"ledger: {made.after.id}", "bold")


def check(config: Config, until: dt.datetime | None) -> None:
    row_counts.check(config, _last_day(config, until))


def retract(config: Config, name: str, yes: bool) -> None:
    ledger = applied_ledger(config, name)
    if not (snapshot := ledger.snapshots[name]).retracted:
        outputs = config.output, *(receipt.parent for receipt in other_receipts(config, ledger))
        where = " and ".join(map(str, outputs))
        say(f"Snapshot {name} will leave {where} at tiers {', '.join(snapshot.folders)}.")
        _confirm("It cannot be put back, and nothing is refunded. Retract it?", yes)
    found, others = publish.retract(config, name)
    views.discrepancies(summary.of_discrepancies(f for f in found if f.problem == "unexpected"))
    for output, holds in others.items():
        if holds:
            say(f"{output} still holds it. Run this again with --output {output}", "yellow")
        else:
            say(f"It has also left the copy that was made with --output {output}")
    say(
        f"Snapshot {name} is retracted. What it spent still counts, and copies that were handed "
        f"out are not recalled. Back up {config.state} now.",
        "bold green",
    )


def status(
    config: Config, tiers: tuple[str, ...], snapshot: str | None, everything: bool, as_json: bool
) -> None:
    coalition = dict.fromkeys(name.strip() for given in tiers for name in given.split(","))
    ledger = applied_ledger(config, snapshot) if snapshot else read_history(config).ledger
    names = list(ledger.index) if ledger else []
    latest = names[-views.MOST_LISTED :]
    current = snapshot or (
        config.snapshot if config.snapshot in names and not config.series else ""
    )
    current = current or "".join(latest[-1:])
    if current:
        state.check_snapshot(config.state, current)
    if as_json:
        _print_json(summary.of_status(config, ledger, coalition))
    elif snapshot or everything:
        listed = [snapshot] if snapshot else names
        views.in_full(summary.of_status(config, ledger, coalition, listed), listed)
    else:
        listed = [current, *latest] if current else []
        views.in_brief(summary.of_status(config, ledger, coalition, listed), latest, current)


def verify(config: Config, as_json: bool) -> None:
    """Unlike the other commands, it takes nothing as checked."""
    ledger = applied_ledger(config)
    state.check_whole(config.state, ledger)
    found = summary.of_discrepancies(compare(config, ledger).found)
    if as_json:
        _print_json({"ok": not found, "findings": found})
    elif found:
        views.discrepancies(found)
    else:
        say(f"Every published file in {config.output} matches the state.", "green")
    sys.exit(FAULT_FOUND if found else 0)


def audit(config: Config, trials: int) -> None:
    from ..audit.run import as_first_applied, audit_statistic

    config = as_first_applied(config)
    statistics = track(list(config.statistics.values()), "Auditing")
    results = [result for s in statistics for result in audit_statistic(config, s, trials)]
    views.audit(results)
    sys.exit(FAULT_FOUND if any(result["faults"] for result in results) else 0)


def report(path: Path, tier: str | None, out: Path | None, **folders: Path | None) -> None:
    from ..report import pages

    if path.is_dir():
        name, page = pages.folder_page(path)
    else:
        config = configure(path, folders["state"], folders["output"])
        if tier is None:
            made, shown = _planned(config)
            plan = made if isinstance(made, Plan) else made.plans[-1]
            name, page = "operator", pages.operator_page(plan, shown)
        elif tier in config.tiers and config.series:
            name, page = pages.series_page(config.output / tier)
        elif tier in config.tiers:
            name, page = pages.tier_page(config.output / tier / config.snapshot)
        else:
            raise ArgumentError(f"there is no tier `{tier}`. {suggestion(tier, config.tiers)}")
    out = out or Path(f"report-{name}.html")
    pages.write(out, page)
    say(f"Wrote {out}")
