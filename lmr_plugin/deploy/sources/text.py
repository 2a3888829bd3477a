"""Finding columns by name."""

import difflib
from collections.abc import Sequence

from ...errors import DataError
from ..statistics.codes import fold


def positions(header: Sequence[str], wanted: Sequence[str], where: str) -> list[int]:
    """Where each wanted column is. Errors quote `header`, so it must be known not to be data."""
    return [_position(header, name, where) for name in wanted]


def _position(header: Sequence[str], name: str, where: str) -> int:
    names = [fold(cell) for cell in header]
    found = [i for i, folded in enumerate(names) if folded == fold(name)]
    if len(found) > 1:  # they may differ in width alone
        found = [
            i for i in found if fold(header[i], narrow=False) == fold(name, narrow=False)
        ] or found
    if len(found) > 1:
        raise DataError(
            f"{where} has {len(found)} columns named {fold(name)!r}. Rename all but one."
        )
    if not found:
        close = difflib.get_close_matches(fold(name), names, n=1)
        fix = f"Did you mean {close[0]!r}?" if close else "Check its name in the configuration."
        raise DataError(f"{where} has no column {name!r}. {fix}")
    return found[0]
