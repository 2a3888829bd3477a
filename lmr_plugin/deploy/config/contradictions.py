"""Settings of a column that are each well formed, but together are impossible or unwise."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator, Set
from decimal import Decimal

from ..sources.limits import KEY_CHARACTERS
from ..statistics.codes import (
    MISSING,
    canonical,
    currency_of,
    date_of,
    fold,
    key_finder,
    parse_number,
)
from ..statistics.columns import (
    PARTS,
    Bins,
    Bounds,
    Column,
    Dates,
    Key,
    Keyed,
    Mapped,
    Range,
    Values,
)
from .document import Place
from .fields import suggestion

Contradictions = Iterator[tuple[Place, str]]
"""Each with its place within the column's settings."""
MOST_SUGGESTED = 20


def contradictions(key: Key | None, bounds: Bounds | None, given: Set[str]) -> Contradictions:
    """What must be refused in one column. `given` names the settings that were written."""
    column = key or bounds
    assert column is not None
    yield from _further_keys(key, given)
    yield from _signs(column, bounds)
    yield from _codes(column, "values" in given)
    yield from _targets(column, bounds)
    if column.part and isinstance(key, Dates):
        yield ("part",), "a part is a number, so it goes with `range`, `values` or `bins`"
    elif column.part and isinstance(key, Keyed):
        yield from _parts(key)


def column_warnings(column: Column, today: dt.date) -> Iterator[str]:
    """Warnings of keys that cannot have all their rows, in a column and those that it nests in."""
    for level in column.levels if isinstance(column, Keyed) else ():
        if not (isinstance(level, Mapped) and level.via):
            key = level.cell if isinstance(level, Mapped) else level
            yield from _recoded_away(key)
            yield from _still_to_come(key, today)


def _recoded_away(key: Keyed) -> Iterator[str]:
    if not key.recode or isinstance(key, Bins) or (isinstance(key, Dates) and key.step != "day"):
        return
    position = label_finder(key)
    reached = {position(new) for _, new in key.recode}
    for old, new in key.recode:
        if (i := position(old)) is None or i in reached:
            continue
        if not _is_text(key) or key.canonical(old) == key.canonical(key.label(i)):
            yield (
                f"Column {key.name!r} recodes its key {key.label(i)!r} to {new!r}, so that key "
                "will show only noise. Remove it from `recode`, or list the keys without it."
            )


def _still_to_come(key: Keyed, today: dt.date) -> Iterator[str]:
    if isinstance(key, Dates) and key.last > today:
        last, fix = str(key.last), f"End its `dates` on {today} or earlier"
    elif key.part == "year" and (year := _last_year(key)) > today.year:
        last, fix = str(year), f"End its keys with {today.year} or earlier"
    else:
        return
    yield (
        f"Column {key.name!r} runs to {last}, which is still to come. Later rows will never be "
        f"added to this snapshot's tables. {fix}, and release the rest in a later snapshot."
    )


def _last_year(key: Keyed) -> Decimal | int:
    """The year in which the last key starts."""
    if isinstance(key, Values):
        return max(parse_number(text) or 0 for text in key.keys)
    if isinstance(key, Bins):
        return key.edges[-2]
    assert isinstance(key, Range)
    return key.high


def remedy_for_missing(column: Column) -> str:
    """Sentences on how to keep rows whose cell is missing, and how to leave them out on purpose.

    They name only settings that this kind of column accepts.
    """
    cell = column.inputs[-1]
    words = _is_text(cell) and cell.missing is None
    if isinstance(column, Keyed):
        keep = "name a key for them with `unanswered`"
        keep += ", at every level" if len(column.levels) > 1 else ""
    elif _is_text(column):
        keep = 'say `recode: {"": unknown}`' + (" and `missing: []`" if words else "")
    else:
        keep = 'say what they stand for with `recode`, as in `recode: {"": 1, NA: 1}`'
    declare = "Declare the column with `private: true`. " if type(column) is Column else ""
    where = f" of column {cell.name!r}" if cell.name != column.name else ""
    return (
        f"{'Words such as `NA` and `none` count as missing. ' if words else ''}{declare}"
        f"To keep those rows, {keep}. To leave them out on purpose, list their cells under "
        f'`missing`{where}, as in `missing: ["", NA]`.'
    )


def _is_text(column: Column) -> bool:
    """Whether cells are compared as text, so that `missing` replaces the usual words."""
    if isinstance(column, Values):
        return not (column.numeric or column.part)
    return not (isinstance(column, Keyed | Bounds) or column.part)


def label_finder(key: Keyed) -> Callable[[str], int | None]:
    """Finds the position of the column's own key that a text names, as a table would show it."""
    if isinstance(key, Values):
        return key_finder(key.keys)
    if isinstance(key, Bins):
        labels = {key.label(i).replace(" ", ""): i for i in range(key.own_size)}
        return lambda text: labels.get(fold(text).replace(" ", ""))
    if isinstance(key, Dates):
        return lambda text: key.position(day) if (day := date_of(text)) else None
    assert isinstance(key, Range)
    return lambda text: (
        int(n) - key.low if _fits(key, n := parse_number(text)) and n is not None else None
    )


def nearest_key(text: str, key: Values) -> str:
    """A sentence that suggests what was meant."""
    few = key.size <= MOST_SUGGESTED
    return suggestion(text, [*key.keys, *key.further]) if few else "Check its spelling"


def _further_keys(key: Key | None, given: Set[str]) -> Contradictions:
    if not isinstance(key, Keyed):
        for option in sorted(given & {"other", "unanswered"}):
            yield (option,), "this adds a key to `values`, `range`, `bins` or `dates`. Give those"
        return
    for option, label in ("other", key.other), ("unanswered", key.unanswered):
        if label and len(label) > KEY_CHARACTERS:
            yield (option,), f"the limit is {KEY_CHARACTERS:,} characters"
        elif label and label_finder(key)(label) is not None:
            yield (option,), f"`{label}` is a key already. Give this further key a name of its own"
    if key.other and key.unanswered and fold(key.other) == fold(key.unanswered):
        yield ("unanswered",), "this is the name of `other` too. Give each a name of its own"


def _signs(column: Column, bounds: Bounds | None) -> Contradictions:
    """`percent` and `currency` need a column of numbers."""
    if not (column.percent or column.currency):
        return
    numbers = bool(bounds) or isinstance(column, Range | Bins)
    if isinstance(column, Values):
        numbers |= any(parse_number(key) is not None for key in column.keys)
    for option, value in ("percent", column.percent), ("currency", column.currency):
        if value and (column.part or not numbers):
            yield (option,), "this is for a column of numbers, not of text or dates. Remove it"
    if column.currency and currency_of(column.currency) is None:
        yield ("currency",), "must be a sign or code as the cells show it, such as $, € or CHF"


def _codes(column: Column, inline: bool) -> Contradictions:
    """No cell may match two codes, or both a key and a code under `missing`."""
    numeric = isinstance(column, Range | Bins | Bounds) or getattr(column, "numeric", False)

    def same(code: str) -> object:
        number = parse_number(code) if numeric else None
        return column.canonical(code) if number is None else number

    listed = {same(code): code for code in column.missing or ()}
    seen: dict[object, str] = {}
    for old, _ in column.recode:
        if (code := same(old)) in seen:
            yield ("recode", old), f"`{seen[code]}` and `{old}` match the same cells. Keep one"
        elif code in listed:
            yield ("recode", old), f"`{old}` is listed under `missing` too. Keep one"
        seen[code] = old
    if inline and isinstance(column, Values) and not column.part:
        for key in column.keys:
            if same(key) in listed:
                yield ("missing",), f"`{key}` is a key too, which would stay empty. Keep one"


def _targets(column: Column, bounds: Bounds | None) -> Contradictions:
    """What a cell is recoded to must be of use to the column."""
    further = column.further if isinstance(column, Keyed) else ()
    welcome = {canonical(text) for text in (*further, *(column.missing or ()))}
    position = key_finder(column.keys) if isinstance(column, Values) and column.recode else None
    for old, new in column.recode:
        if canonical(new) in welcome:
            continue
        is_key = position is not None and position(new) is not None
        if not is_key and (not fold(new) or (fold(new) in MISSING and column.missing is None)):
            message = f"to read `{old}` as no answer, list it under `missing` instead"
            if fold(new) and _is_text(column) and not bounds:
                keep = "list it as a key" if isinstance(column, Keyed) else "add `missing: []`"
                message += f". If `{new}` is an answer, {keep}"
            yield ("recode", old), message
        elif fault := _useless(new, column, bounds, is_key):
            yield ("recode", old), f"`{new}` {fault}"


def _useless(target: str, column: Column, bounds: Bounds | None, is_key: bool) -> str | None:
    """Why cells cannot be recoded to `target`, if they cannot."""
    number = column.number_for(target)
    if bounds:
        return "is not a number, which a column with `bounds` needs" if number is None else None
    if isinstance(column, Values):
        return None if is_key else f"is not one of the keys. {nearest_key(target, column)}"
    spare = isinstance(column, Keyed) and column.other is not None
    if isinstance(column, Dates):
        if (day := date_of(target)) is None:
            return "is not a date, written like 2026-10-31"
        return None if spare or column.first <= day <= column.last else "lies outside `dates`"
    if number is None and (column.part or isinstance(column, Keyed)):
        return "is not a number"
    if isinstance(column, Range | Bins) and not spare and not _fits(column, number):
        return f"matches no key of `{'range' if isinstance(column, Range) else 'bins'}`"
    return None


def _fits(key: Range | Bins, number: Decimal | None) -> bool:
    if number is None:
        return False
    if isinstance(key, Bins):
        return key.edges[0] <= number <= key.edges[-1]
    return key.low <= number <= key.high and number == int(number)


def _parts(key: Keyed) -> Contradictions:
    """A key that no part reaches is a sign of another numbering, such as weekdays from 0."""
    assert key.part
    parts, targets = PARTS[key.part], [new for _, new in key.recode]
    runs = f"a {key.part} runs from {parts[0]} to {parts[-1]}".replace("a hour", "an hour")
    if isinstance(key, Bins):
        if not any(_fits(key, Decimal(part)) for part in parts):
            yield ("bins",), f"{runs}, so nothing falls in these bins"
        return
    position = label_finder(key)
    reached = {position(text) for text in (*targets, *map(str, parts))}
    empty = next(i for i in range(len(reached) + 1) if i not in reached)
    if empty < key.own_size:
        fix = "Remove that key, or `recode` a number to it"
        yield ("part",), f"{runs}, so nothing matches the key `{key.label(empty)}`. {fix}"
