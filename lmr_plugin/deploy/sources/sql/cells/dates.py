"""SQL that parses a cell as a date."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ..statement import Statement
from .base import SKIP, Fault, Order, Parsed, surely
from .text import captured, folded, missing, stored, written

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
MONTH = "(?:{})".format("|".join([*MONTHS, "sept", *(month[:3] for month in MONTHS)]))
WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.]?,? )?"
MINUTES = ":[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
HALF = " ?[ap][.]?m[.]?"
ZONE = "(?: ?(?:z|utc|gmt|[+-][0-9]{2}(?::?[0-9]{2})?))?"
BEFORE_TIME = "(?:t|,? )"
TIME = f"(?:{BEFORE_TIME}[0-9]{{1,2}}(?:{MINUTES}(?:{HALF})?|{HALF}){ZONE})?"
GAP = "(?:[-/ ]|[.,] ?)"
PACKED = "[0-9]{8}(?:[.]0)?"
# ISO dates that exist in every year, so that a cast cannot fail.
COMMON = (
    "[12][0-9]{3}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)"
    "|(?:0[13578]|1[02])-31)(?:[ T][0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:[.][0-9]+)?)?Z?)?"
)
_YEAR, _PADDED = "[12][0-9]{3}", "(?:0[1-9]|1[0-2])"
SPANS = {  # cells that name a period, by its length in months
    1: f"{_YEAR}(?:{GAP}?{MONTH}[.]?|{GAP}{_PADDED}|(?:[-/]|[- ]?m)(?:{_PADDED}|[1-9]))"
    f"|(?:19|20)[0-9]{{2}}{_PADDED}|(?:{MONTH}{GAP}?|{_PADDED}{GAP}|[1-9][-/]){_YEAR}",
    3: f"{_YEAR}{GAP}?q[1-4]|q[1-4]{GAP}{_YEAR}",
    12: f"{_YEAR}(?:[.]0)?",
}
SETTLE = "Set `date_order` under `source` to dmy, mdy or ymd."


@dataclass(frozen=True)
class Calendar:
    """What the use of a date allows its cell to leave out."""

    latest_year: int | None = None
    """The last of the hundred years that two digits can mean. With None, they are unreadable."""
    months: int = 0
    """The longest period that may stand for its first day."""
    any_order: bool = False
    """Whether day and month may be mistaken for each other."""


def latest_year(years: Sequence[int | Decimal]) -> int | None:
    """The last of the declared `years`, if all lie within a hundred."""
    fit = years and 0 < min(years) <= max(years) < min(min(years) + 100, 10_000)
    return int(max(years)) if fit else None


def three_parts(capture: int | None = None) -> str:
    """A pattern for a date with no time, in which one part may be a group."""
    parts = (f"({'?:' * (i != capture)}[0-9]{{1,4}}|{MONTH})(?:st|nd|rd|th)?" for i in range(3))
    return f"{WEEKDAY}{GAP.join(parts)}[.]?"


def no_date(sql: Statement, text: str) -> str:
    zeros = sql.fits(text, "0000-00-00(?: 00:00:00)?")
    return sql.let(f"{missing(sql, text)} OR {surely(zeros)}")


def parse_date(sql: Statement, name: str, order: Order | None, calendar: Calendar) -> Parsed:
    column, kind = stored(sql, name)
    if kind in ("date", "timestamp"):
        date = sql.let(f"CAST({column} AS DATE)")
        return Parsed(date, blank=f"({date} IS NULL)", day=f"as_text({date})")
    cell = written(sql, name)
    iso = f"CAST(SUBSTRING({cell}, 1, 10) AS DATE)"
    quick = sql.let(f"CASE WHEN {sql.fits(cell, COMMON)} THEN {iso} END")
    text = folded(sql, sql.let(f"CASE WHEN {quick} IS NULL THEN {cell} END"))
    date, unsure = _date(sql, _first_day(sql, text, calendar), order, calendar)
    date = sql.let(f"COALESCE({quick}, {date})")

    blank, where = no_date(sql, text), f"column {name!r}"
    expected = f"a date in the order {order}" if order else "a date"
    expected += "" if calendar.latest_year else " with a year of four digits"
    faults = [
        Fault(unsure, f"a date in {where} can be read in more than one order. {SETTLE}", False)
    ]
    if longer := [pattern for months, pattern in SPANS.items() if months > calendar.months]:
        message = (
            f"a cell of {where} names a month, quarter or year, which is too vague here. "
            f"It can be read by `dates` with a `step` of that length. {SKIP}"
        )
        faults.append(Fault(surely(sql.fits(text, "|".join(longer))), message))
    unreadable = f"({date} IS NULL AND NOT {blank})"
    faults.append(Fault(unreadable, f"a cell of {where} is not {expected}. {SKIP}"))
    return Parsed(date, tuple(faults), blank, day=f"as_text({date})")


def _first_day(sql: Statement, text: str, calendar: Calendar) -> str:
    """`text`, with a period that `calendar` allows written as its first day."""
    if not (months := calendar.months):
        return text
    if latest := calendar.latest_year:  # a spreadsheet shows February 2026 as Feb-26
        short = "CAST({} AS INT)".format(captured(sql, text, f"^{MONTH}[-']([0-9]{{2}})$"))
        year = f"as_text({_in_century(short, latest)})"
        text = sql.let(f"COALESCE(SUBSTRING({text}, 1, 3) || ' ' || {year}, {text})")
    rest = f"swapped({text}, '^[0-9]{{4}}|[0-9]{{4}}$', '')"
    month = captured(sql, rest, "([0-9]+|[a-z]{3})")
    firsts = {1: month, 3: f"as_text(3 * CAST({month} AS INT) - 2)", 12: "'1'"}
    cases = (f"WHEN {sql.fits(text, SPANS[n])} THEN {firsts[n]}" for n in SPANS if n <= months)
    day = f"{captured(sql, text, '([0-9]{4})')} || '-' || CASE {' '.join(cases)} END || '-1'"
    return sql.let(f"COALESCE({day}, {text})")


def _date(sql: Statement, text: str, order: Order | None, calendar: Calendar) -> tuple[str, str]:
    """The date in folded text, and whether its order is in doubt."""
    packed = sql.let(sql.fits(text, PACKED + TIME))
    parts = [
        sql.let(
            f"CASE WHEN {packed} THEN SUBSTRING({text}, {start}, {length}) "
            f"ELSE {captured(sql, text, f'^{three_parts(i)}{TIME}$')} END"
        )
        for i, (start, length) in enumerate(((1, 4), (5, 2), (7, 2)))
    ]
    names = " ".join(month[:3] for month in MONTHS)
    one, two, three = (
        sql.let(
            f"CASE WHEN {part} < 'a' THEN CAST({part} AS INT) "
            f"ELSE CAST((STRPOS('{names}', SUBSTRING({part}, 1, 3)) + 3) // 4 AS INT) END"
        )
        for part in parts
    )
    layout = _layout(sql, parts, one, two, order, calendar)

    def pick(dmy: str, mdy: str, ymd: str) -> str:
        cases = f"WHEN 'dmy' THEN {dmy} WHEN 'mdy' THEN {mdy} WHEN 'ymd' THEN {ymd}"
        return sql.let(f"CASE {layout} {cases} END")

    year, month, day = pick(three, three, one), pick(two, one, two), pick(one, two, three)
    if latest := calendar.latest_year:
        in_full = f"{_year_like(parts[0])} OR {_year_like(parts[2])}"
        year = sql.let(f"CASE WHEN {in_full} THEN {year} ELSE {_in_century(year, latest)} END")
    # Counting on from the first of the month cannot fail, as MAKE_DATE would on 30 February.
    counted = sql.let(
        f"CASE WHEN {year} > 0 AND {month} BETWEEN 1 AND 12 AND {day} BETWEEN 1 AND 31 "
        f"THEN MAKE_DATE({year}, {month}, 1) + ({day} - 1) END"
    )
    date = f"CASE WHEN EXTRACT(DAY FROM {counted}) = {day} THEN {counted} END"
    return date, surely(f"{layout} = 'unsure'")


def _in_century(two_digits: str, latest: int) -> str:
    return f"{latest} - ({latest + 100} - {two_digits}) % 100"


def _year_like(part: str) -> str:
    return f"(LENGTH({part}) = 4 AND {part} < 'a')"


def _layout(
    sql: Statement, parts: list[str], one: str, two: str, order: Order | None, calendar: Calendar
) -> str:
    """The order of a date's `parts`, or 'unsure'. `one` and `two` are the first two as numbers."""
    named = [f"{part} >= 'a'" for part in parts]
    usual = f"'{order}'" if order in ("dmy", "mdy") else "NULL"
    if order is None:
        usual = f"CASE WHEN {one} > 12 OR {one} = {two} THEN 'dmy' WHEN {two} > 12 THEN 'mdy' "
        usual += f"ELSE '{'dmy' if calendar.any_order else 'unsure'}' END"
    short = "NULL"  # the order of a date with a two-digit year
    if calendar.latest_year:
        short = f"'{order or 'unsure'}'"
        if order != "ymd":
            short = f"CASE WHEN {named[1]} THEN 'dmy' ELSE {short} END"
        short = f"CASE WHEN {named[0]} THEN 'mdy' ELSE {short} END"
    return sql.let(
        f"CASE WHEN {named[2]} OR ({named[0]} AND {named[1]}) THEN NULL "
        f"WHEN {_year_like(parts[0])} THEN 'ymd' "
        f"WHEN {_year_like(parts[2])} THEN CASE WHEN {named[0]} THEN 'mdy' "
        f"WHEN {named[1]} THEN 'dmy' ELSE {usual} END "
        f"WHEN LENGTH({parts[0 if order == 'ymd' else 2]}) = 2 THEN {short} END"
    )
