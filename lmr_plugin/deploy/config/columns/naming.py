"""What the values in a condition name, in a column that may be declared."""

from __future__ import annotations

from collections.abc import Iterable

from ....errors import ConfigError
from ...statistics.codes import MISSING, canonical, date_of, fold, parse_number
from ...statistics.columns import PARTS, Column, Dates, Keyed, Private, Values
from ...statistics.conditions import USE_LIMITS, Reads, names_period
from .contradictions import label_finder, nearest_key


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
                raise ConfigError(
                    f"`{value}` is read as missing. To keep missing cells, give the column keys "
                    "with `unanswered`, and name that key"
                )
            if reads == "text" or not value:
                continue
        elif fault := _never(column, reads, value, find(value), kept, any_number):
            raise ConfigError(f"`{value}` {fault}")
        values[value if position is not None or "." in value else canonical(value)] = value
    return tuple(values.values()), labels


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
            "is not a key of this column; to keep other cells, declare it once more with `from`. "
            + nearest_key(value, column)
        )
    if reads == "date" and not date_of(value):
        return "is not a date, written like 2026-10-31"
    if reads == "number" and number is None:
        return "is not a number, and this column is declared to hold numbers"
    if column.part and own is None and number not in PARTS[column.part]:
        return f"is no {column.part}"
    return None


def check_not_relabelled(name: str, values: list[str], declared: Iterable[Column]) -> None:
    """The undeclared column `name` does not hold the labels that others give to its cells."""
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
