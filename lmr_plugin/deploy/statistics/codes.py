"""When two spellings are the same text, or the same code."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal

# This pattern also runs in the engines, so it lists characters and uses no escapes or classes.
INVISIBLE = "[\xad\u200b\u200e\u200f\u2060\ufeff]"
# Engines disagree on the lower case of a final Σ and of İ. These replacements reconcile them.
LOWER_CASE_TWINS = (("ς", "σ"), ("i\u0307", "i"))
WIDE = "".join(map(chr, range(0xFF01, 0xFF5F))) + "￠￡￥￦"
NARROW = "".join(map(chr, range(0x21, 0x7F))) + "¢£¥₩"
TRUTHS = {"true": 1, "false": 0}

_NARROWED = str.maketrans(WIDE, NARROW)
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,29})(\.[0-9]{1,30})?")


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


def numeral(number: Decimal) -> str:
    """The one spelling of a number: no exponent, and no zero or sign that it can do without."""
    text = f"{number:f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text) if number else "0"


def canonical(code: str) -> str:
    """The same text for any two codes that match the same cells."""
    number = number_of(code)
    return fold(code) if number is None else numeral(number)
