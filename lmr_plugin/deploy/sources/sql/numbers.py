"""SQL that reads a cell as a number."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from ...statistics.columns import Bounds
from ..limits import NUMBER_CHARACTERS
from .cells import SKIP, Cell, Fault, folded, missing, whole
from .statement import Statement

Mark = Literal[".", ",", "usually .", "either"]
"""The decimal mark. If it is not known, the last two say how far to trust the point in 1.234."""

INFINITY = "inf|infinity|∞"
THREE_PLACES = "[+-]?[1-9][0-9]{{0,2}}[{}][0-9]{{3}}"
SETTLE = 'Set `decimal: "."` or `decimal: ","` under `source`.'


@dataclass(frozen=True)
class Number(Cell):
    """`value` is a double, never NaN. `whole` is exact, and NULL unless the number is whole."""

    whole: str = "NULL"


def double(number: Decimal) -> str:
    return f"CAST('{float(number)!r}' AS DOUBLE)"


def number(sql: Statement, name: str, mark: Mark) -> Number:
    column, kind = sql.column(name)
    faults: tuple[Fault, ...] = ()
    if kind == "boolean":
        column, kind = f"CAST({column} AS INT)", "integer"
    if kind == "integer":
        return Number(f"CAST({column} AS DOUBLE)", whole=column)
    if kind == "double":
        value = sql.let(f"NULLIF(CAST({column} AS DOUBLE), CAST('NaN' AS DOUBLE))")
        return Number(value, whole=whole(value))
    if kind == "numeral":
        plain = sql.let(f"NULLIF(LOWER(as_text({column})), 'nan')")
    else:
        plain, faults = _plain(sql, folded(sql, column, kind), name, mark)
    value = sql.let(f"as_double({plain})")
    long = sql.fits(plain, "[+-]?0*[0-9]{1,30}(?:[.]0*)?")
    digits = f"captured({plain}, '^([+-]?[0-9]+)', 1)"
    exact = f"COALESCE({whole(value)}, CASE WHEN {long} THEN CAST({digits} AS DECIMAL(38, 0)) END)"
    return Number(value, faults, exact)


def fixed_point(value: str, bounds: Bounds) -> str:
    """`value` clamped and rounded as `Bounds` describes. Every engine does the same IEEE steps.

    The first two clauses keep the product finite and the third keeps it from underflowing, which
    PostgreSQL would refuse. NULL is tested because LEAST and GREATEST would skip it.
    """
    low, high = bounds.fixed_low, bounds.fixed_high
    scale, tiny = Decimal(1).scaleb(bounds.digits), Decimal(1).scaleb(-bounds.digits - 1)
    rounded = f"CAST(FLOOR({value} * {double(scale)} + {double(Decimal('0.5'))}) AS BIGINT)"
    return (
        f"CASE WHEN {value} <= {double(bounds.low)} THEN {low} "
        f"WHEN {value} >= {double(bounds.high)} THEN {high} "
        f"WHEN ABS({value}) < {double(tiny)} THEN {min(max(0, low), high)} "
        f"WHEN {value} IS NOT NULL THEN LEAST(GREATEST({rounded}, {low}), {high}) END"
    )


def _written_with(mark: str, other: str) -> str:
    """A pattern for numbers with the decimal mark `mark`, and maybe with grouped digits."""
    groups = "|".join(f"(?:[{gap}][0-9]{{2,3}})*[{gap}][0-9]{{3}}" for gap in (other, " ", "'’"))
    grouped = f"[1-9][0-9]{{0,2}}(?:{groups})(?:[{mark}][0-9]*)?"
    bare = f"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]{{1,3}})?"
    return f"[+-]?(?:{bare}|{grouped})"


def _plain(sql: Statement, text: str, name: str, mark: Mark) -> tuple[str, tuple[Fault, ...]]:
    """Folded text as a numeral that every engine can cast."""
    signed = sql.let(f"REPLACE({text}, '−', '-')")
    point = sql.fits(signed, _written_with(".", ","))
    comma = sql.fits(signed, _written_with(",", "."))
    gaps = " '’"
    cases = [f"WHEN LENGTH({signed}) > {NUMBER_CHARACTERS} THEN NULL"]
    if mark != ",":
        cases.append(f"WHEN {sql.fits(signed, '-?[0-9]+(?:[.][0-9]+)?')} THEN {signed}")
        cases.append(f"WHEN {point} THEN swapped({signed}, {sql.text(f'[,{gaps}]')}, '')")
    if mark != ".":
        ungrouped = f"swapped({signed}, {sql.text(f'[.{gaps}]')}, '')"
        cases.append(f"WHEN {comma} THEN REPLACE({ungrouped}, ',', '.')")
    cases.append(f"WHEN {sql.fits(signed, f'[+]?(?:{INFINITY})')} THEN 'infinity'")
    cases.append(f"WHEN {sql.fits(signed, f'-(?:{INFINITY})')} THEN '-infinity'")
    plain = sql.let(f"CASE {' '.join(cases)} END")

    expected = f"a number with the decimal mark {mark!r}" if mark in (".", ",") else "a number"
    unreadable = f"{plain} IS NULL AND NOT {missing(sql, text)}"
    faults = [Fault(unreadable, f"a cell of column {name!r} is not {expected}. {SKIP}")]
    if mark not in (".", ","):
        message = f"a number in column {name!r} has a mark that may be decimal or separate "
        message += f"thousands. {SETTLE}"
        commas = None if mark == "either" else f"{comma} AND NOT {point}"
        faults.append(Fault(sql.fits(signed, THREE_PLACES.format(",")), message, False))
        faults.append(Fault(sql.fits(signed, THREE_PLACES.format(".")), message, False, commas))
    return plain, tuple(faults)
