"""The reader that every SQL engine shares."""

from __future__ import annotations

import importlib
import secrets
from collections.abc import Sequence
from types import ModuleType
from typing import ClassVar, Literal

from pydantic import Field

from ....errors import DataError
from ...statistics.query import OPTIONS, Aggregate, Query
from ...statistics.row_counts import Survey
from ..base import Source
from ..limits import OCCUPIED_CELLS
from .cells import Mark, Order, Spelling
from .dialects import Dialect
from .inputs import one_pass
from .passes import Answer, Passes
from .statement import Run, Table
from .stops import why_empty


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


class SqlReader:
    """Answers queries on one table. Only aggregates and line numbers leave the engine.

    One pass answers and surveys a query along with those of `queries` on the same people and keys.
    Answers are kept, so asking again gives the same choice of rows.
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
        spelling = Spelling(source.decimal or mark, source.date_order)
        self._passes = Passes(table, dialect, run, spelling, secrets.randbits(63))
        self._skip = source.on_invalid == "skip"
        self._queries = queries
        self._answers: dict[Query, Answer] = {}

    def aggregate(self, query: Query) -> Aggregate:
        aggregate, survey = self._answer(query, skip=self._skip)
        if survey.lost_share == 1:
            raise DataError(why_empty(query, survey, self._passes.table.title))
        return aggregate

    def survey(self, query: Query) -> Survey:
        return self._answer(query, skip=True)[1]

    def _answer(self, query: Query, skip: bool) -> tuple[Aggregate, Survey]:
        if query not in self._answers:
            waiting = [other for other in self._queries if other not in self._answers]
            self._answers |= self._passes.answer(one_pass(query, waiting))
        answer = self._answers[query]
        for stop in answer.stops:
            if not (skip and stop.skippable):
                raise DataError(stop.message)
        if answer.aggregate is None:
            raise DataError(
                f"More than {OCCUPIED_CELLS:,} cells have rows, which is the limit. "
                "Use fewer `by` columns, or coarser keys."
            )
        return answer.aggregate, answer.survey
