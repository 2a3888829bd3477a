"""When two spellings are the same text."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from ...errors import DataError

# These patterns also run in the engines, so they list characters and use no escapes or classes.
SPACES = "[\t-\r\x1c- \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]+"
INVISIBLE = "[\xad\u200b\u200e\u200f\u2060\ufeff]"
# Engines disagree on the lower case of a final Σ and of İ. These replacements reconcile them.
LOWER_CASE_TWINS = (("ς", "σ"), ("i\u0307", "i"))

MISSING = (
    *("", "-", "--", "–", "—", ".", "..", "?", "\\n", "na", "n/a", "n.a.", "#n/a", "#na", "<na>"),
    *("nan", "-nan", "nat", "null", "(null)", "none", "nil", "missing"),
)


def fold(text: str) -> str:
    """The form in which headers and keys are compared. `cells.folded` is the same in SQL."""
    text = " ".join(re.sub(INVISIBLE, "", text).split()).lower()
    for twin, letter in LOWER_CASE_TWINS:
        text = text.replace(twin, letter)
    return unicodedata.normalize("NFC", text)


def positions(header: Sequence[str], wanted: Sequence[str], where: str) -> list[int]:
    """Where each wanted column is. Errors quote `header`, so it must be known not to be data."""
    names = [fold(name) for name in header]
    for name, times in Counter(names).items():
        if name and times > 1:
            raise DataError(f"{where} has {times} columns named {name!r}. Rename all but one.")
    for name in wanted:
        if fold(name) not in names:
            close = difflib.get_close_matches(fold(name), names, n=1)
            fix = f"Did you mean {close[0]!r}?" if close else "Check its name in the configuration."
            raise DataError(f"{where} has no column {name!r}. {fix}")
    return [names.index(fold(name)) for name in wanted]
