"""From the settings of `where` to conditions."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from ...errors import ConfigError
from ..statistics.codes import date_of, fold, parse_number
from ..statistics.columns import PARTS, Bounds, Column, Dates, Key, Keyed, Private, Values
from ..statistics.conditions import Condition, Limit, Reads
from . import fields as f
from .checking import Strict, checked, checked_as
from .columns.naming import check_not_relabelled, named_values
from .columns.values import verbatim
from .document import Document, Place

Columns = Mapping[str, tuple[Key | None, Bounds | None] | None]


def _limit(text: object) -> Limit:
    limit = date_of(text) or parse_number(text) if isinstance(text, str) else None
    if limit is not None:
        return limit
    raise ValueError("must be a number, or a date written like 2026-10-31")


_Limit = Annotated[Limit, PlainValidator(_limit), WithJsonSchema({"type": ["number", "string"]})]


class ConditionModel(Strict):
    """Tests that a cell must all pass."""

    excluded: f.Codes | None = Field(None, alias="not")
    """Values to leave out."""
    min: _Limit | None = None
    """The least number or first date that is kept."""
    max: _Limit | None = None
    """The greatest number or last date that is kept."""
    below: _Limit | None = None
    """The least number or first date that is left out."""

    @property
    def limits(self) -> list[Any]:
        return [limit for limit in (self.min, self.max, self.below) if limit is not None]

    def admits(self, number: Any) -> bool:
        return (
            (self.min is None or number >= self.min)
            and (self.max is None or number <= self.max)
            and (self.below is None or number < self.below)
        )

    @model_validator(mode="after")
    def _some_cell_passes(self) -> Self:
        limits = self.limits
        if not limits and not self.excluded:
            raise ValueError("give a value, a list, or some of `not`, `min`, `max` and `below`")
        if self.max is not None and self.below is not None:
            raise ValueError("give `max` or `below`, not both")
        if len({type(limit) for limit in limits}) > 1:
            raise ValueError("one limit is a number and the other a date. Make them alike")
        if len(limits) == 2 and (limits[0] > limits[1] or self.min == self.below):
            raise ValueError("nothing lies between these limits. Make `min` the smaller")
        return self


_ENTRY = {"anyOf": [*f.CODES_SCHEMA["anyOf"], ConditionModel.model_json_schema()]}
Where = dict[str, Annotated[Any, WithJsonSchema(_ENTRY)]]
"""Columns and what their cells must be. `read_where` checks the entries."""


def read_where(
    document: Document, place: Place, given: Mapping[str, Any], columns: Columns
) -> tuple[Condition, ...]:
    """The conditions in order of their columns' names, less those whose faults are noted."""
    declared = {fold(name): name for name in columns}
    keys = [pair[0] for pair in columns.values() if pair and pair[0]]
    conditions = []
    for name in sorted(given, key=fold):
        at, entry, among, tests = (*place, name), given[name], None, None
        if checked_as(document, at, f.Text, name) is None:
            continue
        if isinstance(entry, dict):
            tests = checked(document, at, ConditionModel, entry)
        elif not entry and not isinstance(entry, str):
            document.fault(at, "give a value to keep, a list of them, or tests such as {min: 1}")
        else:
            among = checked_as(document, at, f.Codes, entry)
        own = name if name in columns else declared.get(fold(name))
        pair = (None, None) if own is None else columns[own]
        if pair is not None and (among or tests):
            try:
                if own is None:
                    check_not_relabelled(name, among or (tests and tests.excluded) or [], keys)
                conditions.append(_condition(name, *pair, among, tests))
            except ConfigError as error:
                document.fault(at, str(error))
    return tuple(conditions)


def _condition(
    name: str,
    key: Key | None,
    bounds: Bounds | None,
    among: list[str] | None,
    tests: ConditionModel | None,
) -> Condition:
    """Exactly one of `among` and `tests` is given."""
    given, limits = (tests.excluded or [], tests.limits) if tests else (among or [], [])
    numbers = all(parse_number(value) is not None for value in given)
    column = key or bounds or Column(name)
    if bounds and numbers and isinstance(key, Private):
        column = bounds
    reads = _reads(column, given, limits)
    values, labels = named_values(column, reads, given, kept=not tests, any_number=bool(bounds))
    quoted = verbatim(given)
    quoted = quoted.difference(labels) if reads == "text" else frozenset()
    shared: dict[str, Any] = {"labels": tuple(labels.items()), "quoted": quoted}
    if not tests:
        return Condition(column, reads, values, **shared)
    if column.part and limits and not any(tests.admits(part) for part in PARTS[column.part]):
        raise ConfigError(f"no {column.part} lies within these limits")
    return Condition(column, reads, None, values, tests.min, tests.max, tests.below, **shared)


def _reads(column: Column, values: list[str], limits: list[Limit]) -> Reads:
    """A declaration decides how the column is read. Failing that, the condition does."""
    asked: Reads | None = None
    if limits:
        asked = "date" if isinstance(limits[0], dt.date) else "number"
    reads: Reads
    if isinstance(column, Values) and not column.numeric:
        parse = date_of if asked == "date" else parse_number
        if asked and all(parse(key) is None for key in column.keys):
            raise ConfigError(f"no key of this column is a {asked}. List the keys to keep instead")
        reads = "number" if asked and column.part else asked or "text"
    elif isinstance(column, Dates):
        reads = "date"
    elif column.part or isinstance(column, Keyed | Bounds):
        reads = "number"
    else:
        reads = asked or ("date" if all(map(date_of, values)) else "text")
    if asked not in (None, reads):
        raise ConfigError(f"this column is declared to hold {reads}s, so give a {reads} as a limit")
    return reads
