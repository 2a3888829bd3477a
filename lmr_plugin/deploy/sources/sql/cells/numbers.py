"""SQL that parses a cell as a number, with any currency, percent sign or accountant's minus."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from ....statistics.codes import CURRENCY, SAME_CURRENCY, currency_of
from ....statistics.columns import Column
from ...limits import NUMBER_CHARACTERS
from .base import (
    SKIP,
    Fault,
    Mark,
    Parsed,
    RowSql,
    captured,
    folded,
    missing,
    or_false,
    stored,
    whole,
    written,
)

INFINITY = "inf|infinity|∞"
COMMON = "-?[0-9]{{1,15}}(?:[{}][0-9]{{1,20}})?"
THREE_PLACES = "[+-]?[1-9][0-9]{{0,2}}[{}][0-9]{{3}}"
SETTLE = 'Set `decimal: "."` or `decimal: ","` under `source`.'


def double(number: Decimal) -> str:
    """SQL for the double nearest to `number`."""
    text = repr(float(number)).replace("inf", "Infinity")
    return f"CAST('{text}' AS DOUBLE)"


def read_number(sql: RowSql, column: Column, mark: Mark) -> Parsed:
    """The number in a cell of any type. A NaN of any width or sign is missing."""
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
    sql: RowSql, cell: str, column: Column, mark: Mark, *, among_words: bool = False
) -> Parsed:
    """The number in the text `cell`. If it is `among_words`, only an ambiguous one is a fault."""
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


def _long(sql: RowSql, value: str, plain: str) -> str:
    """A whole number of up to 30 digits, from its double `value` or else its numeral `plain`."""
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


def _plain(sql: RowSql, numeral: str, mark: Mark) -> str:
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
    sql: RowSql, cell: str, quick: str, signs: Signs, where: str, mark: Mark
) -> tuple[Fault, ...]:
    """1,234 always stops. So does 1.234 if a currency, the file or another row suggests commas."""
    near = f"{quick} IS NOT NULL AND ({cell} LIKE '%,%' OR {cell} LIKE '%.___')"
    marked = sql.let(f"CASE WHEN {near} THEN {cell} ELSE {signs.numeral} END")
    commas = None
    if mark != "either":
        comma, point = sql.fits(marked, COMMA), sql.fits(marked, POINT)
        commas = or_false(f"CASE WHEN {comma} THEN NOT {point} END")
        three = sql.fits(signs.numeral, THREE_PLACES.format("."))
        commas = f"({commas} OR {or_false(f'{signs.priced} AND {three}')})"
    message = f"a number in {where} has a mark that may be decimal or separate thousands. {SETTLE}"
    return (
        Fault(or_false(sql.fits(marked, THREE_PLACES.format(","))), message, False),
        Fault(or_false(sql.fits(marked, THREE_PLACES.format("."))), message, False, commas),
    )


SIGN = f"{CURRENCY}|%"
# In these shapes, ¤ stands for the sign and the spaces beside it.
_DIGITS = "[0-9.,][0-9.,'’ ]*"
POSITIVE = f"[+]?¤{_DIGITS}|¤[+]{_DIGITS}|[+]?{_DIGITS}¤"
NEGATIVE = "|".join(
    (
        f"-¤{_DIGITS}|¤- ?{_DIGITS}|-{_DIGITS}¤",
        f"[(] ?(?:¤?{_DIGITS}|{_DIGITS}¤)[)]|¤[(] ?{_DIGITS}[)]|[(] ?{_DIGITS}[)]¤",
        # A final minus needs decimals before it: `65-` is an age band, and `5,-` is five.
        f"¤{_DIGITS}[.,][0-9]+-|{_DIGITS}[.,][0-9]+-¤?",
    )
)
ZERO = "¤-|-¤"  # as a spreadsheet's accounting format shows it


@dataclass(frozen=True)
class Signs:
    """A cell's numeral, with any minus in front, and the sign that stood beside it or NULL."""

    numeral: str
    sign: str
    column: Column
    foreign: str
    """Whether the sign is a currency other than the column's own."""

    @property
    def percent(self) -> str:
        return or_false(f"{self.sign} = '%'")

    @property
    def priced(self) -> str:
        return or_false(f"{self.sign} <> '%'")

    @property
    def refused(self) -> str:
        """Whether the sign keeps the number from being read."""
        return self.foreign if self.column.percent else f"({self.foreign} OR {self.percent})"

    def currency_fault(self, parsed: str) -> Fault:
        """For the cells that meet `parsed`, whose numeral is a number."""
        where = f"column {self.column.stored!r}"
        if self.column.currency:
            message = f"an amount in {where} is not in its `currency`. {SKIP}"
            return Fault(f"({parsed} AND {self.foreign})", message)
        message = (
            f"{where} has amounts in more than one currency. Convert them, keep one with `where`, "
            "or name one as the column's `currency`, which makes the rest unreadable."
        )
        return Fault(f"({parsed} AND {self.priced})", message, False, varying=self.sign)

    def percent_fault(self, parsed: str) -> Fault:
        message = (
            f"a number in column {self.column.stored!r} has a percent sign. Under `columns`, give "
            "it `percent: points` to read 50% as 50, or `percent: fraction` to read it as 0.5."
        )
        return Fault(f"({parsed} AND {self.percent})", message, False)


def without_signs(sql: RowSql, text: str, column: Column) -> Signs:
    """Take apart folded text such as `($1.50)`. What has no such shape is left as it is."""
    text = sql.let(f"swapped({text}, {sql.text('[−–]')}, '-')")
    shape = sql.let(f"swapped({text}, {sql.text(f' ?(?:{SIGN}) ?')}, {sql.text('¤')})")
    digits = f"TRIM(swapped({shape}, {sql.text('[-+()¤]')}, ''))"
    sign = f"REPLACE({captured(sql, text, f'({SIGN})')}, '.', '')"
    for code, symbol in SAME_CURRENCY.items():
        sign = f"REPLACE({sign}, '{code}', {sql.text(symbol)})"
    sign = sql.let(sign)
    numeral = sql.let(
        f"CASE WHEN {sql.fits(shape, POSITIVE)} THEN {digits} "
        f"WHEN {sql.fits(shape, NEGATIVE)} THEN '-' || {digits} "
        f"WHEN {sql.fits(shape, ZERO)} AND {sign} <> '%' THEN '0' ELSE {text} END"
    )
    own = column.currency and currency_of(column.currency)
    foreign = or_false(f"{sign} NOT IN ('%', {sql.text(own)})") if own else "FALSE"
    return Signs(numeral, sign, column, foreign)
