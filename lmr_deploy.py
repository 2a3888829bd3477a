"""The commands of `lmr-deploy` and their flags. What they do is in `lmr_plugin.deploy.cli`.

This file lies outside the package, because importing that loads OpenDP, and `--help` need not wait.
"""

from __future__ import annotations

import atexit
import gc
import io
import signal
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import click

_PATH = click.Path(path_type=Path)
_config = click.argument("path", metavar="CONFIG", type=_PATH)
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_raising = click.option(
    "--raise-ceiling",
    "raising",
    is_flag=True,
    help="Raise applied statistics to the file's ceiling, reading the data again.",
)
_until = click.option(
    "--until",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="DATE",
    help="Leave out periods that end after this day.",
)
_loosen = click.option(
    "--loosen",
    is_flag=True,
    help="Take the file's lifetime and groups, even if they undo a later decision.",
)
_redact = click.option(
    "--redact",
    is_flag=True,
    help="Remake an earlier release's manifests that list values of private columns or ids.",
)


def _folders(command: Callable[..., None]) -> Callable[..., None]:
    for name in ("output", "state"):
        flag = click.option(
            f"--{name}", type=_PATH, help=f"Use this folder, not the file's {name}."
        )
        command = flag(command)
    return command


def _collect_seldom(ctx: click.Context) -> None:
    """A short run mostly loads modules, and would spend a fifth of its time searching them for
    garbage, as it goes and as it exits.
    """
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    ctx.call_on_close(lambda: gc.set_threshold(*usual))
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


class _Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # ρ and ε must not stop a run in ASCII
        usual = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so as to clean up
        ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, usual))
        _collect_seldom(ctx)
        from lmr_plugin.deploy.cli.exits import reporting_errors

        with reporting_errors(as_json=bool(ctx.params.get("as_json"))):
            return super().invoke(ctx)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="lmr-plugin")
def main() -> None:
    """Publish statistics at several clearance tiers, so that tiers that collude learn no more
    than their best-cleared member.

    \b
    Exit codes: 0 done, 1 bad configuration or data, 2 bad command line,
    3 refused, 4 trouble with state or disk, 5 verify or audit found a fault.
    """


main.command_class = _Command


@main.command()
@click.argument("path", default="lmr.yaml", type=_PATH)
def init(path: Path) -> None:
    """Write a commented starter configuration (by default, lmr.yaml)."""
    from lmr_plugin.deploy.cli import actions

    actions.init(path)


@main.command()
def schema() -> None:
    """Print JSON Schema of the configuration, for editors."""
    from lmr_plugin.deploy.cli import actions

    actions.schema()


@main.command()
def plugins() -> None:
    """List the noise families, mechanisms and sources."""
    from lmr_plugin.deploy.cli import actions

    actions.plugins()


@main.command()
@_config
@_folders
@_raising
@_loosen
@_redact
@_until
@_json
def plan(raising: bool, until: datetime | None, as_json: bool, **where: Any) -> None:
    """Show what apply would do. Reads no data, writes nothing."""
    from lmr_plugin.deploy.cli import actions

    actions.plan(actions.configure(**where), raising, until, as_json)


@main.command()
@_config
@_folders
@_raising
@_loosen
@_redact
@_until
@click.option("--yes", "-y", is_flag=True, help="Do not ask before spending.")
def apply(raising: bool, until: datetime | None, yes: bool, **where: Any) -> None:
    """Release what is new, and restore what is missing."""
    from lmr_plugin.deploy.cli import actions

    actions.apply(actions.configure(**where), raising, until, yes)


@main.command()
@_config
@_folders
@click.option("--snapshot", metavar="NAME", required=True, help="The snapshot to take down.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first.")
def retract(snapshot: str, yes: bool, **where: Any) -> None:
    """Take a snapshot's files down for good. It refunds nothing."""
    from lmr_plugin.deploy.cli import actions

    actions.retract(actions.configure(**where), snapshot, yes)


@main.command()
@_config
@_folders
@click.option("--tiers", metavar="A,B", multiple=True, help="Show what these tiers know together.")
@click.option("--snapshot", metavar="NAME", help="Show this snapshot's tiers and releases.")
@click.option("--all", "everything", is_flag=True, help="Show every snapshot's.")
@_json
def status(
    tiers: tuple[str, ...], snapshot: str | None, everything: bool, as_json: bool, **where: Any
) -> None:
    """Sum up the ledger: what was released, and what it cost."""
    from lmr_plugin.deploy.cli import actions

    actions.status(actions.configure(**where), tiers, snapshot, everything, as_json)


@main.command()
@_config
@_folders
@_json
def verify(as_json: bool, **where: Any) -> None:
    """Check the published files against the state."""
    from lmr_plugin.deploy.cli import actions

    actions.verify(actions.configure(**where), as_json)


@main.command()
@_config
@_folders
@_until
def check(until: datetime | None, **where: Any) -> None:
    """Count the rows that would be lost or clamped. Not private."""
    from lmr_plugin.deploy.cli import actions

    actions.check(actions.configure(**where), until)


@main.command()
@_config
@click.option(
    "--trials",
    type=click.IntRange(5_000, 100_000),
    default=10_000,
    show_default=True,
    help="Releases of each synthetic input.",
)
def audit(path: Path, trials: int) -> None:
    """Test the mechanisms on synthetic inputs."""
    from lmr_plugin.deploy.cli import actions

    actions.audit(actions.configure(path), trials)


@main.command()
@click.argument("path", metavar="CONFIG_OR_FOLDER", type=_PATH)
@_folders
@click.option("--tier", help="Write this tier's page, not the operator's.")
@click.option("--out", type=_PATH, help="The file to write.  [default: report-NAME.html]")
def report(**given: Any) -> None:
    """Write an HTML page for a tier or for the operator.

    Given a folder such as releases/public/2026-q4, or releases/public for a series, it
    needs no configuration.
    """
    from lmr_plugin.deploy.cli import actions

    actions.report(**given)
