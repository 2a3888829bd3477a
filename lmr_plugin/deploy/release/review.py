"""Reading the data, and judging what each statistic loses of it, before anything is spent.

All of this is exact, so it is for the operator's eyes only. None of it is stored or published.
A reader's aggregate is passed on as it is: what is judged here can only warn or stop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import DataError, LosslessError, PluginError
from ..sources.base import NoRowsError, Reader, Source
from ..sources.sql.reader import SqlReader
from ..statistics.columns import Private
from ..statistics.measures import measure_of
from ..statistics.query import Aggregate, Query
from ..statistics.row_counts import NOTABLE, Survey
from ..statistics.statistic import Statistic
from . import row_warnings

EMPTY = "If an empty table is right, set `max_lost: 1` to publish it as noise around 0."


@dataclass(frozen=True)
class Answered:
    """Stands in for a source that may be closed by now."""

    answer: Aggregate

    def aggregate(self, query: Query) -> Aggregate:
        return self.answer


@dataclass(frozen=True)
class Review:
    """One statistic, read. `reader` gives its aggregate, unless there is a `fault`."""

    statistic: Statistic
    survey: Survey | None
    """None if a plugin cannot make one."""
    reader: Answered
    warnings: Sequence[str] = ()
    excess: str | None = None
    """What to say if it loses more than its `max_lost`."""
    fault: str | None = None
    """Any other reason to stop."""


def review(
    source: Source,
    reader: Reader,
    statistics: Sequence[Statistic],
    track: Callable[[Sequence[Any], str], Iterable[Any]] = lambda items, _: items,
) -> list[Review]:
    """Read all that `statistics` need, in their order.

    Warnings about the source as a whole come with the first review, or else with the error.
    """
    general = reader.new_warnings() if statistics and isinstance(reader, SqlReader) else ()
    try:
        reviews = [_review(source, reader, each) for each in track(statistics, "Reading data")]
    except DataError as error:
        error.args = ("\nWarning: ".join([str(error), *general]),)
        raise
    return [replace(r, warnings=[*general, *r.warnings]) for r in reviews[:1]] + reviews[1:]


def enforce(reviews: Sequence[Review]) -> None:
    """Raise unless every statistic may be released."""
    for each in reviews:
        if each.fault:
            raise DataError(each.fault)
    if excesses := [each.excess for each in reviews if each.excess]:
        raise DataError("\n".join([*excesses, "Nothing was spent."]))


def _review(source: Source, reader: Reader, statistic: Statistic) -> Review:
    query, limit = statistic.query, statistic.max_lost
    survey = _survey(source, reader, statistic)
    if survey is None:
        warning = f"{statistic.name} was not checked for lost rows: its source makes no survey."
        return Review(statistic, None, Answered(reader.aggregate(query)), [warning])
    try:
        answer = reader.aggregate(query)
    except DataError as error:
        answer = error.aggregate if isinstance(error, NoRowsError) else _nobody(query)
        if survey.lost_share < 1 or (survey.invalid and source.on_invalid == "stop"):
            return Review(statistic, survey, Answered(answer), fault=str(error))
        if limit is None:
            return Review(statistic, survey, Answered(answer), fault=f"{error} {EMPTY}")
    warnings, excess = row_warnings.signs_of_mistakes(statistic, survey, answer), None
    if limit is not None and survey.lost_share > Fraction(limit):
        lost = row_warnings.lost(statistic, survey, f", and its `max_lost` is {limit:f}")
        way_out = EMPTY if survey.lost_share == 1 else "To accept the loss, raise `max_lost`."
        excess = f"{lost}\n  {way_out}"
    elif survey.lost_share > NOTABLE or (query.period and survey.undecided):
        warnings.insert(0, row_warnings.lost(statistic, survey))
    return Review(statistic, survey, Answered(answer), warnings, excess)


def _survey(source: Source, reader: Reader, statistic: Statistic) -> Survey | None:
    """A plugin that answers queries but cannot survey them serves, unless there is a limit."""
    try:
        survey = reader.survey(statistic.query)
    except Exception as error:
        if isinstance(error, LosslessError) and source.honours:
            raise
        survey = None
    if isinstance(survey, Survey):
        return survey
    if statistic.max_lost is not None and statistic.max_lost < 1:
        reader.aggregate(statistic.query)  # if the data is at fault, this says how
        raise PluginError(
            f"source {source.name} cannot honour `max_lost`, because it makes no survey of "
            f"{statistic.name}. Remove `max_lost`, or use another source"
        )
    return None


def _nobody(query: Query) -> Aggregate:
    """The aggregate of no rows, for a plugin that raises an error when every row is lost."""
    totals, none = measure_of(query).totals(query), np.zeros(0, np.int64)
    keys = tuple(np.zeros(0, object) if isinstance(key, Private) else none for key in query.by)
    fields: dict[str, Any] = {name: [] for name in totals.sums}
    fields |= {"bucket": none if totals.buckets else None, "table": none if query.tables else None}
    return Aggregate(keys, none, **fields)
