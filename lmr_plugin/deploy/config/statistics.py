"""From a statistic's settings to a `Statistic` that its mechanism and the tiers can carry."""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import ConfigDict, Field, model_validator

from ...errors import LosslessError
from ...plugins import Registered
from ..statistics.columns import Bounds, Key
from ..statistics.measures import MEASURES
from ..statistics.mechanisms.base import Mechanism
from ..statistics.query import Query, Unit
from ..statistics.statistic import Statistic
from . import fields as f
from .checking import Strict, checked, suggestion
from .document import Document, Place

RESERVED = ("value", "estimate", "std_error", "low", "high")


class UnitModel(Strict):
    """Who a person is, and how much of them is kept."""

    id: f.Text
    """The column that identifies a person."""
    max_rows: f.Bound | None = None
    """The most rows kept of one person."""
    max_groups: f.Bound | None = None
    """The most cells that one person is counted in."""
    max_rows_per_group: f.Bound | None = None
    """The most rows kept of one person in one cell."""

    @model_validator(mode="after")
    def _one_kind_of_bound(self) -> Self:
        given = bool(self.max_rows), bool(self.max_groups), bool(self.max_rows_per_group)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError(
                "give either `max_rows`, or both `max_groups` and `max_rows_per_group`"
            )
        return self


class StatisticModel(Strict):
    """A table to publish. Further keys are the options of its mechanism."""

    model_config = ConfigDict(extra="allow")

    measure: Literal[tuple(MEASURES)]  # type: ignore[valid-type]
    """Rows, distinct people, or the sum or mean of a column."""
    of: f.Text | None = None
    """The column to sum or average."""
    by: list[f.Text] = Field([], max_length=20)
    """The columns whose keys make the cells."""
    mechanism: f.Text
    """How noise is added. `lmr-deploy plugins` lists them."""
    share: f.Share
    """The part of every tier's budget that it gets."""
    min_tier: f.Text | None = None
    """Only tiers with at least this tier's budget get it."""


@dataclass
class StatisticReader:
    """`columns` holds None for a column that is declared but has a fault of its own."""

    document: Document
    mechanisms: dict[str, Registered]
    columns: dict[str, tuple[Key | None, Bounds | None] | None]
    unit: Unit | None
    tiers: list[str]
    pure: bool

    def read(self, name: str, given: Any) -> Statistic | None:
        place = "statistics", name
        model = checked(self.document, place, StatisticModel, given)
        mechanism = self._mechanism(place, given) if isinstance(given, dict) else None
        if model is None:
            return None
        if model.min_tier is not None:
            self._check_tier((*place, "min_tier"), model.min_tier)
        query = self._query(place, model)
        if query is None or mechanism is None:
            return None
        statistic = Statistic(name, query, mechanism, model.share, model.min_tier)
        try:
            mechanism.check(query)
            if statistic.measure != ("epsilon", False) and self.pure:
                self.document.fault((*place, "mechanism"), self._not_pure(statistic))
        except LosslessError as error:
            self.document.fault((*place, "mechanism"), str(error))
        return statistic

    def _check_tier(self, place: Place, tier: str) -> None:
        if tier not in self.tiers:
            self.document.fault(place, f"there is no tier `{tier}`. {suggestion(tier, self.tiers)}")

    def _mechanism(self, place: Place, given: dict[str, Any]) -> Mechanism | None:
        name, common = given.get("mechanism"), StatisticModel.model_fields
        options = {key: value for key, value in given.items() if key not in common}
        if not isinstance(name, str) or name not in self.mechanisms:
            if isinstance(name, str):
                message = f"there is no mechanism `{name}`. {suggestion(name, self.mechanisms)}"
                self.document.fault((*place, "mechanism"), message)
            else:
                for key in options:
                    self.document.fault((*place, key), f"unknown key. {suggestion(key, common)}")
            return None
        kind: type[Mechanism] = self.mechanisms[name].item
        mechanism = checked(self.document, place, kind, options, also=common)
        for option in mechanism.per_tier if mechanism else ():
            for tier in getattr(mechanism, option):
                self._check_tier((*place, option, tier), tier)
        return mechanism

    def _column(self, place: Place, name: str, part: Literal[0, 1], lacking: str) -> Any:
        if name not in self.columns:
            hint = suggestion(name, self.columns)
            self.document.fault(place, f"`{name}` is not declared under `columns`. {hint}")
        column = self.columns.get(name)
        if column and column[part] is None:
            self.document.fault(place, f"column `{name}` needs {lacking}")
        return column[part] if column else None

    def _query(self, place: Place, model: StatisticModel) -> Query | None:
        at = (*place, "by")
        keys = "keys: `values`, `range`, `bins`, `dates` or `private`"
        by = tuple(self._column((*at, n), name, 0, keys) for n, name in enumerate(model.by))
        if len(set(model.by)) < len(model.by):
            self.document.fault(at, "a column is listed twice. Keep one")
        for name in model.by:
            if name.lower() in RESERVED:
                self.document.fault(at, f"tables have a column `{name}` of their own. Rename yours")
        if (model.of is None) == ("of" in MEASURES[model.measure].needs):
            self.document.fault((*place, "of"), "a sum or a mean needs `of`; a count takes none")
            return None
        of = self._column((*place, "of"), model.of, 1, "`bounds`") if model.of else None
        if None in by or (model.of and of is None):
            return None
        return Query(model.measure, by, of, self.unit)

    def _not_pure(self, statistic: Statistic) -> str:
        """Why pure DP is out of the mechanism's reach, and what would reach it."""
        own, ways = statistic.mechanism, []

        def offer(way: str, kind: type[Mechanism], options: dict[str, Any]) -> None:
            with contextlib.suppress(ValueError):
                other = dataclasses.replace(statistic, mechanism=kind.model_validate(options))
                other.mechanism.check(other.query)
                if other.measure == ("epsilon", False):
                    ways.append(way)

        for option, field in type(own).model_fields.items():
            for choice in (
                get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
            ):
                offer(f"`{option}: {choice}`", type(own), own.model_dump() | {option: choice})
        for name, entry in self.mechanisms.items():
            offer(f"`mechanism: {name}`", entry.item, {})
        way = f"Use {ways[0]}" if ways else "Declare the keys and use `mechanism: laplace`"
        return (
            f"mechanism {own.name} cannot meet a budget of epsilon alone (pure DP). "
            f"{way}, or give every tier a `delta`"
        )
