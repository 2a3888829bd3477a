"""From a statistic's settings to a `Statistic` that its source, mechanism and tiers can carry."""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import ConfigDict, Field, PlainValidator

from ...errors import LosslessError, RefusedError
from ...plugins import Registered
from ..sources.base import Source
from ..statistics.aggregation import marginals_of, vector_size
from ..statistics.codes import fold
from ..statistics.columns import Bounds, Key, Private
from ..statistics.conditions import Condition
from ..statistics.measures import MEASURES, include_amounts, measure_of
from ..statistics.mechanisms.additive import FamilyMechanism, usual_noise
from ..statistics.mechanisms.base import Mechanism
from ..statistics.mechanisms.factorization import check_totals
from ..statistics.query import Query, Unit
from ..statistics.statistic import Statistic
from . import fields as f
from .document import Document, Place
from .fields import checked, suggestion
from .queries import QueryModel, QueryReader, RowBoundsModel

MOST_VALUES = 4_000_000
_OPTION_WORDS = {
    "several ids": "an `id` of several columns",
    "exact ids": "`exact`",
    "bucket starts": "the buckets of `measure: {}` in version 2",
    "having": "a count with `of`",
    "open bins": "`bins` with an open end",
    "squares": "`measure: {}`",
    "buckets": "`measure: {}`",
}


def unhonoured(source: Source, query: Query) -> str | None:
    """What to say if the query has options that the source would ignore."""
    needed = query.options | measure_of(query).totals(query).options
    if not (lacking := sorted(needed - source.honours)):
        return None
    words = ", ".join(_OPTION_WORDS.get(o, f"`{o}`").format(query.measure) for o in lacking)
    return f"source {source.name} cannot honour {words}. Do without, or use a source that can"


def check_vector(mechanism: Mechanism, query: Query) -> None:
    """What holds of any mechanism, even one whose own `check` knows nothing of these options."""
    counts_only = mechanism.form == "keyed" or not include_amounts(mechanism.measures)
    if query.weight and counts_only:
        raise RefusedError(
            f"mechanism {mechanism.name} takes whole counts, so it cannot honour `weight`. "
            "Use gaussian or laplace"
        )
    if query.measure not in (*mechanism.measures, *Mechanism.measures):
        Mechanism.check(mechanism, query)
    if mechanism.form != "keyed" and (size := vector_size(query, mechanism.form)) > MOST_VALUES:
        raise RefusedError(
            f"`measure: {query.measure}` takes {size // query.cells} numbers for each of these "
            f"{query.cells:,} cells, past the limit of {MOST_VALUES:,} in all. Use fewer keys"
        )


def _check_agreeing(statistic: Statistic) -> None:
    """What `tables` and `totals` need. Raises a `LosslessError` that names the remedy."""
    query, mechanism = statistic.query, statistic.mechanism
    if query.private:
        raise RefusedError("totals need declared keys. Declare them, or remove `totals`")
    if not isinstance(mechanism, FamilyMechanism) or usual_noise(mechanism) != "gaussian":
        raise RefusedError(
            "tables and totals that agree need `mechanism: gaussian`, with no `workload`, and so "
            "tiers of {rho} or {epsilon, delta}. For Laplace noise, give each table a statistic of "
            "its own, with `by`, no `mechanism`, and `workload: totals` in place of `totals`"
        )
    if statistic.nonnegative:
        raise RefusedError(
            "flooring counts at 0 would end their agreement. Remove `nonnegative`. To hide small "
            "cells, use `thresholds`"
        )
    mechanism.check(query)
    if query.totals:
        check_totals(query)
    marginals_of(query)


def why_not_pure(statistic: Statistic, mechanisms: dict[str, Registered]) -> str:
    """Why pure DP is out of the mechanism's reach, and what would reach it."""
    own, ways = statistic.mechanism, []

    def offer(way: str, kind: type[Mechanism], options: dict[str, Any]) -> None:
        with contextlib.suppress(ValueError):
            other = dataclasses.replace(statistic, mechanism=kind.model_validate(options))
            other.mechanism.check(other.query)
            if other.privacy_measure == ("epsilon", False):
                ways.append(way)

    for option, field in type(own).model_fields.items():
        for choice in get_args(field.annotation) if get_origin(field.annotation) is Literal else ():
            offer(f"`{option}: {choice}`", type(own), own.model_dump() | {option: choice})
    for name, entry in mechanisms.items():
        offer(f"`mechanism: {name}`", entry.item, {})
    way = f"Use {ways[0]}" if ways else "Declare the keys and use `mechanism: laplace`"
    return (
        f"mechanism {own.name} cannot meet a budget of epsilon alone (pure DP). "
        f"{way}, or give every tier a `delta`"
    )


# A mechanism may have an option by any other name that a statistic has, and then keeps it.
_NEVER_A_MECHANISMS = ("measure", "of", "by", "mechanism", "share", "min_tier")
_BY_MEASURE = (
    "of",
    "at",
    "weight",
    "clamp",
    "thresholds",
    "nonnegative",
    "tables",
    "totals",
    "margin",
    "at_rows",
)


def _ids(given: object) -> str | tuple[str, ...]:
    names = given if isinstance(given, list) else [given]
    if not 0 < len(names) <= 20 or not all(
        isinstance(name, str) and name.strip() and "\0" not in name for name in names
    ):
        raise ValueError("must name a column, or list up to 20, like [household, line]")
    if len({fold(str(name)) for name in names}) < len(names):
        raise ValueError("a column is listed twice. Keep one")
    return str(names[0]) if len(names) == 1 else tuple(sorted(map(str, names)))


class UnitModel(RowBoundsModel):
    """Who a person is, and how much of them is kept."""

    id: Annotated[Any, PlainValidator(_ids, json_schema_input_type=f.Text | list[f.Text])]
    """The column that identifies a person, or the columns that do so together."""
    exact: bool = False
    """Whether ids are compared exactly as written, so that `ab1` and `AB1` are two people."""


class StatisticModel(QueryModel):
    """A table to publish, or several that agree. Further keys are the options of its mechanism."""

    model_config = ConfigDict(extra="allow")

    mechanism: f.Text | None = None
    """How noise is added. The default suits the keys and the budgets."""
    share: f.Share | None = None
    """Its part of every tier's budget. The default is an equal part of what is left."""
    margin: dict[str, f.Margin] = {}
    """In place of `share`: by tier, how far each 95% interval may reach from its value."""
    at_rows: f.RowCount | None = None
    """With `margin` on a mean or a proportion: the size of cell in which it must hold."""
    min_tier: f.Text | None = None
    """Only tiers with at least this tier's budget get it."""
    tiers: list[f.Text] | None = Field(None, min_length=1)
    """Exactly the tiers that get it, in place of `min_tier`."""
    thresholds: dict[str, Annotated[int, Field(ge=0, le=10**15)]] = {}
    """By tier, the noisy count that a cell must reach to be shown."""
    nonnegative: bool = False
    """Whether counts are floored at 0, which biases them upwards."""
    max_lost: f.Portion | None = None
    """The part of its rows that may be lost before `apply` stops."""


@dataclass
class StatisticReader:
    """`source` is None if it has a fault of its own. `max_lost` is that at the top of the file."""

    document: Document
    mechanisms: dict[str, Registered]
    columns: dict[str, tuple[Key | None, Bounds | None] | None]
    unit: Unit | None
    tiers: list[str]
    pure: bool
    source: Source | None = None
    where: tuple[Condition, ...] = ()
    max_lost: Decimal | None = None
    version: int = 1

    def read(self, name: str, given: Any) -> Statistic | None:
        place, mechanism = ("statistics", name), None
        if isinstance(given, dict):
            mechanism, given = self._mechanism(place, given)
        model = checked(self.document, place, StatisticModel, given)
        if model is None:
            return None
        self._check_tiers(place, model)
        if not self._suits_measure(place, model):
            return None
        reader = QueryReader(self.document, self.columns, self.unit, self.where, self.version)
        if (read := reader.read(place, model)) is None or mechanism is None:
            return None
        query, tables = read
        if self.source and (fault := unhonoured(self.source, query)):
            self.document.fault(place, fault)
        statistic = Statistic(
            name,
            query,
            mechanism,
            model.share or Fraction(0),
            model.min_tier,
            tuple(model.tiers) if model.tiers else None,
            self.max_lost if model.max_lost is None else model.max_lost,
            tuple(model.thresholds.items()),
            model.nonnegative,
            tuple(model.margin.items()),
            model.at_rows,
            tables,
        )
        self._check_margin(place, model, statistic)
        try:
            if model.tables or model.totals:
                _check_agreeing(statistic)
        except LosslessError as error:
            self.document.fault((*place, "tables" if model.tables else "totals"), str(error))
            return None
        try:
            mechanism.check(query)
            check_vector(mechanism, query)
            if self.pure and statistic.privacy_measure != ("epsilon", False):
                self.document.fault((*place, "mechanism"), why_not_pure(statistic, self.mechanisms))
        except LosslessError as error:
            self.document.fault((*place, "mechanism"), str(error))
        return statistic

    def _suits_measure(self, place: Place, model: StatisticModel) -> bool:
        measure, faults = MEASURES[model.measure], {}
        for option in _BY_MEASURE:
            given = getattr(model, option) != StatisticModel.model_fields[option].default
            if not given and option in measure.needs:
                faults[option] = f"`measure: {measure.name}` needs `{option}`"
            elif given and option not in (*measure.needs, *measure.takes):
                others = (m.name for m in MEASURES.values() if option in (*m.needs, *m.takes))
                faults[option] = (
                    f"`measure: {measure.name}` takes no `{option}`. Remove it, or use one that "
                    f"does: {', '.join(others)}"
                )
        for option, message in faults.items():
            self.document.fault((*place, option), message)
        return not faults

    def _check_margin(self, place: Place, model: StatisticModel, statistic: Statistic) -> None:
        by_size = "at_rows" in MEASURES[model.measure].takes
        if model.margin and model.share:
            fault = "give `margin` or `share`, not both"
        elif by_size and bool(model.margin) != bool(model.at_rows):
            fault = (
                f"the margin of a {model.measure} depends on the size of its cell. Give `margin` "
                "and `at_rows` together, such as `at_rows: 1000`"
            )
        elif model.margin and model.nonnegative and statistic.has_totals_workload:
            fault = (
                "flooring a table with totals moves its cells. Remove `nonnegative`, or `margin`"
            )
        else:
            return
        self.document.fault((*place, "margin" if model.margin else "at_rows"), fault)

    def _check_tiers(self, place: Place, model: StatisticModel) -> None:
        if model.min_tier is not None:
            self._check_tier((*place, "min_tier"), model.min_tier)
        if "tiers" in model.model_fields_set and (model.min_tier or not model.tiers):
            message = "give either a list of `tiers` or `min_tier`, or neither for every tier"
            self.document.fault((*place, "tiers"), message)
        for n, tier in enumerate(model.tiers or ()):
            self._check_tier((*place, "tiers", n), tier)
        for option in "thresholds", "margin":
            for tier in getattr(model, option):
                self._check_tier((*place, option, tier), tier)

    def _check_tier(self, place: Place, tier: str) -> None:
        if tier not in self.tiers:
            self.document.fault(place, f"there is no tier `{tier}`. {suggestion(tier, self.tiers)}")

    def _default_mechanism(self, given: dict[str, Any]) -> dict[str, str]:
        by = given["by"] if isinstance(given.get("by"), list) else []
        columns = (self.columns.get(name) for name in by if isinstance(name, str))
        noise = "laplace" if self.pure else "gaussian"
        if "workload" in given:
            return {"mechanism": "factorization", "noise": noise}
        if any(column and isinstance(column[0], Private) for column in columns):
            return {"mechanism": "threshold"}
        return {"mechanism": noise}

    def _mechanism(
        self, place: Place, given: dict[str, Any]
    ) -> tuple[Mechanism | None, dict[str, Any]]:
        """The mechanism with its options, and the settings that are left for the statistic."""
        if given.get("mechanism") is None:
            given = self._default_mechanism(given) | {
                k: given[k] for k in given if k != "mechanism"
            }
        name, common = given["mechanism"], list(StatisticModel.model_fields)
        if not isinstance(name, str) or name not in self.mechanisms:
            if isinstance(name, str):
                message = f"there is no mechanism `{name}`. {suggestion(name, self.mechanisms)}"
                self.document.fault((*place, "mechanism"), message)
            else:
                for key in given.keys() - common:
                    self.document.fault((*place, key), f"unknown key. {suggestion(key, common)}")
            return None, given
        kind: type[Mechanism] = self.mechanisms[name].item
        common = [
            key for key in common if key in _NEVER_A_MECHANISMS or key not in kind.model_fields
        ]
        options = {key: value for key, value in given.items() if key not in common}
        mechanism = checked(self.document, place, kind, options, also=common)
        for option in mechanism.per_tier if mechanism else ():
            for tier in getattr(mechanism, option):
                self._check_tier((*place, option, tier), tier)
        own = kind.model_fields.keys() - common
        return mechanism, {key: value for key, value in given.items() if key not in own}
