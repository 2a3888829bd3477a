"""JSON Lines: one object on each line."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import Any

from ....errors import DataError
from ...statistics.codes import fold
from .decoding import cp1252_if_invalid, lines_of
from .layout import BrokenRow, FileRow
from .wanted import Wanted

NOT_AN_OBJECT = BrokenRow("the line is not a JSON object with one plain value for each column.")


def read_json_lines(
    blocks: Iterable[str], wanted: Wanted, mark: str, lenient: bool
) -> Iterator[FileRow]:
    """Numbers keep their digits, written with the decimal `mark` that text is read with.

    A field that no line has is probably misspelled. But writers may leave out empty fields, so if
    `lenient` it is merely missing: or whether the run stops would tell whether anyone has it.
    """
    decode = json.JSONDecoder(
        object_pairs_hook=tuple,
        parse_int=str,
        parse_float=lambda digits: digits.replace(".", mark),
        parse_constant=float,
    ).decode
    unseen = set(wanted.absent_from([]))
    nans = [wanted.nan_text(name) for name in wanted.names]
    given = [wanted.folders.get(name) for name in wanted.names]

    @lru_cache(maxsize=1024)
    def places(fields: tuple[str, ...]) -> list[list[int]]:
        names = [fold(cp1252_if_invalid(field)) for field in fields]
        unseen.difference_update(wanted.found_in(fields))
        return [[i for i, n in enumerate(names) if n == fold(name)] for name in wanted.names]

    empty = True
    for line, written in enumerate(chain.from_iterable(map(lines_of, blocks)), 1):
        if not written.strip() or wanted.is_comment(written):
            continue
        if empty and written.lstrip().startswith("["):
            raise DataError(
                f"{wanted.title} is a JSON array, which lmr-deploy cannot read. Write it as JSON "
                "Lines, with each object on a line of its own."
            )
        empty = False
        try:
            pairs = decode(written)
        except (ValueError, RecursionError):
            pairs = None
        if not isinstance(pairs, tuple):
            wanted.warn_if_like_comment(written, line)
            yield line, NOT_AN_OBJECT
            continue
        found = places(tuple(field for field, _ in pairs))
        values: list[Any] = [pairs[at[0]][1] if at else given[i] for i, at in enumerate(found)]
        if any(len(at) > 1 for at in found) or any(isinstance(v, tuple | list) for v in values):
            yield line, NOT_AN_OBJECT
        else:
            yield line, list(map(_text, values, nans))
    if unseen and not (empty or lenient):
        raise DataError(
            f"{wanted.title}: no line is a JSON object with the field {min(unseen)!r}. "
            "Check its name in the configuration, and that each object is on a line of its own. "
            "If the field may be absent throughout, set `on_invalid: skip` under `source`."
        )


def _text(value: object, nan: str) -> str:
    if isinstance(value, float):  # only NaN and the infinities, as other numbers keep their digits
        return nan if math.isnan(value) else json.dumps(value)
    return "" if value is None else str(value)
