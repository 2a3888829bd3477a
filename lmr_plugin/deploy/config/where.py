"""From the settings of `where` to conditions."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from ...errors import ConfigError
from ..statistics.codes import MISSING, canonical, date_of, fold, key_finder, parse_number
from ..statistics.columns import PARTS, Bounds, Column, Dates, Key, Keyed, Mapped, Private, Values
from ..statistics.conditions import USE_LIMITS, Condition, Limit, Reads, names_period
from . import fields as f
from .columns import DeclaredColumns, verbatim
from .contradictions import label_finder, nearest_key
from .document import Document, Place
from .fields import Strict, checked, checked_as


def named_values(
    column: Column, reads: Reads, given: list[str], *, kept: bool, any_number: bool
) -> tuple[tuple[str, ...], dict[str, int]]:
    """The values, each once, and the positions of those that name keys.

    A value that no cell can be read as is refused if rows are `kept` for it, since the table would
    be empty. Under `not` it is harmless, unless the cells that were meant are recoded.
    """
    find = label_finder(column) if isinstance(column, Keyed) else lambda value: None
    recoded = {column.canonical(old): new for old, new in column.recode}
    targets = {column.canonical(new) for _, new in column.recode}
    values, labels = {}, {}
    for value in map(str.strip, given):
        position = _key_named(column, value, find(value), kept)
        if column.canonical(value) in recoded.keys() - targets:
            new = recoded[column.canonical(value)]
            raise ConfigError(f"`{value}` is recoded to `{new}` before it is tested. Name that")
        if position is not None:
            assert isinstance(column, Keyed)
            value = column.label(position)
            labels[value] = position
        elif _is_missing(column, value):
            if kept:
                raise ConfigError(f"`{value}` is read as missing. {_to_keep(column, value)}")
            if reads == "text" or not value:
                continue
        elif fault := _never(column, reads, value, find(value), kept, any_number):
            raise ConfigError(f"`{value}` {fault}")
        values[value if position is not None or "." in value else canonical(value)] = value
    return tuple(values.values()), labels


def _to_keep(column: Column, value: str) -> str:
    """How a condition can keep the cells `value`, which are read as missing."""
    if isinstance(column, Keyed):
        return "To keep missing cells, give the column `unanswered`, and name that key"
    if isinstance(column, Private) and value and not column.part:
        return "To keep it as an answer, give the column a list `missing` without it, such as []"
    return (
        "To keep missing cells, declare the column with keys and `unanswered`, under another "
        "name with `from` if need be, and name that key"
    )


def _key_named(column: Column, value: str, own: int | None, kept: bool) -> int | None:
    """The position of the key that `value` names, unless it is better compared as it stands."""
    if isinstance(column, Keyed) and column.other and fold(value) == fold(column.other):
        return column.own_size
    if isinstance(column, Keyed) and column.unanswered:
        named = fold(value) == fold(column.unanswered)
        if named or (not kept and own is None and _is_missing(column, value)):
            return column.size - 1
    if isinstance(column, Values):
        return None if column.numeric else own
    if isinstance(column, Dates):
        return None if column.step == "day" else own
    return own if parse_number(value) is None else None


def _is_missing(column: Column, value: str) -> bool:
    codes = [""] if column.part else ["", *(column.missing or ())]
    text = isinstance(column, Private) or (isinstance(column, Values) and not column.numeric)
    if type(column) is not Column and not (text and column.missing is not None):
        codes += MISSING
    return column.canonical(value) in map(column.canonical, codes)


def _never(
    column: Column, reads: Reads, value: str, own: int | None, kept: bool, any_number: bool
) -> str | None:
    """Why `value`, which names no key, is refused."""
    if isinstance(column, Dates) and column.step != "day" and date_of(value):
        return f"is not the first day of a declared {column.step}. For days, use `min` and `max`"
    if reads == "date" and names_period(value):
        return f"is not a day. {USE_LIMITS}"
    if not kept:
        return None
    number = parse_number(value)
    if isinstance(column, Values) and own is None and not (any_number and reads == "number"):
        return (
            "is not a key of this column; to keep other cells, declare it once more with `from` "
            "and `private: true`. " + nearest_key(value, column)
        )
    if reads == "date" and not date_of(value):
        return "is not a date, written like 2026-10-31"
    if reads == "number" and number is None:
        return "is not a number, and this column is declared to hold numbers"
    if column.part and own is None and number not in PARTS[column.part]:
        return f"is no {column.part}"
    return None


def check_not_relabelled(name: str, values: list[str], declared: Iterable[Column]) -> None:
    """Refuse to search the undeclared column `name` for a label that another column gives."""
    for column in declared:
        if fold(column.stored) != fold(name):
            continue
        labels = [new for _, new in column.recode if parse_number(new) is None]
        labels += column.further if isinstance(column, Keyed) else ()
        # Where words are recoded, spellings are being merged, and the label may be one of them.
        if all(parse_number(old) is not None for old, _ in column.recode):
            for value in (value for value in values if fold(value) in map(fold, labels)):
                raise ConfigError(
                    f"`{value}` is a key of `{column.name}`. Test that column instead"
                )


def _limit(text: object) -> Limit:
    limit = date_of(text) or parse_number(text) if isinstance(text, str) else None
    if limit is not None:
        return limit
    raise ValueError("must be a number, or a date written like 2026-10-31")


_Limit = Annotated[Limit, PlainValidator(_limit), WithJsonSchema({"type": ["number", "string"]})]


class ConditionModel(Strict):
    """Tests that a cell must all pass."""

    excluded: f.CodeList | None = Field(None, alias="not")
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
    document: Document, place: Place, given: Mapping[str, Any], columns: DeclaredColumns
) -> tuple[Condition, ...]:
    """The conditions in order of their columns' names, less those whose faults are noted."""
    declared = {fold(name): name for name in columns}
    keys = [pair[0] for pair in columns.values() if pair and pair[0]]
    keys = [key.cell if isinstance(key, Mapped) and not key.via else key for key in keys]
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
            among = checked_as(document, at, f.CodeList, entry)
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
    if isinstance(key, Mapped):
        further = {fold(label) for label in set(key.keys).difference(key.cell.keys)}
        further -= {fold(label) for label in (*key.cell.keys, key.unanswered or "")}
        if key.via or not further.isdisjoint(map(fold, given)):
            return _by_label(key, given, kept=not tests, limits=limits)
        key = key.cell  # a name is tested as it stands, whatever the row's parent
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


def _by_label(key: Mapped, given: list[str], *, kept: bool, limits: list[Limit]) -> Condition:
    """A condition on the key that a row takes, for when the row's own cell does not tell."""
    names = Values(key.name, tuple(dict.fromkeys(key.keys)), numeric=False)
    if limits:
        raise ConfigError("these keys come from a file, and have no order. List those to keep")
    find, named = key_finder(names.keys), {}
    for value in given:
        if (i := find(value)) is None:
            raise ConfigError(
                f"`{value}` is not a key of this column; to test the cells of `{key.stored}` as "
                "they stand, declare it once more with `from` and `private: true`. "
                + nearest_key(value, names)
            )
        named[fold(names.keys[i])] = names.keys[i]
    labels = tuple((named[same], i) for i, same in enumerate(map(fold, key.keys)) if same in named)
    values = tuple(named.values())
    return Condition(key, "text", values if kept else None, () if kept else values, labels=labels)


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
