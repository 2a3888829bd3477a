"""The contract between a deployment and a source plugin."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol

from pydantic import BaseModel, ConfigDict, Field

from ..statistics.query import Aggregate, Query
from ..statistics.row_counts import Survey


class Reader(Protocol):
    """An open source. Both methods raise `DataError` if the data cannot be read with certainty."""

    def aggregate(self, query: Query) -> Aggregate:
        """Bound each person's rows and aggregate them."""

    def survey(self, query: Query) -> Survey:
        """Count what `aggregate` would drop, clamp and keep."""


class Source(BaseModel, ABC):
    """A kind of source. Its fields are the options under `source:` in the YAML.

    Building one reads no data and imports no driver.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: ClassVar[str]
    """What `engine:` calls it."""
    honours: ClassVar[frozenset[str]] = frozenset()
    """Those of `Query.options` that it carries out. A statistic that uses another is refused."""

    on_invalid: Literal["stop", "skip"] = Field(
        "stop", description="Stop at an unreadable cell, or skip its row."
    )

    @classmethod
    def claims(cls, options: Mapping[str, Any]) -> bool:
        """Whether these options mean this source when they name no `engine`."""
        return False

    @abstractmethod
    def identity(self) -> dict[str, str]:
        """Which data this is, for the ledger: no credentials, and nothing on how to parse it."""

    @abstractmethod
    def open(self, folder: Path, queries: Sequence[Query]) -> AbstractContextManager[Reader]:
        """Get ready to answer `queries`. Relative paths start at `folder`."""
