"""The reader that every SQL engine shares."""

from __future__ import annotations

import importlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import ClassVar, Literal

from pydantic import Field

from ....errors import DataError
from ...statistics.query import OPTIONS, Aggregate, Period, Query, Unit
from ...statistics.row_counts import Survey
from ..base import NoRowsError, Source
from ..limits import OCCUPIED_CELLS
from .cells import Mark, Order, Spelling
from .dialects import Dialect
from .inputs import inputs_of, read_inputs
from .row_counts import FlagCounts, RowFlags, count_merged_ids, count_rows, survey_of
from .sharing import complete_inputs, one_pass
from .statement import Run, Statement, Table, fetch
from .stops import Stop, stops_of, why_empty
from .totals import Aggregation


class SqlSource(Source):
    """A source that answers in SQL."""

    honours: ClassVar[frozenset[str]] = OPTIONS

    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark of numbers stored as text. It settles 1,234."
    )
    date_order: Order | None = Field(
        None, description="The order of day, month and year in text. It settles 03/04/2026."
    )


def driver(module: str, extra: str) -> ModuleType:
    """Import a module that comes with one of our extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(
            f"This source needs the extra `{extra}`. "
            f'Run `pip install ".[{extra}]"` in your clone of lmr-plugin.'
        ) from None


@dataclass(frozen=True)
class _Answer:
    aggregate: Aggregate | None
    """None if more cells have rows than the limit allows."""
    survey: Survey
    stops: Sequence[Stop]


class SqlReader:
    """Answers queries on one table. Only aggregates, counts and line numbers leave the engine.

    An aggregate comes from `Aggregation` and is handed on as it is, or not at all. One pass answers
    and surveys a query along with those of `queries` on the same people, keys and period. Answers
    are kept until another period is asked for, so asking again gives the same choice of rows.
    """

    def __init__(
        self,
        source: SqlSource,
        table: Table,
        dialect: Dialect,
        run: Run,
        mark: Mark = "usually .",
        queries: Sequence[Query] = (),
    ) -> None:
        self._table, self._dialect, self._run = table, dialect, run
        self._spelling = Spelling(source.decimal or mark, source.date_order)
        self._skip = source.on_invalid == "skip"
        self._warnings = table.warnings
        self._queries: dict[Period | None, list[Query]] = {}
        for query in queries:
            self._queries.setdefault(query.period, []).append(query)
        self._answers: dict[Query, _Answer] = {}

    def aggregate(self, query: Query) -> Aggregate:
        aggregate, survey = self._answer(query, skip=self._skip)
        if survey.lost_share == 1:
            raise NoRowsError(why_empty(query, survey, self._table.title), aggregate)
        return aggregate

    def survey(self, query: Query) -> Survey:
        return self._answer(query, skip=True)[1]

    def new_warnings(self) -> tuple[str, ...]:
        """The table's own warnings the first time, and none after that."""
        warnings, self._warnings = self._warnings, ()
        return warnings

    def merged_ids(self, unit: Unit) -> int:
        """How many fewer ids there are once different spellings are taken as one person."""
        return count_merged_ids(self._statement(), self._run, unit)

    def _answer(self, query: Query, skip: bool) -> tuple[Aggregate, Survey]:
        if query not in self._answers:
            kept = {q: answer for q, answer in self._answers.items() if q.period == query.period}
            waiting = [other for other in self._queries.get(query.period, ()) if other not in kept]
            self._answers = kept | self._pass(one_pass(query, waiting))
        answer = self._answers[query]
        for stop in answer.stops:
            if not (skip and stop.skippable):
                raise DataError(stop.message)
        if answer.aggregate is None:
            raise DataError(
                f"More than {OCCUPIED_CELLS:,} cells have rows, which is the limit. "
                "Use fewer `by` columns or coarser keys, or leave rows out with `where`."
            )
        return answer.aggregate, answer.survey

    def _pass(self, queries: Sequence[Query]) -> dict[Query, _Answer]:
        complete = complete_inputs(self._statement(), self._run, queries, self._spelling)
        sql = self._statement()
        cells = read_inputs(sql, inputs_of(*queries), self._spelling)
        flags = RowFlags(cells, may_break=bool(self._table.broken))
        totals = Aggregation(sql, queries, cells, secrets.randbits(63), flags.columns(), complete)
        counting = flags.selections(totals.rows)
        fetched = fetch(sql, self._run, [*counting, *totals.selections])

        counts, answers = FlagCounts(flags, counting, fetched), {}
        for query in queries:
            aggregate, kept, clamped = totals.result(query, fetched) or (None, 0, 0)
            survey = survey_of(query, counts, kept, clamped, self._rows if query.period else 0)
            answers[query] = _Answer(
                aggregate, survey, stops_of(query, counts, survey, self._table)
            )
        return answers

    @cached_property
    def _rows(self) -> int:
        return count_rows(self._statement(), self._run)

    def _statement(self) -> Statement:
        return Statement(self._table, self._dialect)
