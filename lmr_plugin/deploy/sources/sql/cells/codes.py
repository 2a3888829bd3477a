"""SQL that finds a cell in a list of codes or keys, and so applies `recode` and `missing`."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from ....statistics.codes import (
    TRUTHS,
    canonical,
    date_of,
    fold,
    key_finder,
    number_of,
    numeral,
    parse_number,
)
from ....statistics.columns import Column, Keyed
from ..schema import NUMBERS, Kind
from .base import (
    EXACT_IN_DOUBLE,
    Cell,
    Fault,
    Parsed,
    RowSql,
    Spelling,
    captured,
    element_at,
    folded,
    missing,
    only_if,
    or_false,
    stored,
    written,
)
from .dates import Calendar, latest_year, parse_date, parse_part
from .numbers import double, number_in, read_number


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
        return f"CASE WHEN {found} THEN {element_at(place, results)} ELSE {otherwise} END"

    def blank(self, place: str, otherwise: str) -> str:
        return (
            f"COALESCE({place} BETWEEN {len(self.targets)} AND {len(self.codes) - 1}, {otherwise})"
        )

    def excused(self, place: str) -> str:
        if self.first_excused == len(self.codes):
            return "FALSE"
        return or_false(f"{place} BETWEEN {self.first_excused} AND {len(self.codes) - 1}")


def as_key(
    sql: RowSql,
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


def as_text(sql: RowSql, column: Column, spelling: Spelling) -> Cell:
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
    sql: RowSql,
    column: Column,
    spelling: Spelling,
    number_for: Callable[[str], Decimal | None] | None = None,
) -> Parsed:
    """A cell's number, or the `part` of its date. `number_for` reads the targets of `recode`."""
    codes, number_for = Codes.of(column), number_for or column.number_for
    if column.part:
        cell = parse_part(sql, column, spelling.order)
    else:
        cell = read_number(sql, column, spelling.mark)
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
        return "NULL" if number is None else double(number)

    def integer(target: str) -> str:
        number = number_for(target)
        fits = number is not None and abs(number) < 2**63 and number == int(number)
        return f"CAST('{numeral(number)}' AS BIGINT)" if number is not None and fits else "NULL"

    whole, long = (codes.value(place, exact, integer) for exact in (cell.whole, cell.long))
    cell = dataclasses.replace(cell, whole=whole, long=long)
    return _recoded(sql, cell, codes, place, spelled, real)


def as_date(sql: RowSql, column: Column, spelling: Spelling, calendar: Calendar) -> Parsed:
    """A cell's date."""
    cell, codes = parse_date(sql, column.stored, spelling.order, calendar), Codes.of(column)
    if not codes.codes:
        return cell

    def literal(target: str) -> str:
        date = date_of(target)
        return f"DATE '{date}'" if date else "NULL"

    places = _find_date(sql, column, cell, codes)
    return _recoded(sql, cell, codes, first_of(sql, places), places[0], literal)


def _find_date(sql: RowSql, column: Column, cell: Parsed, codes: Codes) -> list[str]:
    """Where a cell is among `codes`: as text and, if any is an ISO date, as a date."""
    text = folded(sql, written(sql, column.stored))
    text = f"swapped({text}, '[.]0$', '')"
    places = [find_text(sql, sql.let(text), [canonical(code) for code in codes.codes])]
    days = [str(date_of(code) or "never") for code in codes.codes]
    return places + ([find_text(sql, cell.day, days)] if set(days) != {"never"} else [])


def _recoded(
    sql: RowSql,
    cell: Parsed,
    codes: Codes,
    place: str,
    spelled: str,
    literal: Callable[[str], str],
) -> Parsed:
    """`cell` after `recode` and `missing`. One that is `spelled` like a code has no fault."""
    return dataclasses.replace(
        cell,
        value=sql.let(codes.value(place, cell.value, literal)),
        faults=only_if(f"{spelled} IS NULL", cell.faults),
        blank=codes.blank(place, cell.blank),
        excused=codes.excused(place),
    )


def _no_text(sql: RowSql, column: Column, text: str) -> str:
    if column.missing is None:
        return missing(sql, text)
    typed = stored(sql, column.stored)[1] in NUMBERS
    return or_false(f"{text} IN ('', 'nan')" if typed else f"{text} = ''")


def _or_null(position: int | None) -> str:
    return "NULL" if position is None else str(position)


FEW = 8  # up to this many are compared in turn, and more by a join
MANY = 10_000  # more than this are not worth sending to the engine twice
DIGITS = "[0-9]+|0[0-9]+[.][0-9]+"


def find_text(sql: RowSql, text: str, texts: Sequence[str]) -> str:
    """The first position of `text` among `texts`; NULL if it is absent."""
    if len(texts) > FEW:
        return sql.look_up(text, texts)
    return _compare_each(sql, text, enumerate(map(sql.text, texts)))


def find_number(sql: RowSql, cell: Parsed, numbers: Sequence[Decimal | None]) -> str:
    """The first position of a cell among `numbers`, not all of which may be None; else NULL."""
    given = {i: number for i, number in enumerate(numbers) if number is not None}
    value, kind = cell.value, "DOUBLE"
    if compared_exactly(given.values()):
        value, kind = sql.let(cell.long), "DECIMAL(38, 0)"
    if len(given) <= FEW:
        exact = (f"CAST('{numeral(number)}' AS {kind})" for number in given.values())
        literals = map(double, given.values()) if kind == "DOUBLE" else exact
        return _compare_each(sql, value, zip(given, literals, strict=True))
    lines = ["" if number is None else numeral(number) for number in numbers]
    return sql.look_up(value, lines, f"CAST(NULLIF(line, '') AS {kind})")


def map_integer(sql: RowSql, number: str, results: Mapping[int, int]) -> str:
    """`results[number]`; NULL if it has no such entry."""
    if len(results) <= FEW:
        return _compare_each(sql, number, ((result, str(key)) for key, result in results.items()))
    lines = [f"{key} {result}" for key, result in results.items()]
    key, result = (f"CAST(SPLIT_PART(line, ' ', {part}) AS BIGINT)" for part in (1, 2))
    return sql.look_up(sql.let(number), lines, key, result)


def compared_exactly(numbers: Iterable[Decimal]) -> bool:
    """Whether these are whole numbers that doubles could not tell from their neighbours."""
    sizes = [abs(number) for number in numbers]
    return EXACT_IN_DOUBLE <= max(sizes) < 10**30 and all(n == int(n) for n in sizes)


def first_of(sql: RowSql, places: Sequence[str]) -> str:
    """The first of `places` that is not NULL."""
    return places[0] if len(places) == 1 else sql.let(f"COALESCE({', '.join(places)})")


def _compare_each(sql: RowSql, value: str, literals: Iterable[tuple[int, str]]) -> str:
    cases = " ".join(f"WHEN {literal} THEN {i}" for i, literal in literals)
    return sql.let(f"CASE {value} {cases} END" if cases else "CAST(NULL AS INT)")


def find_spelling(
    sql: RowSql,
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
    text = folded(sql, _if_not_found(sql, places, cell), narrow=narrow)
    places.append(find_text(sql, text, texts))

    as_numbers, unpadded = _other_spellings(entries, numbers, quoted | column.verbatim)
    faults: tuple[Fault, ...] = ()
    if any(number is not None for number in as_numbers):
        parsed = number_in(
            sql, _if_not_found(sql, places, cell), column, spelling.mark, among_words=True
        )
        places.append(find_number(sql, parsed, as_numbers))
        faults = _ambiguities(sql, parsed, as_numbers)
    if any(unpadded):
        rest = _if_not_found(sql, places, f"NULLIF({text}, '')")
        bare = f"COALESCE({captured(sql, rest, '^([0-9]+)[.,]00?$')}, {rest})"
        places.append(find_text(sql, sql.let(bare), unpadded))
    if days := {entry: day for entry in entries if (day := date_of(entry))}:
        calendar = Calendar(latest_year([day.year for day in days.values()]))
        date = parse_date(sql, column.stored, spelling.order, calendar)
        faults += tuple(fault for fault in date.faults if not fault.invalid)
        places.append(find_text(sql, date.day, [str(days.get(entry, "")) for entry in entries]))
    return first_of(sql, places), text, faults


def _ambiguities(sql: RowSql, cell: Parsed, numbers: Sequence[Decimal | None]) -> tuple[Fault, ...]:
    """A text cell such as 1,234 is a fault only if one way to read it is among `numbers`."""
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


def _if_not_found(sql: RowSql, places: Sequence[str], value: str) -> str:
    """`value` where all of `places` are NULL, and NULL elsewhere."""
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
