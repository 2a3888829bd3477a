"""SQL for the year, month, weekday or hour of a cell."""

from __future__ import annotations

import dataclasses
from decimal import Decimal

from ....statistics.codes import parse_number
from ....statistics.columns import Bins, Bounds, Column, Range, Values
from ..statement import Statement
from .base import SKIP, Fault, Order, Parsed, surely
from .dates import (
    BEFORE_TIME,
    HALF,
    MINUTES,
    PACKED,
    ZONE,
    Calendar,
    latest_year,
    no_date,
    parse_date,
    three_parts,
)
from .text import captured, folded, stored, written

USUAL_LATEST_YEAR = 2068  # as POSIX reads a year of two digits
MONDAY = "DATE '0001-01-01'"
CLOCK = (
    f"^(?:(?:{three_parts()}|{PACKED}){BEFORE_TIME}|t)?"
    f"([0-9]{{1,2}})(?:{MINUTES}(?:{HALF})?|{HALF}){ZONE}$"
)


def parse_part(sql: Statement, column: Column, order: Order | None) -> Parsed:
    parsed = _hour(sql, column.stored) if column.part == "hour" else _of_date(sql, column, order)
    part = sql.let(f"CAST({parsed.value} AS INT)")
    return dataclasses.replace(parsed, value=f"CAST({part} AS DOUBLE)", whole=part, long=part)


def _of_date(sql: Statement, column: Column, order: Order | None) -> Parsed:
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
    within = surely(f"{date} BETWEEN {MONDAY} AND DATE '9999-12-31'")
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


def _hour(sql: Statement, name: str) -> Parsed:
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
