"""A workbook's cell as text, with the sign that its format shows where that changes its meaning."""

from __future__ import annotations

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

from ....statistics.columns import Bins, Bounds, Column
from ..decoding import typed_text
from ..layout import HeaderRow

CURRENCIES = "$€£¥₹₩₽"
LARGEST_FRACTION = 10
ESCAPED = re.compile("(?:_x[0-9A-Fa-f]{4}_)+")


def signs_that_count(header: HeaderRow) -> dict[int, str]:
    """By place: the signs to write beside a number, so that it is read as it would be in a CSV."""
    wanted = header.wanted
    return {
        at: "%" * any(map(_may_mean_points, wanted.readings(name)))
        + CURRENCIES * (name in wanted.amounts)
        for name, at in header.places.items()
    }


def as_text(cell: Any, mark: str, signs: str) -> str:
    if signs and type(cell.value) in (int, float) and (sign := _sign(cell.number_format, signs)):
        number = Decimal(repr(cell.value))
        if sign == "%":
            return f"{number.scaleb(2):f}%".replace(".", mark)
        places = max(4, -int(number.as_tuple().exponent))  # three could be taken for thousands
        return f"{number:.{places}f}{sign}".replace(".", mark)
    text = typed_text(cell.value, mark)
    return ESCAPED.sub(_unescaped, text) if "_x" in text else text


def _may_mean_points(column: Column) -> bool:
    """50% is stored as 0.5, which suits bounds or bins made for fractions, and no others."""
    if isinstance(column, Bounds):
        edges = [column.high]
    else:
        edges = list(filter(Decimal.is_finite, column.edges)) if isinstance(column, Bins) else []
    return bool(column.percent) or max(edges, default=0) > LARGEST_FRACTION


@lru_cache(maxsize=256)
def _sign(number_format: str, signs: str) -> str | None:
    shown = re.sub(r"[_*].|\[\$", "", number_format)  # spacing, and the start of [$€-407]
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", shown)  # a quoted one does not scale the number
    return next((sign for sign in signs if (percent if sign == "%" else sign in shown)), None)


def _unescaped(found: re.Match[str]) -> str:
    """Workbooks write a character that XML cannot hold, such as a carriage return, as _x000D_."""
    units = bytes.fromhex(found[0].replace("_x", "").replace("_", ""))
    return units.decode("utf-16-be", errors="replace").replace("\0", "")
