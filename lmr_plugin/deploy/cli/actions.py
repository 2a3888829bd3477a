"""What each command does. `main` imports this only once a command runs, as it is slow to load."""

from __future__ import annotations

import functools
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
from ..ledger.history import applied_ledger, read_history
from ..ledger.output import discrepancies
from ..planning import summary
from ..planning.plan import make_plan
from ..release.apply import Overtaken
from ..release.apply import apply as apply_plan
from ..release.publish import retract as retract_snapshot
from . import check, views
from . import views as status_views
from .exits import FAULT_FOUND, REFUSED
from .terminal import say, table, track


def configure(path: Path, state: Path | None = None, output: Path | None = None) -> Config:
    dp.enable_features("contrib", "honest-but-curious")
    return load_config(path, state, output)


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


def plan(config: Config, raising: bool, as_json: bool) -> None:
    made = make_plan(config, raising=raising)
    if as_json:
        _print_json(summary.of_plan(made))
        sys.exit(REFUSED if made.refusals else 0)
    views.plan(summary.of_plan(made))
    if made.refusals:
        raise RefusedError("\n".join(made.refusals))


def _confirm(question: str, yes: bool) -> None:
    if not yes and sys.stdin.isatty():
        click.confirm(question, abort=True)


def apply(config: Config, raising: bool, yes: bool) -> None:
    ask = functools.partial(_confirm, "Spending cannot be undone. Apply this plan?", yes)
    while True:
        made = make_plan(config, raising=raising)
        views.plan(summary.of_plan(made))
        try:
            found = apply_plan(made, track, check.warn, ask)
            break
        except Overtaken:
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


def retract(config: Config, name: str, yes: bool) -> None:
    snapshot = applied_ledger(config, name).snapshots[name]
    if not snapshot.retracted:
        say(f"Snapshot {name} will leave {config.output} at tiers {', '.join(snapshot.folders)}.")
        _confirm("It cannot be put back, and nothing is refunded. Retract it?", yes)
    found, others = retract_snapshot(config, name)
    views.discrepancies(summary.of_discrepancies(f for f in found if f.problem == "unexpected"))
    for output in others:
        say(f"{output} still holds it. Run this again with --output {output}", "yellow")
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
    found = summary.of_status(config, ledger, coalition)
    if as_json:
        _print_json(found)
    elif snapshot or everything:
        status_views.in_full(found, [snapshot] if snapshot else found["snapshots"])
    else:
        status_views.in_brief(found, config.snapshot)


def verify(config: Config, as_json: bool) -> None:
    found = summary.of_discrepancies(discrepancies(config, applied_ledger(config)))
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
        name, page = pages.tier_page(path)
    else:
        config = configure(path, **folders)
        if tier is None:
            name, page = "operator", pages.operator_page(make_plan(config))
        elif tier in config.tiers:
            name, page = pages.tier_page(config.output / tier / config.snapshot)
        else:
            raise ArgumentError(f"there is no tier `{tier}`. {suggestion(tier, config.tiers)}")
    out = out or Path(f"report-{name}.html")
    pages.write(out, page)
    say(f"Wrote {out}")
