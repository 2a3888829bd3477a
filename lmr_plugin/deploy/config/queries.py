"""From a statistic's settings to what it asks of the data."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...errors import ConfigError
from ..statistics.codes import fold
from ..statistics.columns import Bounds, Column, Key
from ..statistics.conditions import Condition
from ..statistics.measures import MEASURES
from ..statistics.query import Query, Unit
from ..statistics.tables import PublishedTable, deepest, with_tables
from . import fields as f
from .document import Document, Place
from .fields import Strict, suggestion
from .where import Where, read_where

RESERVED = ("value", "estimate", "std_error", "low", "high")
MOST_QUANTILES = 99
MOST_TABLES = 500


class RowBoundsModel(Strict):
    """How much of one person is kept."""

    max_rows: f.Bound | None = None
    """The most rows kept of one person."""
    max_groups: f.Bound | None = None
    """The most cells that one person is counted in."""
    max_rows_per_group: f.Bound | None = None
    """The most rows kept of one person in one cell."""

    @model_validator(mode="before")
    @classmethod
    def _no_other_id(cls, given: Any) -> Any:
        if isinstance(given, dict) and "id" in given and "id" not in cls.model_fields:
            raise ValueError("all statistics share the `id` of the top-level `unit`. Remove it")
        return given

    @model_validator(mode="after")
    def _one_kind_of_bound(self) -> Self:
        given = bool(self.max_rows), bool(self.max_groups), bool(self.max_rows_per_group)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError(
                "give either `max_rows`, or both `max_groups` and `max_rows_per_group`"
            )
        return self


class QueryModel(Strict):
    measure: Literal[tuple(MEASURES)]  # type: ignore[valid-type]
    """What each cell shows."""
    of: f.Text | None = None
    """The column to measure. A count with one counts the rows that have a value."""
    by: list[f.Text] = Field([], max_length=20)
    """The columns whose keys make the cells."""
    tables: dict[f.Name, Annotated[list[f.Text], Field(max_length=20)]] | None = Field(
        None, min_length=1, max_length=MOST_TABLES
    )
    """In place of `by`: a name and columns for each of several tables that agree."""
    totals: bool = False
    """Whether each table also has every subtotal and the grand total."""
    where: Where | None = None
    """Conditions that a row must meet, beside those at the top of the file."""
    weight: f.Text | None = None
    """A column, with bounds from 0 up, that says how much each row stands for."""
    clamp: Literal["row", "person"] = "row"
    """Whether a sum's bounds apply to each row, or to a person's total in a cell."""
    at: list[f.Number] | None = Field(None, min_length=1, max_length=MOST_QUANTILES)
    """The quantiles to show, such as [0.25, 0.5, 0.75]."""
    unit: RowBoundsModel | None = None
    """Other bounds on a person's rows, for this statistic alone."""

    @model_validator(mode="after")
    def _one_table_or_several(self) -> Self:
        if self.tables and self.by:
            raise ValueError("give `by` for one table or `tables` for several, but not both")
        if self.tables and self.clamp == "person":
            raise ValueError(
                "a person's total is clamped in one table. Use `by`, or remove `clamp`"
            )
        return self

    @field_validator("at")
    @classmethod
    def _fractions(cls, at: list[Decimal] | None) -> list[Decimal] | None:
        if at and not all(0 < level < 1 for level in at):
            raise ValueError("each must lie between 0 and 1. For the 90th percentile, write 0.9")
        if at and len(set(at)) < len(at):
            raise ValueError("a quantile is listed twice. Keep one")
        return at and sorted(at)


@dataclass
class QueryReader:
    """`columns` holds None for a column that is declared but has a fault of its own.

    `unit` and `where` are those at the top of the file.
    """

    document: Document
    columns: dict[str, tuple[Key | None, Bounds | None] | None]
    unit: Unit | None
    where: tuple[Condition, ...]
    version: int

    def read(
        self, place: Place, model: QueryModel
    ) -> tuple[Query, tuple[PublishedTable, ...]] | None:
        """The query and any named tables, or None if they have a fault, which is noted."""
        by = self._keys((*place, "by"), model.by)
        named = {
            name: self._keys((*place, "tables", name), columns)
            for name, columns in (model.tables or {}).items()
        }
        where = read_where(self.document, (*place, "where"), model.where or {}, self.columns)
        valued = "of" in MEASURES[model.measure].needs
        of = self._declared((*place, "of"), model.of) if model.of and valued else None
        weight = self._weight(place, model)
        if (
            by is None
            or None in named.values()
            or (valued and of is None)
            or (model.weight and weight is None)
        ):
            return None
        query = Query(
            model.measure,
            by,
            None,
            self._unit(place, model),
            tuple(dict.fromkeys((*self.where, *where))),
            self._having(model.of) if model.of and not valued else None,
            weight,
            model.clamp,
            tuple(model.at or ()),
            totals=model.totals and bool(by or any(named.values())),
        )
        try:
            if of:
                query = MEASURES[model.measure].measuring(query, *of, self.version)
        except ConfigError as error:
            self.document.fault((*place, "of"), str(error))
            return None
        tables: tuple[PublishedTable, ...] = ()
        try:
            if named:
                query, tables = with_tables(query, {n: keys or () for n, keys in named.items()})
        except ConfigError as error:
            self.document.fault((*place, "tables"), str(error))
            return None
        for table in tables or (PublishedTable("", query.by),):
            at = (*place, "tables", table.name) if tables else (*place, "by")
            self._check_header(at, query, table)
        return query, tables

    def _keys(self, place: Place, names: list[str]) -> tuple[Key, ...] | None:
        """A table's keys. Columns of one nest are one key, the deepest, where the first stood."""
        lacking = "keys: `values`, `range`, `bins`, `dates` or `private`"
        keys = [self._column((*place, n), name, 0, lacking) for n, name in enumerate(names)]
        if len(set(names)) < len(names):
            self.document.fault(place, "a column is listed twice. Keep one")
        try:
            return None if None in keys else deepest(keys)
        except ConfigError as error:
            self.document.fault(place, str(error))
            return None

    def _declared(self, place: Place, name: str) -> tuple[Key | None, Bounds | None] | None:
        if name not in self.columns:
            hint = suggestion(name, self.columns)
            self.document.fault(place, f"`{name}` is not declared under `columns`. {hint}")
        return self.columns.get(name)

    def _column(self, place: Place, name: str, part: Literal[0, 1], lacking: str) -> Any:
        column = self._declared(place, name)
        if column and column[part] is None:
            self.document.fault(place, f"column `{name}` needs {lacking}")
        return column[part] if column else None

    def _having(self, name: str) -> Column:
        """A column needs no declaration to have a value, but a declared one is read as declared."""
        declared = (column for own, column in self.columns.items() if fold(own) == fold(name))
        key, bounds = next(declared, None) or (None, None)
        return bounds or key or Column(name)

    def _weight(self, place: Place, model: QueryModel) -> Bounds | None:
        if not model.weight:
            return None
        weight: Bounds | None = self._column((*place, "weight"), model.weight, 1, "`bounds`")
        if weight and weight.low < 0:
            message = f"a weight cannot be negative. Start the `bounds` of `{weight.name}` at 0"
            self.document.fault((*place, "weight"), message)
        if model.clamp == "person":
            message = "a person's total cannot be weighted by row. Remove `clamp` or `weight`"
            self.document.fault((*place, "clamp"), message)
        return weight

    def _unit(self, place: Place, model: QueryModel) -> Unit | None:
        for option, given in ("unit", model.unit), ("clamp", model.clamp == "person"):
            if given and "unit" not in self.document.root:
                message = "each row is a person here. Add a `unit` with an `id` at the top"
                self.document.fault((*place, option), message)
        own = model.unit.model_dump() if model.unit else {}
        return self.unit and dataclasses.replace(self.unit, **own)

    def _check_header(self, place: Place, query: Query, table: PublishedTable) -> None:
        for name in table.columns:
            if name.lower() in (*RESERVED, *MEASURES[query.measure].further_keys(query)):
                self.document.fault(
                    place,
                    f"the table has a column `{name}` of its own. Declare yours under another "
                    f"name, with `from: {name}`",
                )
