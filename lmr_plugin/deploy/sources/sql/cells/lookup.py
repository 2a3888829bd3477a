"""SQL that finds a cell in a list of codes or keys."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from ....statistics.codes import TRUTHS, date_of, fold, number_of, numeral, parse_number
from ....statistics.columns import Column
from ..schema import NUMBERS, Kind
from ..statement import Statement
from .base import Fault, Parsed, Spelling
from .dates import Calendar, latest_year, parse_date
from .numbers import double, number_in
from .text import EXACT_IN_DOUBLE, captured, folded, stored, written

FEW = 8  # up to this many are compared in turn, and more by a join
MANY = 10_000  # more than this are not worth sending to the engine twice
DIGITS = "[0-9]+|0[0-9]+[.][0-9]+"


def find_text(sql: Statement, text: str, texts: Sequence[str]) -> str:
    """The first position of `text` among `texts`; NULL if it is absent."""
    if len(texts) > FEW:
        return sql.look_up(text, texts)
    return _in_turn(sql, text, enumerate(map(sql.text, texts)))


def find_number(sql: Statement, cell: Parsed, numbers: Sequence[Decimal | None]) -> str:
    """The same for a number. At least one of `numbers` must be given."""
    given = {i: number for i, number in enumerate(numbers) if number is not None}
    value, kind = cell.value, "DOUBLE"
    if compared_exactly(given.values()):
        value, kind = sql.let(cell.long), "DECIMAL(38, 0)"
    if len(given) <= FEW:
        exact = (f"CAST('{numeral(number)}' AS {kind})" for number in given.values())
        literals = map(double, given.values()) if kind == "DOUBLE" else exact
        return _in_turn(sql, value, zip(given, literals, strict=True))
    lines = ["" if number is None else numeral(number) for number in numbers]
    return sql.look_up(value, lines, f"CAST(NULLIF(line, '') AS {kind})")


def mapped(sql: Statement, number: str, results: Mapping[int, int]) -> str:
    """`results[number]`; NULL if it has no such entry."""
    if len(results) <= FEW:
        return _in_turn(sql, number, ((result, str(key)) for key, result in results.items()))
    lines = [f"{key} {result}" for key, result in results.items()]
    key, result = (f"CAST(SPLIT_PART(line, ' ', {part}) AS BIGINT)" for part in (1, 2))
    return sql.look_up(sql.let(number), lines, key, result)


def compared_exactly(numbers: Iterable[Decimal]) -> bool:
    """Whether these are whole numbers that doubles could not tell from their neighbours."""
    sizes = [abs(number) for number in numbers]
    return EXACT_IN_DOUBLE <= max(sizes) < 10**30 and all(n == int(n) for n in sizes)


def first_of(sql: Statement, places: Sequence[str]) -> str:
    return places[0] if len(places) == 1 else sql.let(f"COALESCE({', '.join(places)})")


def _in_turn(sql: Statement, value: str, literals: Iterable[tuple[int, str]]) -> str:
    cases = " ".join(f"WHEN {literal} THEN {i}" for i, literal in literals)
    return sql.let(f"CASE {value} {cases} END" if cases else "CAST(NULL AS INT)")


def find_spelling(
    sql: Statement,
    column: Column,
    spelling: Spelling,
    codes: Sequence[str],
    keys: Sequence[str] = (),
    quoted: frozenset[str] = frozenset(),
) -> tuple[str, str, tuple[Fault, ...]]:
    """Find a cell among `codes` followed by `keys`: by its text, or else as a number or a date.

    Returns the position, the folded text of a cell that has none, and any faults.
    """
    entries, (_, kind) = [*codes, *keys], stored(sql, column.stored)
    narrow = _distinct(map(fold, keys))
    texts = [fold(entry, narrow=narrow) for entry in entries]
    numbers = [*_distinct_numbers(codes), *_distinct_numbers(keys)]
    cell = written(sql, column.stored)
    if kind in NUMBERS or kind == "boolean":
        typed = [_typed(number, kind) or text for number, text in zip(numbers, texts, strict=True)]
        return find_text(sql, cell, typed), cell, ()

    places = []
    if len(entries) <= MANY:  # most cells are spelled exactly as declared
        places.append(find_text(sql, cell, [entry.replace("\n", " ") for entry in entries]))
    text = folded(sql, _unless(sql, places, cell), narrow=narrow)
    places.append(find_text(sql, text, texts))

    as_numbers, unpadded = _other_spellings(entries, numbers, quoted | column.verbatim)
    faults: tuple[Fault, ...] = ()
    if any(number is not None for number in as_numbers):
        parsed = number_in(sql, _unless(sql, places, cell), column, spelling.mark, among_words=True)
        places.append(find_number(sql, parsed, as_numbers))
        faults = _doubts(sql, parsed, as_numbers)
    if any(unpadded):
        rest = _unless(sql, places, f"NULLIF({text}, '')")
        bare = f"COALESCE({captured(sql, rest, '^([0-9]+)[.,]00?$')}, {rest})"
        places.append(find_text(sql, sql.let(bare), unpadded))
    if days := {entry: day for entry in entries if (day := date_of(entry))}:
        calendar = Calendar(latest_year([day.year for day in days.values()]))
        date = parse_date(sql, column.stored, spelling.order, calendar)
        faults += tuple(fault for fault in date.faults if not fault.invalid)
        places.append(find_text(sql, date.day, [str(days.get(entry, "")) for entry in entries]))
    return first_of(sql, places), text, faults


def _doubts(sql: Statement, cell: Parsed, numbers: Sequence[Decimal | None]) -> tuple[Fault, ...]:
    """Among words, doubt about a cell matters only if one way to read it is among `numbers`."""
    given = [number for number in numbers if number is not None]
    mistaken = (number.scaleb(power) for number in given for power in (3, -3))
    near = find_number(sql, cell, [*given, *(n for n in mistaken if 1 <= abs(n) < 10**6)])
    return tuple(
        dataclasses.replace(fault, found=f"({near} IS NOT NULL AND {fault.found})")
        for fault in cell.faults
    )


def _other_spellings(
    entries: Sequence[str], numbers: Sequence[Decimal | None], quoted: frozenset[str]
) -> tuple[list[Decimal | None], list[str]]:
    """For each entry, the number that it is or, if it is a code of digits, those digits unpadded.

    A spreadsheet turns the code 01001 into 1001, and a data frame turns that into 1001.0.
    """
    as_numbers: list[Decimal | None] = [None] * len(entries)
    unpadded = [""] * len(entries)
    for i, (entry, number) in enumerate(zip(entries, numbers, strict=True)):
        if number is not None and entry not in quoted and number_of(entry) is not None:
            as_numbers[i] = number
        elif number is not None and re.fullmatch(DIGITS, digits := fold(entry)):
            unpadded[i] = re.sub("^0+(?=[0-9])", "", digits)
    return as_numbers, unpadded


def _unless(sql: Statement, places: Sequence[str], value: str) -> str:
    """`value`, for the cells that have no place yet."""
    unplaced = " AND ".join(f"{place} IS NULL" for place in places)
    return sql.let(f"CASE WHEN {unplaced} THEN {value} END") if places else value


def _distinct(items: Iterable[object]) -> bool:
    items = list(items)
    return len(set(items)) == len(items)


def _distinct_numbers(entries: Sequence[str]) -> list[Decimal | None]:
    """Each entry's number. If two have the same, as 01 and 1 do, spelling matters: none has one."""
    numbers = [parse_number(entry) for entry in entries]
    return numbers if _distinct(n for n in numbers if n is not None) else [None] * len(entries)


def _typed(number: Decimal | None, kind: Kind) -> str | None:
    """How `written` spells this number in a column of this kind."""
    if number is None:
        return None
    if kind == "boolean":
        return next((word for word, truth in TRUTHS.items() if truth == number), None)
    return numeral(number)
