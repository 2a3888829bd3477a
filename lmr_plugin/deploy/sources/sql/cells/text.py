"""SQL that reads a cell of any type as text."""

from __future__ import annotations

from ....statistics.codes import INVISIBLE, LOWER_CASE_TWINS, MISSING, NARROW, WIDE
from ...limits import KEY_CHARACTERS
from ..schema import NUMBERS, Kind
from ..statement import Statement

EXACT_IN_DOUBLE = 2**53
# Patterns run in three engines, so they list characters and use no escapes or classes. Java
# recurses on a repeated group, so each such group has a limit, or sees text of limited length.
SPACES = "[\t-\r\x1c- \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]+"
PLAIN = "(?:[!-~]+(?: [!-~]+){0,9})?"
_MORE = "[89ab][0-9a-f]"
_LETTER = (
    f"[2-6][0-9a-f]|7[0-9a-e]|(?:c[2-9a-f]|d[0-9a-f]){_MORE}"
    f"|(?:e0[ab][0-9a-f]|e[1-9a-cef]{_MORE}|ed[89][0-9a-f]){_MORE}"
    f"|(?:f0[9ab][0-9a-f]|f[1-3]{_MORE}|f48[0-9a-f]){_MORE}{_MORE}"
)
PRINTABLE_IN_HEX = f"(?:(?:{_LETTER})(?:{_LETTER}|0[9ad])*)?"


def stored(sql: Statement, name: str) -> tuple[str, Kind]:
    """A column and its kind, with money turned into a numeral and bytes into text."""
    column, kind = sql.column(name)
    if kind == "money":
        return sql.let(f"unpriced({column})"), "numeral"
    if kind == "binary":
        # Some writers store text as bytes. Any other bytes are spelled in hexadecimal.
        digits = sql.let(f"hexed({column})")
        short = f"CASE WHEN LENGTH({digits}) <= {2 * KEY_CHARACTERS} THEN {digits} END"
        text = f"CASE WHEN {sql.fits(short, PRINTABLE_IN_HEX)} THEN as_text(decoded({column}))"
        return sql.let(f"{text} ELSE as_text('0x' || {digits}) END"), "text"
    return column, kind


def written(sql: Statement, name: str) -> str:
    """A cell as text, never NULL. Typed cells are spelled in one way whatever the engine."""
    column, kind = stored(sql, name)
    text = f"as_text({column})"
    if kind == "timestamp":
        text = f"REPLACE({text}, '+00', '')"
    elif kind in NUMBERS and kind != "integer":
        text = _numeral(sql, column, kind)
    return sql.let(f"COALESCE({text}, '')")


def folded(sql: Statement, text: str, *, narrow: bool = True) -> str:
    """`codes.fold` of `text`; NULL if that is."""
    visible = f"swapped({text}, {sql.text(INVISIBLE)}, '')"
    odd = f"TRIM(swapped({visible}, {sql.text(SPACES)}, ' '))"
    odd = sql.let(f"CASE WHEN NOT {sql.fits(text, PLAIN)} THEN {odd} END")
    lower = odd
    if narrow:
        narrowed = f"TRANSLATE({odd}, {sql.text(WIDE)}, {sql.text(NARROW)})"
        lower = f"CASE WHEN {sql.fits(odd, '.*[！-￦].*')} THEN {narrowed} ELSE {odd} END"
    lower = f"lower_case({lower})"
    for twin, letter in LOWER_CASE_TWINS:
        lower = f"REPLACE({lower}, {sql.text(twin)}, {sql.text(letter)})"
    return sql.let(f"CASE WHEN {odd} IS NULL THEN LOWER({text}) ELSE composed({lower}) END")


def missing(sql: Statement, text: str) -> str:
    """Whether folded text is one of the usual words for no value; never NULL."""
    return sql.let(f"COALESCE({text} IN ({', '.join(map(sql.text, MISSING))}), FALSE)")


def captured(sql: Statement, text: str, pattern: str) -> str:
    """What the one group of `pattern` matches in `text`; NULL if nothing."""
    return f"NULLIF(captured({text}, {sql.text(pattern)}), '')"


def whole(double: str) -> str:
    """A double as an integer; NULL if it has a fraction, or is too large to have been exact."""
    return (
        f"CASE WHEN ABS({double}) < {EXACT_IN_DOUBLE} THEN "
        f"CASE WHEN {double} = FLOOR({double}) THEN CAST({double} AS BIGINT) END END"
    )


def _numeral(sql: Statement, column: str, kind: Kind) -> str:
    """`codes.numeral` of a typed number. Engines print 250.00 or 250, and 0.0001 or 1.0E-4."""
    printed = sql.let(f"LOWER(as_text({column}))")
    if kind == "numeral":
        integer = f"CASE WHEN {sql.fits(printed, '-?[0-9]+')} THEN {printed} END"
    else:
        integer = f"as_text({whole(f'CAST({column} AS DOUBLE)')})"
    integer = sql.let(integer)
    odd = sql.let(f"CASE WHEN {integer} IS NULL THEN {printed} END")
    sign = f"CASE WHEN {odd} LIKE '-%' THEN '-' ELSE '' END"
    digits = sql.let(f"swapped({odd}, '[-.]|[.]?0*e.*', '')")
    power = sql.let(f"CAST({captured(sql, odd, 'e[+]?(-?[0-9]+)$')} AS INT)")
    trimmed = sql.let(f"swapped({odd}, '^-|[.]?0*$', '')")
    size = (
        f"CASE WHEN {odd} LIKE '%inf%' THEN 'inf' "
        f"WHEN {power} < 0 THEN '0.' || REPEAT('0', -1 - {power}) || {digits} "
        f"WHEN {power} >= LENGTH({digits}) - 1 THEN RPAD({digits}, {power} + 1, '0') "
        f"WHEN {power} >= 0 THEN SUBSTRING({digits}, 1, {power} + 1) || '.' "
        f"|| SUBSTRING({digits}, {power} + 2) "
        f"WHEN {trimmed} LIKE '.%' THEN '0' || {trimmed} ELSE {trimmed} END"
    )
    zero = sql.fits(odd, "-?[0.]+(?:e.*)?")
    rest = f"CASE WHEN {zero} THEN '0' WHEN {odd} LIKE '%nan' THEN 'nan' ELSE {sign} || {size} END"
    return f"COALESCE({integer}, {rest})"
