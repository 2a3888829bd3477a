"""SQL that parses a cell as a date, or finds its year, month, weekday or hour."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ....statistics.codes import parse_number
from ....statistics.columns import Bins, Bounds, Column, Range, Values
from .base import (
    SKIP,
    Fault,
    Order,
    Parsed,
    RowSql,
    captured,
    folded,
    missing,
    or_false,
    stored,
    written,
)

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
    """What a cell may leave out of a date, given the use that is made of it."""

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


def no_date(sql: RowSql, text: str) -> str:
    """Whether folded text is a word for no value, or MySQL's date of zeros."""
    zeros = sql.fits(text, "0000-00-00(?: 00:00:00)?")
    return sql.let(f"{missing(sql, text)} OR {or_false(zeros)}")


def parse_date(sql: RowSql, name: str, order: Order | None, calendar: Calendar) -> Parsed:
    """A cell's day: as written, or in UTC if its type has a time zone. Sessions run in UTC."""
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
        faults.append(Fault(or_false(sql.fits(text, "|".join(longer))), message))
    unreadable = f"({date} IS NULL AND NOT {blank})"
    faults.append(Fault(unreadable, f"a cell of {where} is not {expected}. {SKIP}"))
    return Parsed(date, tuple(faults), blank, day=f"as_text({date})")


def _first_day(sql: RowSql, text: str, calendar: Calendar) -> str:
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


def _date(sql: RowSql, text: str, order: Order | None, calendar: Calendar) -> tuple[str, str]:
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
    return date, or_false(f"{layout} = 'unsure'")


def _in_century(two_digits: str, latest: int) -> str:
    return f"{latest} - ({latest + 100} - {two_digits}) % 100"


def _year_like(part: str) -> str:
    return f"(LENGTH({part}) = 4 AND {part} < 'a')"


def _layout(
    sql: RowSql, parts: list[str], one: str, two: str, order: Order | None, calendar: Calendar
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


USUAL_LATEST_YEAR = 2068  # as POSIX reads a year of two digits
MONDAY = "DATE '0001-01-01'"
CLOCK = (
    f"^(?:(?:{three_parts()}|{PACKED}){BEFORE_TIME}|t)?"
    f"([0-9]{{1,2}})(?:{MINUTES}(?:{HALF})?|{HALF}){ZONE}$"
)


def parse_part(sql: RowSql, column: Column, order: Order | None) -> Parsed:
    """The column's `part` of a cell's date or time, as a number."""
    parsed = _hour(sql, column.stored) if column.part == "hour" else _of_date(sql, column, order)
    part = sql.let(f"CAST({parsed.value} AS INT)")
    return dataclasses.replace(parsed, value=f"CAST({part} AS DOUBLE)", whole=part, long=part)


def _of_date(sql: RowSql, column: Column, order: Order | None) -> Parsed:
    calendar = Calendar(USUAL_LATEST_YEAR, months=int(column.part == "month"))
    if column.part == "year":
        calendar = Calendar(_latest_year(column), months=12, any_order=True)
    date = parse_date(sql, column.stored, order, calendar)
    part = f"EXTRACT({str(column.part).upper()} FROM {date.value})"
    if column.part == "weekday":
        part = f"days_after({date.value}, {MONDAY}) % 7 + 1"
    return _in_calendar(date, date.value, part)


def _in_calendar(parsed: Parsed, date: str, part: str) -> Parsed:
    """A typed column may hold an infinite date, which has no parts and so is missing."""
    within = or_false(f"{date} BETWEEN {MONDAY} AND DATE '9999-12-31'")
    blank = f"({parsed.blank} OR ({date} IS NOT NULL AND NOT {within}))"
    return dataclasses.replace(parsed, value=f"CASE WHEN {within} THEN {part} END", blank=blank)


def _latest_year(column: Column) -> int | None:
    years: list[Decimal] = []
    if isinstance(column, Range | Bounds):
        years = [Decimal(column.low), Decimal(column.high)]
    elif isinstance(column, Bins):
        years = list(column.edges)
    elif isinstance(column, Values):
        years = [year for year in map(parse_number, column.keys) if year is not None]
    return latest_year(years)


def _hour(sql: RowSql, name: str) -> Parsed:
    column, kind = stored(sql, name)
    if kind == "timestamp":
        date = parse_date(sql, name, None, Calendar())
        return _in_calendar(date, date.value, f"EXTRACT(HOUR FROM {column})")
    text = folded(sql, written(sql, name))
    iso = sql.fits(text, "[0-9]{4}-[0-9]{2}-[0-9]{2}[ t][0-9]{2}:[0-9]{2}:[0-9]{2}")
    clock = f"CASE WHEN {iso} THEN SUBSTRING({text}, 12, 2) ELSE {captured(sql, text, CLOCK)} END"
    clock = sql.let(f"CAST({clock} AS INT)")
    half = sql.let(captured(sql, text, "[0-9] ?([ap])[.]?m(?:[^a-y]|utc|gmt|$)"))
    hour = sql.let(
        f"CASE WHEN {half} = 'a' THEN CASE WHEN {clock} <= 12 THEN {clock} % 12 END "
        f"WHEN {half} = 'p' AND {clock} < 12 THEN {clock} + 12 WHEN {clock} < 24 THEN {clock} "
        f"WHEN {clock} = 24 AND {text} LIKE '%24:00%' THEN 0 END"
    )
    blank = no_date(sql, text)
    message = f"a cell of column {name!r} has no time of day. {SKIP}"
    fault = Fault(f"({hour} IS NULL AND NOT {blank})", message)
    value = f"CASE WHEN NOT {blank} THEN {hour} END"
    return Parsed(value, (fault,), blank, day=f"SUBSTRING({text}, 1, 10)")
