"""SQL for who a row belongs to."""

from __future__ import annotations

from collections.abc import Sequence

from ..schema import NUMBERS
from .base import RowSql, captured, folded, missing, stored, written

# No word for a missing value has a digit, and these have no spaces, signs or leading zeros to lose.
PLAIN = "[0-9]*[A-Za-z][!-/:-~]*[0-9][!-~]*|[0-9]+-[!-~]*"
PADDED = "[+]?0*([0-9]+)(?:[.]0*|,00?)?"


def person(sql: RowSql, names: Sequence[str], *, exact: bool = False) -> str:
    """The id in the columns `names`; NULL if any of them is missing.

    `7`, `007` and `7.0` are one person, as are `ab` and ` AB`, unless ids are `exact`. Either way
    a word for no value, such as `NA`, is nobody: were it an id, a person whose id is missing from
    some rows would be bounded twice.
    """
    if len(names) > 1:  # with its length in front, a part cannot run into the next
        parts = (sql.let(_as_text(sql, name, exact)) for name in names)
        return sql.let(" || ".join(f"as_text(LENGTH({part})) || ':' || {part}" for part in parts))
    column, kind = stored(sql, names[0])
    if kind == "integer":
        return column
    if kind == "double":
        return f"NULLIF({column}, CAST('NaN' AS DOUBLE))"
    return _as_text(sql, names[0], exact)


def _as_text(sql: RowSql, name: str, exact: bool) -> str:
    cell = written(sql, name)
    if stored(sql, name)[1] in NUMBERS:
        return f"NULLIF(NULLIF({cell}, ''), 'nan')"
    plain = sql.let(
        f"CASE WHEN {sql.fits(cell, '[1-9][0-9]*')} THEN {cell} "
        f"WHEN {sql.fits(cell, PLAIN)} THEN LOWER({cell}) "
        f"WHEN {sql.fits(cell, '0+[1-9][0-9]*')} THEN LTRIM({cell}, '0') END"
    )
    text = folded(sql, sql.let(f"CASE WHEN {plain} IS NULL THEN {cell} END"))
    word = f"CASE WHEN NOT {missing(sql, text)} THEN {text} END"
    if exact:
        return sql.let(f"CASE WHEN COALESCE({plain}, {word}) IS NOT NULL THEN {cell} END")
    return sql.let(f"COALESCE({plain}, {captured(sql, text, f'^{PADDED}$')}, {word})")
