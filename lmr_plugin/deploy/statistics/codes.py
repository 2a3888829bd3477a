"""When two spellings are the same text, or the same code."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal

# This pattern also runs in the engines, so it lists characters and uses no escapes or classes.
INVISIBLE = "[\xad\u200b\u200e\u200f\u2060\ufeff]"
# Engines disagree on the lower case of a final Σ and of İ. These replacements reconcile them.
LOWER_CASE_TWINS = (("ς", "σ"), ("i\u0307", "i"))
WIDE = "".join(map(chr, range(0xFF01, 0xFF5F))) + "￠￡￥￦"
NARROW = "".join(map(chr, range(0x21, 0x7F))) + "¢£¥₩"
TRUTHS = {"true": 1, "false": 0}
MISSING = (
    *("", "-", "--", "–", "—", ".", "..", "?", "\\n", "na", "n/a", "n.a.", "#n/a", "#na", "<na>"),
    *("nat", "null", "(null)", "none", "nil", "missing"),
    *("nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan"),
)
_ISO_CURRENCIES = (
    "aed|ars|aud|bdt|bgn|brl|cad|chf|clp|cny|cop|czk|dkk|egp|eur|gbp|ghs|hkd|huf|idr|ils|inr|isk|jpy"
    "|kes|krw|mxn|myr|ngn|nok|nzd|php|pkr|pln|rmb|ron|rsd|rub|sar|sek|sgd|thb|try|twd|uah|usd|vnd|zar"
)
CURRENCY = f"[a-z]{{0,3}}[$]|{_ISO_CURRENCIES}|(?:kr|fr|rs|rp)[.]?|zł|kč|[£¤¥֏৳฿₠-₿円元]"
SAME_CURRENCY = {"eur": "€", "gbp": "£"}

_NARROWED = str.maketrans(WIDE, NARROW)
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,29})(\.[0-9]{1,30})?")
_ANY_NUMBER = re.compile(
    r"[+-]?(([0-9]{1,40}(\.[0-9]{0,40})?|\.[0-9]{1,40})(e[+-]?[0-9]{1,2})?|inf)"
)


def fold(text: str, *, narrow: bool = True) -> str:
    """The form in which headers and keys are compared. The engines compute the same in SQL.

    With `narrow`, full-width letters, digits and signs become ordinary ones.
    """
    if text.isascii():
        return " ".join(text.split()).lower()
    text = " ".join(re.sub(INVISIBLE, "", text).split())
    text = (text.translate(_NARROWED) if narrow else text).lower()
    for twin, letter in LOWER_CASE_TWINS:
        text = text.replace(twin, letter)
    return unicodedata.normalize("NFC", text)


def number_of(code: str) -> Decimal | None:
    """The number that a code stands for. One with a leading zero, like 007, is text."""
    text = fold(code).replace("−", "-")
    if text in TRUTHS:
        return Decimal(TRUTHS[text])
    return Decimal(text) if _PLAIN_NUMBER.fullmatch(text) else None


def parse_number(text: str) -> Decimal | None:
    """The number that text from the configuration is, where a number is expected."""
    text = fold(text).replace("−", "-").replace(".inf", "inf")
    if text in TRUTHS:
        return Decimal(TRUTHS[text])
    return Decimal(text) if _ANY_NUMBER.fullmatch(text) else None


def date_of(text: str) -> dt.date | None:
    """The date that text from the configuration is, written like 2026-10-31."""
    text = fold(text)
    try:
        return dt.date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
    except ValueError:
        return None


def currency_of(text: str) -> str | None:
    """The one name of a currency that cells may show."""
    sign = fold(text).rstrip(".")
    return SAME_CURRENCY.get(sign, sign) if re.fullmatch(CURRENCY, sign) else None


def numeral(number: Decimal) -> str:
    """The one spelling of a number: no exponent, and no zero or sign that it can do without."""
    text = f"{number:f}".replace("Infinity", "inf")
    return (text.rstrip("0").rstrip(".") if "." in text else text) if number else "0"


def canonical(code: str) -> str:
    """The same text for any two codes that match the same cells."""
    number = number_of(code)
    return fold(code) if number is None else numeral(number)


def key_finder(keys: Sequence[str]) -> Callable[[str], int | None]:
    """Finds the key that a text names: by its spelling, or else as the only one of that number."""
    spelled = {fold(key): i for i, key in enumerate(keys)}
    exact = {fold(key, narrow=False): i for i, key in enumerate(keys)}
    numbered: dict[Decimal | None, int | None] = {None: None}
    for i, number in enumerate(map(parse_number, keys)):
        numbered[number] = None if number in numbered else i

    def position(text: str) -> int | None:
        by_number = numbered.get(parse_number(text))
        return exact.get(fold(text, narrow=False), spelled.get(fold(text), by_number))

    return position
