"""SQL that reads a cell as text, a number or a date, after `recode` and `missing`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from ....statistics.codes import canonical, date_of, fold, key_finder, numeral, parse_number
from ....statistics.columns import Column, Keyed
from ..schema import NUMBERS
from ..statement import Statement
from . import numbers
from .base import Cell, Parsed, Spelling, chosen, only_if, surely
from .dates import Calendar, parse_date
from .lookup import find_number, find_spelling, find_text, first_of
from .parts import parse_part
from .text import folded, missing, stored, written


@dataclass(frozen=True)
class Codes:
    """A column's codes, sorted by what becomes of them.

    First come those that are read as `targets`, then those read as no answer, and from
    `first_excused` on those that are listed under `missing`, or recoded to one that is.
    """

    codes: tuple[str, ...]
    targets: tuple[str, ...]
    first_excused: int

    @classmethod
    def of(cls, column: Column) -> Codes:
        listed = {column.canonical(code): code for code in column.missing or ()}
        label = column.unanswered if isinstance(column, Keyed) else None
        read, blank, excused = [], [], []
        for old, new in sorted(column.recode, key=lambda pair: canonical(pair[1])):
            if column.canonical(new) in listed:
                excused.append(old)
            elif label is not None and fold(new) == fold(label):
                blank.append(old)
            else:
                read.append((old, new))
        codes = [*(old for old, _ in read), *blank, *excused, *listed.values()]
        return cls(tuple(codes), tuple(new for _, new in read), len(read) + len(blank))

    def value(self, place: str, otherwise: str, literal: Callable[[str], str]) -> str:
        """What a cell found at `place` is read as. `literal` gives SQL for a target."""
        literals = {target: literal(target) for target in set(self.targets)}
        results = [*(literals[target] for target in self.targets), "NULL"]
        found = f"{place} < {len(self.codes)}"
        return f"CASE WHEN {found} THEN {chosen(place, results)} ELSE {otherwise} END"

    def blank(self, place: str, otherwise: str) -> str:
        return (
            f"COALESCE({place} BETWEEN {len(self.targets)} AND {len(self.codes) - 1}, {otherwise})"
        )

    def excused(self, place: str) -> str:
        if self.first_excused == len(self.codes):
            return "FALSE"
        return surely(f"{place} BETWEEN {self.first_excused} AND {len(self.codes) - 1}")


def as_key(
    sql: Statement,
    column: Column,
    spelling: Spelling,
    keys: Sequence[str],
    quoted: frozenset[str],
) -> Cell:
    """The position of a cell among `keys`, which are text or a mixture."""
    codes = Codes.of(column)
    position = key_finder(keys if codes.codes else ())

    def as_listed(code: str) -> str:
        """A code that is a key too is spelled like the key, and so is found before it."""
        i = position(code)
        same = fold if code in column.verbatim else canonical
        return keys[i] if i is not None and same(keys[i]) == same(code) else code

    spelled = [as_listed(code) for code in codes.codes]
    place, text, faults = find_spelling(sql, column, spelling, spelled, keys, quoted)
    blank, value = codes.blank(place, _no_text(sql, column, text)), place
    if codes.codes:
        own = f"{place} - {len(codes.codes)}"
        value = sql.let(codes.value(place, own, lambda target: _or_null(position(target))))
    return Cell(value, faults, blank, codes.excused(place))


def as_text(sql: Statement, column: Column, spelling: Spelling) -> Cell:
    """A cell's folded text."""
    text = folded(sql, written(sql, column.stored))
    blank, codes = _no_text(sql, column, text), Codes.of(column)
    value = f"CASE WHEN NOT {blank} THEN {text} END"
    if not codes.codes:
        return Cell(value, blank=blank)
    place, _, faults = find_spelling(sql, column, spelling, codes.codes)
    value = codes.value(place, value, lambda target: sql.text(fold(target)))
    return Cell(sql.let(value), faults, codes.blank(place, blank), codes.excused(place))


def as_number(
    sql: Statement,
    column: Column,
    spelling: Spelling,
    number_for: Callable[[str], Decimal | None] | None = None,
) -> Parsed:
    """A cell's number, or the `part` of its date. `number_for` reads the targets of `recode`."""
    codes, number_for = Codes.of(column), number_for or column.number_for
    if column.part:
        cell = parse_part(sql, column, spelling.order)
    else:
        cell = numbers.parse_number(sql, column, spelling.mark)
    if not codes.codes:
        return cell
    given = [parse_number(code) for code in codes.codes]
    if column.part:
        places = _find_date(sql, column, cell, codes)
        if column.part != "year":  # the code 0 for no answer is not midnight
            recoded = {old for old, _ in column.recode}
            given = [n if c in recoded else None for n, c in zip(given, codes.codes, strict=True)]
    else:
        places = [find_text(sql, cell.text, [fold(code) for code in codes.codes])]
    spelled = places[0]
    if any(number is not None for number in given):
        places.append(find_number(sql, cell, given))
    place = first_of(sql, places)

    def real(target: str) -> str:
        number = number_for(target)
        return "NULL" if number is None else numbers.double(number)

    def integer(target: str) -> str:
        number = number_for(target)
        fits = number is not None and abs(number) < 2**63 and number == int(number)
        return f"CAST('{numeral(number)}' AS BIGINT)" if number is not None and fits else "NULL"

    whole, long = (codes.value(place, exact, integer) for exact in (cell.whole, cell.long))
    cell = dataclasses.replace(cell, whole=whole, long=long)
    return _recoded(sql, cell, codes, place, spelled, real)


def as_date(sql: Statement, column: Column, spelling: Spelling, calendar: Calendar) -> Parsed:
    cell, codes = parse_date(sql, column.stored, spelling.order, calendar), Codes.of(column)
    if not codes.codes:
        return cell

    def literal(target: str) -> str:
        date = date_of(target)
        return f"DATE '{date}'" if date else "NULL"

    places = _find_date(sql, column, cell, codes)
    return _recoded(sql, cell, codes, first_of(sql, places), places[0], literal)


def _find_date(sql: Statement, column: Column, cell: Parsed, codes: Codes) -> list[str]:
    """Where a cell is among `codes`: as text and, if any is an ISO date, as a date."""
    text = folded(sql, written(sql, column.stored))
    text = f"swapped({text}, '[.]0$', '')"
    places = [find_text(sql, sql.let(text), [canonical(code) for code in codes.codes])]
    days = [str(date_of(code) or "never") for code in codes.codes]
    return places + ([find_text(sql, cell.day, days)] if set(days) != {"never"} else [])


def _recoded(
    sql: Statement,
    cell: Parsed,
    codes: Codes,
    place: str,
    spelled: str,
    literal: Callable[[str], str],
) -> Parsed:
    """A cell that is `spelled` like a code was never parsed, as it were, and so has no fault."""
    return dataclasses.replace(
        cell,
        value=sql.let(codes.value(place, cell.value, literal)),
        faults=only_if(f"{spelled} IS NULL", cell.faults),
        blank=codes.blank(place, cell.blank),
        excused=codes.excused(place),
    )


def _no_text(sql: Statement, column: Column, text: str) -> str:
    if column.missing is None:
        return missing(sql, text)
    typed = stored(sql, column.stored)[1] in NUMBERS
    return surely(f"{text} IN ('', 'nan')" if typed else f"{text} = ''")


def _or_null(position: int | None) -> str:
    return "NULL" if position is None else str(position)
