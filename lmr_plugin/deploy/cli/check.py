"""Showing the operator what becomes of the rows: the warnings of `apply`, and `check`."""

from __future__ import annotations

import sys
from collections.abc import Sequence

import click

from ...errors import DataError
from ..config.load import Config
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


def warn(reviews: Sequence[Review]) -> None:
    """Write the warnings, if there are any, to standard error."""
    warnings = [warning for each in reviews for warning in each.warnings]
    if warnings:
        click.secho(NOT_PRIVATE, err=True, fg="yellow", bold=True)
    for warning in warnings:
        click.secho(f"Warning: {warning}", err=True, fg="yellow")


def check(config: Config) -> None:
    statistics = list(config.statistics.values())
    with config.source.open(config.folder, [statistic.query for statistic in statistics]) as reader:
        reviews = review(config.source, reader, statistics, track)
        about_ids = _about_ids(reader, statistics)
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
