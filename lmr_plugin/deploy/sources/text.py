"""The words for no value, and finding columns by name."""

import difflib
from collections import Counter
from collections.abc import Sequence

from ...errors import DataError
from ..statistics.codes import fold as fold

MISSING = (
    *("", "-", "--", "–", "—", ".", "..", "?", "\\n", "na", "n/a", "n.a.", "#n/a", "#na", "<na>"),
    *("nan", "-nan", "nat", "null", "(null)", "none", "nil", "missing"),
)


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
