"""The contract between a deployment and a source plugin."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol

from pydantic import BaseModel, ConfigDict, Field

from ...errors import DataError
from ..statistics.query import Aggregate, Query
from ..statistics.row_counts import Survey


class NoRowsError(DataError):
    """A query has lost every row. Its `aggregate` is released only if the operator accepts that."""

    def __init__(self, message: str, aggregate: Aggregate) -> None:
        super().__init__(message)
        self.aggregate = aggregate


class Reader(Protocol):
    """An open source, which answers the queries that it was opened for."""

    def aggregate(self, query: Query) -> Aggregate:
        """Bound each person's rows and aggregate them. The privacy guarantee rests on this.

        What is read of a row may depend only on that row, and which of a person's rows are kept
        only on that person's rows and on chance.

        Args:
            query: Which rows take part, how much of a person is kept, and what is totalled.

        Returns:
            The exact totals of the kept rows, for each cell that has any.

        Raises:
            DataError: If the data cannot be read with certainty, or every row is lost.
        """

    def survey(self, query: Query) -> Survey:
        """Count what `aggregate` would drop, clamp and keep, to warn the operator.

        Args:
            query: The query whose rows are counted.

        Returns:
            Exact counts, which are never stored or published.

        Raises:
            DataError: If the data cannot be read with certainty. Unreadable rows are counted
                as `invalid` instead, whatever `on_invalid` says.
        """


class Source(BaseModel, ABC):
    """A kind of source. Its fields are the options under `source:` in the YAML.

    Building one reads no data and imports no driver.

    Attributes:
        on_invalid: Whether to `stop` at an unreadable cell, or `skip` its row.
        name: What `engine:` calls it.
        honours: Those of `Query.options` that it carries out. A statistic that uses another is
            refused.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: ClassVar[str]
    honours: ClassVar[frozenset[str]] = frozenset()

    on_invalid: Literal["stop", "skip"] = Field(
        "stop", description="Stop at an unreadable cell, or skip its row."
    )

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        """Whether these options mean this source when they name no `engine`.

        Args:
            options: What is written under `source:`, not yet validated.
        """
        return False

    @abstractmethod
    def identity(self) -> dict[str, str]:
        """Which data this is, for the ledger: no credentials, and nothing on how to parse it."""

    @abstractmethod
    def open(self, folder: Path, queries: Sequence[Query]) -> AbstractContextManager[Reader]:
        """Get ready to answer queries.

        Args:
            folder: Where relative paths start.
            queries: All that the reader may be asked. Many may differ only in their period.

        Returns:
            A context manager that gives the reader, and closes it on exit.
        """
