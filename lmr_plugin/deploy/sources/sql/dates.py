"""SQL that reads a cell as a date, and finds its period."""

from __future__ import annotations

from typing import Literal

from ...statistics.columns import DAYS_IN_STEP, MONTHS_IN_STEP, Dates
from .cells import SKIP, Cell, Fault, folded, missing
from .statement import Statement

Order = Literal["dmy", "mdy", "ymd"]

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
MONTH = "(?:{})".format("|".join([*MONTHS, "sept", *(month[:3] for month in MONTHS)]))
WEEKDAY = "(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.]?,? )?"
TIME = (
    "(?:(?:t|,? )[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[ap]m)?"
    "(?: ?(?:z|utc|gmt|[+-][0-9]{2}(?::?[0-9]{2})?))?)?"
)
PART = f"([0-9]{{1,4}}|{MONTH})(?:st|nd|rd|th)?"
GAP = "(?:[-/ ]|[.,] ?)"
THREE_PARTS = f"{WEEKDAY}{PART}{GAP}{PART}{GAP}{PART}[.]?{TIME}"
PACKED = f"([0-9]{{4}})([0-9]{{2}})([0-9]{{2}}){TIME}"
SETTLE = "Set `date_order` under `source` to dmy, mdy or ymd."


def period(sql: Statement, key: Dates, order: Order | None) -> Cell:
    """The position of a cell's date among the periods of `key`."""
    column, kind = sql.column(key.name)
    if kind == "date":
        date = Cell(sql.let(f"CAST({column} AS DATE)"))
    else:
        date = _date(sql, folded(sql, column, kind), key, order)
    first, day = key.first, date.value
    if key.step in DAYS_IN_STEP:
        index = f"days_after({day}, DATE '{first}') // {DAYS_IN_STEP[key.step]}"
    else:
        months = f"12 * EXTRACT(YEAR FROM {day}) + EXTRACT(MONTH FROM {day})"
        since = f"CAST({months} AS INT) - {12 * first.year + first.month}"
        index = f"({since}) // {MONTHS_IN_STEP[key.step]}"
    within = f"{day} BETWEEN DATE '{first}' AND DATE '{key.last}'"
    return Cell(f"CASE WHEN {within} THEN {index} END", date.faults)


def _date(sql: Statement, text: str, key: Dates, order: Order | None) -> Cell:
    iso = sql.let(sql.fits(text, "[0-9]{4}-[0-9]{2}-[0-9]{2}"))
    parts = [
        sql.let(
            f"CASE WHEN {iso} THEN SUBSTRING({text}, {start}, {length}) ELSE COALESCE("
            f"NULLIF(captured({text}, {sql.text(f'^{THREE_PARTS}$')}, {group}), ''), "
            f"NULLIF(captured({text}, {sql.text(f'^{PACKED}$')}, {group}), '')) END"
        )
        for group, start, length in ((1, 1, 4), (2, 6, 2), (3, 9, 2))
    ]
    named = [f"{part} >= 'a'" for part in parts]
    year_like = [f"LENGTH({part}) = 4 AND {part} < 'a'" for part in parts]
    by_name = " ".join(f"WHEN '{month[:3]}' THEN {i + 1}" for i, month in enumerate(MONTHS))
    one, two, three = (
        sql.let(
            f"CASE WHEN {part} < 'a' THEN CAST({part} AS INT) "
            f"ELSE CASE SUBSTRING({part}, 1, 3) {by_name} END END"
        )
        for part in parts
    )
    usual = f"'{order}'" if order in ("dmy", "mdy") else "NULL"
    if order is None:
        usual = f"CASE WHEN {one} > 12 OR {one} = {two} THEN 'dmy' WHEN {two} > 12 THEN 'mdy' "
        usual += "ELSE 'unsure' END"
    short = "NULL"  # the order of a date with a two-digit year
    if key.last.year - key.first.year < 100:
        short = f"'{order or 'unsure'}'"
        if order != "ymd":
            short = f"CASE WHEN {named[1]} THEN 'dmy' ELSE {short} END"
        short = f"CASE WHEN {named[0]} THEN 'mdy' ELSE {short} END"
    layout = sql.let(
        f"CASE WHEN {named[2]} OR ({named[0]} AND {named[1]}) THEN NULL "
        f"WHEN {year_like[0]} THEN 'ymd' "
        f"WHEN {year_like[2]} THEN CASE WHEN {named[0]} THEN 'mdy' WHEN {named[1]} THEN 'dmy' "
        f"ELSE {usual} END "
        f"WHEN LENGTH({parts[0 if order == 'ymd' else 2]}) = 2 THEN {short} END"
    )

    def pick(dmy: str, mdy: str, ymd: str) -> str:
        return (
            f"CASE {layout} WHEN 'dmy' THEN {dmy} WHEN 'mdy' THEN {mdy} WHEN 'ymd' THEN {ymd} END"
        )

    written = sql.let(pick(three, three, one))
    latest = f"{key.last.year} - ({key.last.year + 100} - {written}) % 100"
    year = sql.let(
        f"CASE WHEN ({year_like[0]}) OR ({year_like[2]}) THEN {written} ELSE {latest} END"
    )
    month, day = sql.let(pick(two, one, two)), sql.let(pick(one, two, three))
    # Counting on from the first of the month cannot fail, as MAKE_DATE would on 30 February.
    counted = sql.let(
        f"CASE WHEN {year} > 0 AND {month} BETWEEN 1 AND 12 AND {day} BETWEEN 1 AND 31 "
        f"THEN MAKE_DATE({year}, {month}, 1) + ({day} - 1) END"
    )
    date = sql.let(f"CASE WHEN EXTRACT(DAY FROM {counted}) = {day} THEN {counted} END")
    blank = f"({missing(sql, text)} OR {text} = '0000-00-00')"
    unsure = f"{layout} = 'unsure'"
    where = f"column {key.name!r}"
    expected = f"a date in the order {order}" if order else "a date"
    faults = (
        Fault(unsure, f"a date in {where} can be read in more than one order. {SETTLE}", False),
        Fault(f"{date} IS NULL AND NOT {blank}", f"a cell of {where} is not {expected}. {SKIP}"),
    )
    return Cell(date, faults)
