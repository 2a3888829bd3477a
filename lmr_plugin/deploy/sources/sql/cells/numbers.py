"""SQL that parses a cell as a number."""

from __future__ import annotations

from decimal import Decimal

from ....statistics.columns import Column
from ...limits import NUMBER_CHARACTERS
from ..statement import Statement
from .base import SKIP, Fault, Mark, Parsed, surely
from .signs import Signs, without_signs
from .text import captured, folded, missing, stored, whole, written

INFINITY = "inf|infinity|∞"
COMMON = "-?[0-9]{{1,15}}(?:[{}][0-9]{{1,20}})?"
THREE_PLACES = "[+-]?[1-9][0-9]{{0,2}}[{}][0-9]{{3}}"
SETTLE = 'Set `decimal: "."` or `decimal: ","` under `source`.'


def double(number: Decimal) -> str:
    text = repr(float(number)).replace("inf", "Infinity")
    return f"CAST('{text}' AS DOUBLE)"


def parse_number(sql: Statement, column: Column, mark: Mark) -> Parsed:
    cell, kind = stored(sql, column.stored)
    if kind in ("text", "date", "timestamp"):
        return number_in(sql, written(sql, column.stored), column, mark)
    if kind in ("boolean", "integer"):
        exact = long = f"CAST({cell} AS INT)" if kind == "boolean" else cell
        value = f"CAST({exact} AS DOUBLE)"
    elif kind == "double":
        value = sql.let(f"NULLIF(CAST({cell} AS DOUBLE), CAST('NaN' AS DOUBLE))")
        exact = long = whole(value)
    else:
        plain = sql.let(f"NULLIF(NULLIF(LOWER(as_text({cell})), 'nan'), '-nan')")
        value = sql.let(f"as_double({plain})")
        exact, long = whole(value), _long(sql, value, plain)
    text = f"CASE WHEN {cell} IS NULL THEN '' WHEN {value} IS NULL THEN 'nan' END"
    return Parsed(value, blank=f"({value} IS NULL)", text=text, whole=exact, long=long)


def number_in(
    sql: Statement, cell: str, column: Column, mark: Mark, *, among_words: bool = False
) -> Parsed:
    """The number in the text `cell`. `among_words`, only doubt about a number is a fault."""
    marks = mark if mark in (".", ",") else ".,"
    casts = {".": f"CAST({cell} AS DOUBLE)", ",": f"CAST(REPLACE({cell}, ',', '.') AS DOUBLE)"}
    cases = (f"WHEN {sql.fits(cell, COMMON.format(each))} THEN {casts[each]}" for each in marks)
    quick = sql.let(f"CASE {' '.join(cases)} END")

    text = folded(sql, sql.let(f"CASE WHEN {quick} IS NULL THEN {cell} END"))
    short = f"CASE WHEN LENGTH({text}) <= {NUMBER_CHARACTERS} THEN {text} END"
    signs = without_signs(sql, short, column)
    plain = _plain(sql, signs.numeral, mark)
    scaled = plain
    if column.percent == "fraction":
        scaled = sql.let(f"CASE WHEN {signs.percent} THEN {plain} || 'e-2' ELSE {plain} END")
    accepted = f"CASE WHEN NOT {signs.refused} THEN as_double({scaled}) END"
    value = sql.let(f"COALESCE({quick}, {accepted})")

    blank, where = missing(sql, text), f"column {column.stored!r}"
    expected = f"a number with the decimal mark {mark!r}" if marks == mark else "a number"
    unreadable = f"({text} IS NOT NULL AND {plain} IS NULL AND NOT {blank})"
    parsed = f"{plain} IS NOT NULL"
    faults = [signs.currency_fault(parsed)]
    if marks != mark:
        faults += _ambiguous(sql, cell, quick, signs, where, mark)
    if among_words:
        faults = [fault for fault in faults if not fault.invalid]
    else:
        faults += [] if column.percent else [signs.percent_fault(parsed)]
        faults.append(Fault(unreadable, f"a cell of {where} is not {expected}. {SKIP}"))
    long = f"CASE WHEN {value} IS NOT NULL THEN {_long(sql, value, scaled)} END"
    return Parsed(value, tuple(faults), blank, text=text, whole=whole(value), long=long)


def _long(sql: Statement, value: str, plain: str) -> str:
    digits = f"CAST({captured(sql, plain, '^([+-]?[0-9]+)')} AS DECIMAL(38, 0))"
    long = sql.fits(plain, "[+-]?0*[0-9]{1,30}(?:[.]0*)?")
    return f"COALESCE({whole(value)}, CASE WHEN {long} THEN {digits} END)"


def _written_with(mark: str, other: str) -> str:
    """A pattern for numbers with the decimal mark `mark`, and maybe with grouped digits."""
    groups = "|".join(f"(?:[{gap}][0-9]{{2,3}})*[{gap}][0-9]{{3}}" for gap in (other, " ", "'’"))
    grouped = f"[1-9][0-9]{{0,2}}(?:{groups})(?:[{mark}][0-9]*)?"
    bare = f"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]{{1,3}})?"
    return f"[+-]?(?:{bare}|{grouped})"


POINT, COMMA = _written_with(".", ","), _written_with(",", ".")


def _plain(sql: Statement, numeral: str, mark: Mark) -> str:
    """A numeral in the form that every engine can cast."""
    gaps, cases = " '’", []
    if mark != ",":
        ungrouped = f"swapped({numeral}, {sql.text(f'[,{gaps}]')}, '')"
        cases.append(f"WHEN {sql.fits(numeral, POINT)} THEN {ungrouped}")
    if mark != ".":
        ungrouped = f"swapped({numeral}, {sql.text(f'[.{gaps}]')}, '')"
        cases.append(f"WHEN {sql.fits(numeral, COMMA)} THEN REPLACE({ungrouped}, ',', '.')")
    cases.append(f"WHEN {sql.fits(numeral, f'[+]?(?:{INFINITY})')} THEN 'infinity'")
    cases.append(f"WHEN {sql.fits(numeral, f'-(?:{INFINITY})')} THEN '-infinity'")
    cases.append(f"WHEN {numeral} = 'true' THEN '1' WHEN {numeral} = 'false' THEN '0'")
    return sql.let(f"CASE {' '.join(cases)} END")


def _ambiguous(
    sql: Statement, cell: str, quick: str, signs: Signs, where: str, mark: Mark
) -> tuple[Fault, ...]:
    """1,234 always stops. So does 1.234 if a currency, the file or another row suggests commas."""
    near = f"{quick} IS NOT NULL AND ({cell} LIKE '%,%' OR {cell} LIKE '%.___')"
    marked = sql.let(f"CASE WHEN {near} THEN {cell} ELSE {signs.numeral} END")
    commas = None
    if mark != "either":
        comma, point = sql.fits(marked, COMMA), sql.fits(marked, POINT)
        commas = surely(f"CASE WHEN {comma} THEN NOT {point} END")
        three = sql.fits(signs.numeral, THREE_PLACES.format("."))
        commas = f"({commas} OR {surely(f'{signs.priced} AND {three}')})"
    message = f"a number in {where} has a mark that may be decimal or separate thousands. {SETTLE}"
    return (
        Fault(surely(sql.fits(marked, THREE_PLACES.format(","))), message, False),
        Fault(surely(sql.fits(marked, THREE_PLACES.format("."))), message, False, commas),
    )
