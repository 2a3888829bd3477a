"""What the queries want of a file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...statistics.codes import fold
from ...statistics.columns import Column, Values
from ...statistics.query import Query
from ..sql.inputs import column_names
from ..sql.schema import positions
from .decoding import cp1252_if_invalid


@dataclass(frozen=True)
class Wanted:
    """What the queries want of one file, and what the configuration says of its layout."""

    names: Sequence[str]
    codes: frozenset[str]
    """Every text that the configuration compares cells with, folded."""
    keys: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The listed keys, folded, of the names that are grouped by."""
    amounts: frozenset[str] = frozenset()
    """The names whose values are measured, as by a sum."""
    attributes: frozenset[str] = frozenset()
    """The names that are read in any other way."""
    columns: Sequence[Column] = ()
    """Every way in which a name is read, but as an id."""
    header: Sequence[str] | None = None
    header_line: int | None = None
    label_lines: int = 0
    footer_lines: int = 0
    title: str = ""
    alone: bool = True
    """Whether it is the only file."""
    folders: Mapping[str, str] = field(default_factory=dict)
    """The values that the file's folders give. They stand in for columns that it lacks."""

    @classmethod
    def by(cls, queries: Sequence[Query]) -> Wanted:
        conditions = [condition for query in queries for condition in query.where]
        used = [column for q in queries for column in (*q.by, q.of, q.weight, q.having) if column]
        columns = [*used, *(condition.column for condition in conditions)]
        codes = [text for column in used for text in column.texts]
        codes += [text for condition in conditions for text in condition.texts]
        listed = [key for query in queries for key in query.by if isinstance(key, Values)]
        return cls(
            column_names(queries),
            frozenset(map(fold, codes)),
            keys={key.stored: frozenset(map(fold, key.keys)) for key in listed},
            amounts=frozenset(query.of.stored for query in queries if query.of),
            attributes=frozenset(column_names([replace(query, of=None) for query in queries])),
            columns=list(dict.fromkeys(columns)),
        )

    @property
    def ids(self) -> list[str]:
        """The names that only tell people apart."""
        return [name for name in self.names if not self.readings(name)]

    def readings(self, name: str) -> list[Column]:
        return [column for column in self.columns if fold(column.stored) == fold(name)]

    def found_in(self, cells: Iterable[str]) -> list[str]:
        present = {fold(cp1252_if_invalid(cell)) for cell in cells}
        return [name for name in self.names if fold(name) in present]

    def absent_from(self, cells: Iterable[str]) -> list[str]:
        found = self.found_in(cells)
        return [name for name in self.names if name not in found and name not in self.folders]

    def places_in(self, header: Sequence[str]) -> dict[str, int]:
        """Where the file's own columns are. Errors quote `header`, so it must not be data."""
        found = self.found_in(header)
        own = [name for name in self.names if name in found or name not in self.folders]
        return dict(zip(own, positions(header, own, self.title), strict=True))
