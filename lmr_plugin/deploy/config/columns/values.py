"""Listed keys, from the configuration or from a file beside it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path

from ....errors import ConfigError
from ...sources.limits import KEY_CHARACTERS
from ...statistics.codes import fold, number_of
from ...statistics.columns import Values
from ..document import Quoted, read_text

MOST_KEYS = 1_000_000
MOST_KEY_FILE_BYTES = 64 << 20
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,9})?")


def verbatim(codes: Iterable[str]) -> frozenset[str]:
    """The codes such as "250.10", whose quotes keep them apart from 250.1."""
    quoted = (code.strip() for code in codes if isinstance(code, Quoted) and "." in code)
    return frozenset(code for code in quoted if number_of(code) is not None)


def values_of(name: str, given: list[str]) -> Values:
    """A key is a number if it is an unquoted number with no leading zero, and else text."""
    numeric = all(not isinstance(key, Quoted) and _PLAIN_NUMBER.fullmatch(key) for key in given)
    keys = tuple(key.strip() for key in given)
    if len(keys) > MOST_KEYS or max(map(len, keys)) > KEY_CHARACTERS:
        raise ConfigError(
            f"the limit is {MOST_KEYS:,} keys of {KEY_CHARACTERS:,} characters. "
            "Use `range` or `private` for more"
        )
    seen: dict[object, str] = {}
    for key in keys:
        same = Decimal(key) if numeric else fold(key, narrow=False)
        if same in seen:
            raise ConfigError(f"the keys `{seen[same]}` and `{key}` match the same cells. Keep one")
        seen[same] = key
    quoted = (key.strip() for key in given if isinstance(key, Quoted))
    return Values(name, keys, numeric, frozenset(k for k in quoted if number_of(k) is not None))


def keys_in_file(names: Sequence[str], path: Path) -> list[str]:
    """The keys under one of `names`, or every line of a file with one column and no header."""
    text = read_text(path, MOST_KEY_FILE_BYTES).replace("\0", "")
    text = re.sub(r"\Asep=.\s*?[\r\n]", "", text)

    def rows(separator: str) -> list[list[str]]:
        try:
            reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
            return [row for row in reader if any(cell.strip() for cell in row)]
        except csv.Error:
            return []

    for separator in ",;\t|":
        table = rows(separator)
        for line, row in enumerate(table[:20]):
            header = [fold(cell) for cell in row]
            named = [fold(name) for name in names if header.count(fold(name)) == 1]
            if named and table[line + 1 :]:
                if any(len(row) > len(header) for row in table[line + 1 :]):
                    break
                place = header.index(named[0])
                cells = (row[place].strip() for row in table[line + 1 :] if len(row) > place)
                if keys := [cell for cell in cells if cell]:
                    return keys
    table = rows(",")
    if not table or any(len(row) > 1 or re.search("[;\t]", row[0]) for row in table):
        raise ConfigError(
            f"{path} must be a table with a column `{names[0]}`, or list one key a line"
        )
    return [row[0].strip() for row in table]
