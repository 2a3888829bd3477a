"""Showing the operator what becomes of the rows: the warnings of `apply`, and `check`."""

from __future__ import annotations

import datetime as dt
import sys
from collections.abc import Sequence

import click

from ...errors import DataError
from ..config.load import Config
from ..ledger.history import read_history
from ..planning.plan import ledger_of
from ..planning.series import periods_to_plan
from ..release.apply import Readers, naming_period
from ..release.review import Review, review
from ..sources.base import Reader
from ..sources.sql.reader import SqlReader
from ..statistics.statistic import Statistic
from .exits import FAULT_FOUND
from .terminal import say, table, track

NOT_PRIVATE = "NOT PRIVATE: these are exact counts from the data. Do not publish them."
_PARTS = (
    *("rows", "invalid", "no_person", "unmatched", "no_value"),
    *("over_bound", "kept", "clamped", "left_out"),
)


def warn(reviews: Sequence[Review], said: set[str]) -> None:
    """Write to standard error any warnings that have not been `said` of an earlier period."""
    warnings = [warning for each in reviews for warning in each.warnings if warning not in said]
    said.update(warnings)
    if warnings:
        click.secho(NOT_PRIVATE, err=True, fg="yellow", bold=True)
    period = reviews[0].statistic.query.period if reviews else None
    for warning in warnings:
        click.secho(
            f"Warning{f' in period {period.name}' if period else ''}: {warning}",
            err=True,
            fg="yellow",
        )


def check(config: Config, until: dt.date | None) -> None:
    """With `periods`, read those that `apply` would release, or else the latest that is due."""
    for warning in config.warnings:
        say(f"Warning: {warning}", "yellow")
    snapshots = [config]
    if config.series:
        ledger = ledger_of(config, read_history(config))
        due = periods_to_plan(config, ledger, until)
        new = [period for period in due if period.name not in ledger.index]
        snapshots = [config.at(period) for period in new or due[-1:]]
        if not snapshots:
            say("No period is due yet, so there is nothing to check.")
    dated = [list(map(each.in_period, config.statistics.values())) for each in snapshots]
    with Readers([statistic.query for some in dated for statistic in some]) as readers:
        previous = None
        for each, statistics in zip(snapshots, dated, strict=True):
            if each.period:
                say(f"Period {each.snapshot}", "bold")
            with naming_period(each):
                with readers.of(each, statistics) as reader:
                    reviews = review(config.source, reader, statistics, track)
                    about_ids = None if reader is previous else _about_ids(reader, statistics)
                previous = reader
                _show(reviews, about_ids)


def _show(reviews: Sequence[Review], about_ids: str | None) -> None:
    say(f"{NOT_PRIVATE}\n", "bold yellow")
    header = ["Statistic", *(part.replace("_", " ").capitalize() for part in _PARTS)]
    table(header, (_counts(each) for each in reviews if each.survey))
    if about_ids:
        say(about_ids, "yellow")
    for each in reviews:
        for warning in each.warnings:
            say(f"Warning: {warning}", "yellow")
        if each.excess:
            say(f"apply would stop: {each.excess}", "bold red")
    say("Nothing was spent or written.")
    for each in reviews:
        if each.fault:
            raise DataError(f"apply would stop at {each.statistic.name}: {each.fault}")
    if any(each.excess for each in reviews):
        sys.exit(FAULT_FOUND)


def _about_ids(reader: Reader, statistics: Sequence[Statistic]) -> str | None:
    """How many ids differ from another only in spelling, if any do. All statistics share the id."""
    unit = statistics[0].query.unit if statistics else None
    if not unit or not isinstance(reader, SqlReader) or not (merged := reader.merged_ids(unit)):
        return None
    ids = f"{merged:,} {'id' if merged == 1 else 'ids'} in column {', '.join(unit.ids)!r}"
    spelling = "only in letter case, spaces or the writing of a number"
    if unit.exact:
        return (
            f"Kept {ids} apart from others that differ {spelling}.\n  If they are the same people, "
            "remove `exact` under `unit`: each spelling now gets a person's whole bound."
        )
    return (
        f"Merged {ids} with others that differ {spelling}.\n  If they are different people, set "
        "`exact: true` under `unit`: merged people are less well protected."
    )


def _counts(each: Review) -> list[str]:
    return [each.statistic.name, *(f"{getattr(each.survey, part):,}" for part in _PARTS)]
